package report

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"ldapd/internal/admin/review"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
)

type previewResult struct {
	Groups []groupMembers `json:"groups"`
	Findings
}

type groupMembers struct {
	groupCount
	Members []member `json:"members"`
	// These set an adopted group against its stored members.
	Joins  []member `json:"joins,omitzero"`
	Leaves []member `json:"leaves,omitzero"`
	// UsersOnly is for the history: see Membership.
	UsersOnly bool `json:"users_only,omitempty"`
}

func (r *Reporter) newPreview(state *groups.State, shown []*groups.Group, problems []inspect.Problem) *previewResult {
	found := &previewResult{Groups: []groupMembers{}, Findings: r.findings(problems)}
	for _, group := range shown {
		g := groupMembers{groupCount: countOf(state, group), Members: membersOf(state, group.Members)}
		for _, value := range membership.InAnyList(group.Adoption.Kept) {
			g.Members = append(g.Members, other(value))
		}
		sorted(g.Members)
		if group.Adoption != nil && group.Adoption.Record != nil {
			joins, leaves := state.Drift(group)
			g.Joins, g.Leaves = named(state, joins), named(state, leaves)
		}
		found.Groups = append(found.Groups, g)
	}
	return found
}

// Preview lists the members of a group. The name of a for_each table gives all its groups.
func (r *Reporter) Preview(ctx context.Context, name string) error {
	_, state, err := r.load(ctx)
	if err != nil {
		return err
	}
	var tables []string
	for table := range inspect.Tables(state) {
		if table.Name == name {
			tables = append(tables, table.Key())
		}
	}
	var found *previewResult
	if tables != nil {
		shown := slices.DeleteFunc(slices.Collect(state.Groups()), func(g *groups.Group) bool { return g.Definition.Name != name })
		found = r.newPreview(state, shown, r.problemsOf(ctx, state, tables...))
	} else if group, err := findGroup(state, name); err != nil {
		return err
	} else {
		found = r.newPreview(state, []*groups.Group{group}, r.problemsOfGroup(ctx, state, group))
	}
	return r.finish(found, found.Findings)
}

// PreviewRule lists who matches a rule that is in no file. With no syntax, it is in groups.syntax.
// If bare is set, an export can do without a configuration.
func (r *Reporter) PreviewRule(ctx context.Context, rule, syntax string, bare bool) error {
	state, preview, err := r.tryRule(ctx, rule, syntax, bare)
	if err != nil {
		return err
	}
	found := r.newPreview(state, preview.Groups, review.OfPreview(state, preview))
	found.forgetName()
	return r.finish(found, found.Findings)
}

func (r *Reporter) tryRule(ctx context.Context, rule, syntax string, bare bool) (*groups.State, *inspect.Preview, error) {
	if strings.TrimSpace(rule) == "" {
		return nil, nil, errors.New("the rule is empty")
	}
	cfg, err := r.loadOrAssume(ctx, bare)
	if err != nil {
		return nil, nil, err
	}
	probe := config.Group{Rule: rule, Syntax: cmp.Or(syntax, cfg.Groups.Syntax)}
	state, err := r.evaluate(ctx, cfg, probe)
	if err != nil {
		return nil, nil, err
	}
	preview, err := inspect.Try(ctx, state, probe)
	return state, preview, err
}

// forgetName drops the stand-in name under which a lone rule was evaluated.
func (r *previewResult) forgetName() {
	for i := range r.Groups {
		r.Groups[i].Name, r.Groups[i].DN, r.Groups[i].label = "", "", "The rule"
	}
	r.forgetGroup()
}

func (f Findings) forgetGroup() {
	for _, fault := range slices.Concat(f.Errors, f.Warnings) {
		fault.Group = ""
	}
}

func (r *previewResult) print(p *terminal.Printer) {
	if len(r.Groups) == 0 {
		p.Linef("There are no groups: nobody has a value to make one from.")
	}
	for i, group := range r.Groups {
		if i > 0 {
			p.Line()
		}
		p.Line(terminal.Bold.Of("%s: ", group.label), group.size())
		var rows [][]terminal.Span
		for _, m := range group.Members {
			rows = append(rows, m.row(terminal.Plain, ""))
		}
		if p.Table(rows); group.Joins != nil {
			p.Linef("Against the stored members: %s, %s", terminal.Count(len(group.Joins), "join"), terminal.Count(len(group.Leaves), "leave"))
			p.Table(changeRows(group.Joins, group.Leaves))
		}
	}
}
