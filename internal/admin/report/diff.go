package report

import (
	"context"
	"errors"
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

type diffResult struct {
	Groups       []groupChange       `json:"groups"`
	Applications []applicationChange `json:"applications,omitempty"`
	Findings
}

type groupChange struct {
	Name string `json:"name"`
	DN   string `json:"dn"`
	// Change is "added", "removed", "adopted", "given back" or "changed".
	Change string   `json:"change"`
	Error  string   `json:"error,omitempty"`
	Joins  []member `json:"joins"`
	Leaves []member `json:"leaves"`

	label string
}

// DiffLimits are the most memberships that may begin and end.
type DiffLimits struct{ Joins, Leaves uint }

// Diff shows who would join and leave each group if the file at path replaced the configuration.
// Differences within the limits are a success; what check would refuse in the new file is not.
func (r *Reporter) Diff(ctx context.Context, path string, limits DiffLimits) error {
	current, currentErr := r.loadConfig(config.ToQuery, r.Config)
	proposed, proposedErr := r.loadConfig(config.ToQuery, path)
	if err := errors.Join(currentErr, proposedErr); err != nil {
		return err
	}
	after, err := r.evaluate(ctx, proposed) // first, since it is the likelier to fail
	if err != nil {
		return err
	}
	before, err := r.evaluate(ctx, current)
	if err != nil {
		return err
	}
	found := &diffResult{Groups: []groupChange{}, Findings: r.findings(r.problems(ctx, after))}
	for _, d := range inspect.Consequences(before, after) {
		found.Groups = append(found.Groups, changeOf(d, before, after))
	}
	found.Applications = applicationChanges(before, after)
	joins, leaves := found.count()
	for _, application := range found.Applications {
		joins, leaves = joins+len(application.Gains), leaves+len(application.Losses)
	}
	found.limit("join", joins, limits.Joins)
	found.limit("leave", leaves, limits.Leaves)
	return r.finish(found, found.Findings)
}

func (r *diffResult) count() (joins, leaves int) {
	for _, group := range r.Groups {
		joins, leaves = joins+len(group.Joins), leaves+len(group.Leaves)
	}
	return joins, leaves
}

func (r *diffResult) limit(change string, count int, most uint) {
	if uint(count) > most {
		r.Errors = append(r.Errors, &config.Fault{Message: fmt.Sprintf("%s would pass --max-%ss %d", terminal.Count(count, change), change, most)})
	}
}

func changeOf(d inspect.Difference, before, after *groups.State) groupChange {
	c := groupChange{Name: d.Name, DN: d.DN.String(), Change: "changed", Joins: named(after, d.Joins), Leaves: named(before, d.Leaves), label: d.Label}
	switch {
	case d.Added:
		c.Change = "added"
	case d.Removed:
		c.Change = "removed"
	case d.Adopted:
		c.Change = "adopted"
	case d.GivenBack:
		c.Change = "given back"
	}
	if d.Err != nil {
		c.Error = d.Err.Error()
	}
	return c
}

// named takes DNs, and the stored values of an adopted group that name no subject.
func named(state *groups.State, values []string) []member {
	ids, others := roaring.New(), []member(nil)
	for _, value := range values {
		if m := other(value); m.DN == "" || len(state.Find(value)) == 0 {
			others = append(others, m)
		} else {
			ids.AddMany(state.Find(value))
		}
	}
	return append(membersOf(state, ids), others...)
}

func (r *diffResult) print(p *terminal.Printer) {
	r.printGroups(p)
	for _, application := range r.Applications {
		application.print(p)
	}
}

func (r *diffResult) printGroups(p *terminal.Printer) {
	if len(r.Groups) == 0 {
		p.Linef("Nobody would join or leave any group.")
		return
	}
	for _, group := range r.Groups {
		group.print(p)
	}
	joins, leaves := r.count()
	p.Linef("%s would change: %s, %s.", terminal.Count(len(r.Groups), "group"), terminal.Count(joins, "join"), terminal.Count(leaves, "leave"))
}

func (c groupChange) print(p *terminal.Printer) {
	var note terminal.Span
	switch {
	case c.Error != "":
		note = terminal.Red.Of(" (cannot be evaluated)")
	case c.Change != "changed":
		note = terminal.Yellow.Of(" (%s)", c.Change)
	}
	p.Line(terminal.Bold.Of("%s", c.label), note)
	p.Table(changeRows(c.Joins, c.Leaves))
	p.Line()
}

func changeRows(joins, leaves []member) (rows [][]terminal.Span) {
	for _, m := range joins {
		rows = append(rows, m.row(terminal.Green, "+ "))
	}
	for _, m := range leaves {
		rows = append(rows, m.row(terminal.Red, "- "))
	}
	return rows
}
