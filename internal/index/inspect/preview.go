package inspect

import (
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
)

// Preview is what a [[group]] table would give.
type Preview struct {
	// Groups has one group, or with for_each one for each value. Their members are ids of the State.
	Groups   []*groups.Group
	Problems []Problem
	// Units are those that the rule's organization terms select.
	Units []directory.Key
	Table Table

	result *evaluate.Result
}

// Explain explains one of the groups of the preview.
func (p *Preview) Explain(group *groups.Group, id uint32) *Explanation {
	return explain(p.result, group.Group, id)
}

// Try evaluates a group that is not in the configuration. It changes nothing.
func Try(ctx context.Context, state *groups.State, group config.Group) (*Preview, error) {
	s := state.Result()
	d, err := s.Plan.CompileProbe(group)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	tried, drafts := s.Try(d)
	p := &Preview{Table: tableOf(d), Problems: problemsOf(tried, d, drafts, tried.YieldedClaims()[d]), result: tried}
	for _, draft := range drafts {
		p.Groups = append(p.Groups, &groups.Group{Group: draft})
	}
	if bound := tried.OutcomeOf(d).Bound; bound != nil {
		for _, unit := range s.RecordsOf(plan.Units, s.Held(plan.Units).ToArray()) {
			if bound.SelectsUnit(unit.Key()) {
				p.Units = append(p.Units, unit.Key())
			}
		}
	}
	return p, nil
}
