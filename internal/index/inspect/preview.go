package inspect

import (
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
)

// Preview is what a [[group]] table would give.
type Preview struct {
	// Groups has one group, or with for_each one for each value. Their members are ids of the State.
	Groups   []*groups.Group
	Problems []Problem
	Table    Table

	result *evaluate.Result
}

// Explain explains one of the groups of the preview.
func (p *Preview) Explain(group *groups.Group, id uint32) *Explanation {
	return explain(p.result, group.Group, id)
}

// SelectedUnits returns the units that the rule of one of the groups selects.
func (p *Preview) SelectedUnits(group *groups.Group) []directory.Key {
	return p.result.SelectedUnits(group.Group)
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
	return p, nil
}
