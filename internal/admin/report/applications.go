package report

import (
	"context"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

type entrancesResult struct {
	User         member             `json:"user"`
	Applications []inspect.Entrance `json:"applications"`
	Findings
}

// ExplainApplications says which applications admit a user, and why.
func (r *Reporter) ExplainApplications(ctx context.Context, user string) error {
	cfg, state, err := r.load(ctx)
	if err != nil {
		return err
	}
	return r.explainAdmission(cfg, state, cfg.Applications, user)
}

func (r *Reporter) explainAdmission(cfg *config.Config, state *groups.State, applications []config.Application, user string) error {
	id, err := findMember(cfg, state, user)
	if err != nil {
		return err
	}
	found := &entrancesResult{User: memberOf(state, id), Findings: r.findings(nil)}
	for _, application := range applications {
		found.Applications = append(found.Applications, inspect.ExplainAdmission(state.Admission(&application), id))
	}
	return r.finish(found, found.Findings)
}

func (r *entrancesResult) print(p *terminal.Printer) {
	p.Line(terminal.Bold.Of("%s ", r.User.name()), terminal.Faint.Of("%s", r.User.DN))
	for _, e := range r.Applications {
		p.Line()
		p.Line(admissionLine(r.User, e)...)
		var rows [][]terminal.Span
		for _, way := range e.Groups {
			mark := terminal.Red.Of("no")
			if way.Admits {
				mark = terminal.Green.Of("yes")
			}
			rows = append(rows, []terminal.Span{mark, {Text: way.Name}, {Text: way.Reason}})
		}
		p.Table(rows)
	}
}

func admissionLine(user member, e inspect.Entrance) []terminal.Span {
	if !e.Admitted {
		return []terminal.Span{terminal.Bold.Of("%s ", e.Application), terminal.Red.Of("does not admit"), terminal.Plain.Of(" %s.", user.name())}
	}
	return []terminal.Span{terminal.Bold.Of("%s ", e.Application), terminal.Green.Of("admits"), terminal.Plain.Of(" %s: %s.", user.name(), e.Reason)}
}

type applicationChange struct {
	Name string `json:"name"`
	// Change is "added", "removed" or "changed".
	Change string   `json:"change"`
	Gains  []member `json:"gains"`
	Losses []member `json:"losses"`
}

func applicationChanges(before, after *groups.State) (changes []applicationChange) {
	for _, c := range inspect.AdmissionConsequences(before, after) {
		change := applicationChange{c.Name, "changed", named(after, c.Gains), named(before, c.Losses)}
		if c.Added {
			change.Change = "added"
		} else if c.Removed {
			change.Change = "removed"
		}
		changes = append(changes, change)
	}
	return changes
}

func (c applicationChange) print(p *terminal.Printer) {
	var note terminal.Span
	if c.Change != "changed" {
		note = terminal.Yellow.Of(" (%s)", c.Change)
	}
	p.Line()
	p.Line(terminal.Plain.Of("Application "), terminal.Bold.Of("%s", c.Name), note,
		terminal.Plain.Of(": %s would gain it, and %s lose it.", terminal.Number(len(c.Gains)), terminal.Number(len(c.Losses))))
	p.Table(changeRows(c.Gains, c.Losses))
}
