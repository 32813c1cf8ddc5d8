package groups

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"
)

// schedule is the order in which definitions are evaluated: each after those that it refers to.
type schedule struct {
	order []*definition
	// nested holds the dynamic groups that stored groups list as members.
	nested []nesting
	// through holds, for a definition, the nested groups that it reaches through stored ones.
	through map[*definition][]*definition
	cycles  map[*definition]error
}

type nesting struct {
	definition *definition
	holders    *roaring.Bitmap // the stored groups around it, at any depth
}

// linkDefinitions finds the references between dynamic groups, and refuses cycles.
func (p *plan) linkDefinitions() error {
	for _, d := range p.definitions {
		for _, name := range d.needs.Groups {
			if other := p.namedGroup(name); other != nil {
				d.refersTo = append(d.refersTo, other)
			}
		}
	}
	for _, d := range p.definitions {
		p.linkFamilies(d)
	}
	p.schedule = &schedule{}
	p.schedule.sort(p.definitions)
	var faults []error
	for _, d := range p.definitions {
		if err := p.schedule.cycles[d]; err != nil {
			faults = append(faults, d.Fault("rule", err))
		}
	}
	return errors.Join(faults...)
}

// namedGroup returns the definition without for_each that has this cn, DN or GUID, or nil.
func (p *plan) namedGroup(name string) *definition {
	if d := p.namedAt(p.groupKey(name)); d != nil {
		return d
	}
	return p.byGUID[strings.ToLower(name)]
}

// linkFamilies lets a rule name generated groups. A name that merely fits a family's pattern
// may well mean a stored group, so a family that would close a cycle is left out of sight.
func (p *plan) linkFamilies(d *definition) {
	for _, name := range d.needs.Groups {
		for _, family := range p.families {
			if family.mayGenerate(name) && p.namedGroup(name) == nil && !family.reaches(d, map[*definition]bool{}) {
				d.refersTo = append(d.refersTo, family)
			}
		}
	}
}

func (d *definition) reaches(target *definition, seen map[*definition]bool) bool {
	if d == target {
		return true
	}
	if seen[d] {
		return false
	}
	seen[d] = true
	return slices.ContainsFunc(d.refersTo, func(next *definition) bool { return next.reaches(target, seen) })
}

// inputs returns the definitions that must be evaluated before d.
func (s *schedule) inputs(d *definition) []*definition {
	if len(s.through) == 0 {
		return d.refersTo
	}
	return slices.Concat(d.refersTo, s.through[d])
}

// sort fills in order and cycles.
func (s *schedule) sort(definitions []*definition) {
	s.cycles = map[*definition]error{}
	done := make([]bool, len(definitions))
	var visit func(d *definition, path []*definition)
	visit = func(d *definition, path []*definition) {
		if done[d.index] {
			return
		}
		if start := slices.Index(path, d); start >= 0 {
			s.markCycle(path[start:])
			return
		}
		path = append(path, d)
		for _, input := range s.inputs(d) {
			visit(input, path)
		}
		done[d.index] = true
		s.order = append(s.order, d)
	}
	for _, d := range definitions {
		visit(d, nil)
	}
}

func (s *schedule) markCycle(cycle []*definition) {
	names := make([]string, len(cycle))
	for i, d := range cycle {
		names[i] = strconv.Quote(d.Name)
	}
	for i, d := range cycle {
		s.cycles[d] = fmt.Errorf("a cycle between groups: %s", strings.Join(slices.Concat(names[i:], names[:i+1]), " -> "))
	}
}

// nestedIn returns the dynamic groups inside a stored one.
func (s *schedule) nestedIn(stored uint32) []*definition {
	var inside []*definition
	for _, n := range s.nested {
		if n.holders.Contains(stored) {
			inside = append(inside, n.definition)
		}
	}
	return inside
}

// withNesting returns a schedule in which stored groups lead to the dynamic ones that they hold.
// named gives the stored groups that a name in a rule may stand for.
func (p *plan) withNesting(nested []nesting, named func(d *definition, name string) []uint32) *schedule {
	if len(nested) == 0 {
		return p.schedule
	}
	next := &schedule{nested: nested, through: map[*definition][]*definition{}}
	for _, d := range p.definitions {
		for _, name := range d.needs.Groups {
			for _, stored := range named(d, name) {
				next.through[d] = append(next.through[d], next.nestedIn(stored)...)
			}
		}
	}
	next.sort(p.definitions)
	return next
}
