package plan

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"
)

// Schedule is the order in which definitions are evaluated: each after those that it refers to.
type Schedule struct {
	Order []*Definition
	// Nested holds the dynamic groups that stored groups list as members.
	Nested []Nesting
	// through holds, for a definition, the nested groups that it reaches through stored ones.
	through map[*Definition][]*Definition
	Cycles  map[*Definition]error
}

// Nesting is a dynamic group that stored groups list, or an adopted one, which is inside its own entry.
type Nesting struct {
	Definition *Definition
	Entry      uint32          // of an adopted group
	Holders    *roaring.Bitmap // the stored groups around it, at any depth
}

// linkDefinitions finds the references between dynamic groups, and refuses cycles.
func (p *Plan) linkDefinitions() error {
	for _, d := range p.Definitions {
		for _, name := range slices.Concat(d.Needs.Groups, d.Needs.MemberOf) {
			d.RefersTo = append(d.RefersTo, p.NamedGroups(name)...)
		}
	}
	p.Schedule = &Schedule{}
	for _, d := range p.Definitions {
		p.linkFamilies(d)
	}
	p.Schedule.sort(p.Definitions)
	var faults []error
	for _, d := range p.Definitions {
		if err := p.Schedule.Cycles[d]; err != nil {
			faults = append(faults, d.Fault("rule", err))
		}
	}
	return errors.Join(faults...)
}

// NamedGroups returns the definitions of single virtual groups that have this cn, DN or GUID.
func (p *Plan) NamedGroups(name string) (found []*Definition) {
	for _, key := range p.KeysFor(name) {
		if d := p.NamedAt(key); d != nil {
			found = append(found, d)
		}
	}
	if d := p.byGUID[strings.ToLower(name)]; d != nil && found == nil {
		return []*Definition{d}
	}
	return found
}

// linkFamilies lets a rule name generated groups. A name that merely fits a family's pattern
// may well mean a stored group, so a family that would close a cycle is left out of sight.
func (p *Plan) linkFamilies(d *Definition) {
	for _, name := range slices.Concat(d.Needs.Groups, d.Needs.MemberOf) {
		for _, family := range p.families {
			if d.Admit == "" && family.mayGenerate(name) && len(p.NamedGroups(name)) == 0 && !p.Schedule.reaches(family, d, map[*Definition]bool{}) {
				d.RefersTo = append(d.RefersTo, family)
			}
		}
	}
}

func (s *Schedule) reaches(d, target *Definition, seen map[*Definition]bool) bool {
	if d == target {
		return true
	}
	if seen[d] {
		return false
	}
	seen[d] = true
	return slices.ContainsFunc(s.Inputs(d), func(next *Definition) bool { return s.reaches(next, target, seen) })
}

// Inputs returns the definitions that must be evaluated before d.
func (s *Schedule) Inputs(d *Definition) []*Definition {
	if len(s.through) == 0 {
		return d.RefersTo
	}
	return slices.Concat(d.RefersTo, s.through[d])
}

// sort fills in order and cycles.
func (s *Schedule) sort(definitions []*Definition) {
	s.Cycles = map[*Definition]error{}
	done := make([]bool, len(definitions))
	var visit func(d *Definition, path []*Definition)
	visit = func(d *Definition, path []*Definition) {
		if done[d.Index] {
			return
		}
		if start := slices.Index(path, d); start >= 0 {
			s.markCycle(path[start:])
			return
		}
		path = append(path, d)
		for _, input := range s.Inputs(d) {
			visit(input, path)
		}
		done[d.Index] = true
		s.Order = append(s.Order, d)
	}
	for _, d := range definitions {
		visit(d, nil)
	}
}

func (s *Schedule) markCycle(cycle []*Definition) {
	names := make([]string, len(cycle))
	for i, d := range cycle {
		names[i] = strconv.Quote(d.Name)
	}
	for i, d := range cycle {
		s.Cycles[d] = fmt.Errorf("a cycle between groups: %s", strings.Join(slices.Concat(names[i:], names[:i+1]), " -> "))
	}
}

// NestedIn returns the dynamic groups inside a stored one.
func (s *Schedule) NestedIn(stored uint32) []*Definition {
	var inside []*Definition
	for _, n := range s.Nested {
		if n.Holders.Contains(stored) {
			inside = append(inside, n.Definition)
		}
	}
	return inside
}

// WithNesting returns a schedule in which stored groups lead to the dynamic ones that they hold.
// named gives the stored groups that a name in a rule may stand for.
func (p *Plan) WithNesting(nested []Nesting, named func(d *Definition, name string) []uint32) *Schedule {
	if len(nested) == 0 {
		return p.Schedule
	}
	next := &Schedule{Nested: nested, through: map[*Definition][]*Definition{}}
	for _, d := range p.Definitions {
		for _, name := range d.Needs.Groups {
			for _, stored := range named(d, name) {
				next.through[d] = append(next.through[d], next.NestedIn(stored)...)
			}
		}
	}
	next.linkAdopted(p, named)
	next.sort(p.Definitions)
	return next
}
