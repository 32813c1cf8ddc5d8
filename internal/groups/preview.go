package groups

import (
	"context"
	"errors"
	"slices"

	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
)

// ErrNotLoaded says that a rule reads data that no configured group does.
// An Index that has the group among Options.Probes can preview it.
var ErrNotLoaded = errors.New("the rule reads data that is not loaded")

// Preview is what a [[group]] table would give.
type Preview struct {
	// Groups has one group, or with for_each one for each value. Their members are ids of the State.
	Groups   []*Group
	Problems []Problem
	// Units are those that the rule's organization terms select.
	Units []directory.Key
	Table Table

	state *State
}

// Explain is State.Explain for the groups of the preview.
func (p *Preview) Explain(group *Group, id uint32) *Explanation { return p.state.Explain(group, id) }

// Preview evaluates a group that is not in the configuration. It changes nothing.
func (s *State) Preview(ctx context.Context, group config.Group) (*Preview, error) {
	d, err := s.compileProbe(group)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	t := newTransaction(emptyState(s.plan), s, s.plan.now())
	t.next.claims = cow.Map[directory.Key, []*claim]{} // it does not collide with the family that it may replace
	t.evaluate(d)

	p := &Preview{Table: d.table(), state: t.next.State}
	for key := range t.drafted {
		if drafted := t.next.Group(key); drafted != nil {
			p.Groups = append(p.Groups, drafted)
		}
	}
	slices.SortFunc(p.Groups, compareGroups)
	p.Problems = p.state.audit(d, p.Groups, p.state.yieldedClaims()[d])
	if bound := p.state.outcomes.Get(d.index).bound; bound != nil {
		for _, unit := range s.recordsOf(Units, s.held[Units].ToArray()) {
			if bound.SelectsUnit(unit.key) {
				p.Units = append(p.Units, unit.key)
			}
		}
	}
	return p, nil
}

func (s *State) compileProbe(group config.Group) (*definition, error) {
	if group.Name == "" {
		// No rule can name this, so the preview hides no group that it refers to.
		group.Name = "(preview)"
		if group.ForEach != "" {
			group.Name = placeholder
		}
	}
	var reads demand
	d, err := s.plan.compile(group, &reads)
	if err != nil {
		return nil, err
	}
	if !s.plan.loads(reads) {
		return nil, ErrNotLoaded
	}
	d.index, d.refersTo = uint32(len(s.plan.definitions)), s.plan.families
	return d, nil
}
