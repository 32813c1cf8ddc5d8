package report

import (
	"context"
	"slices"
	"time"

	"ldapd/internal/admin/review"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
)

// groupsShown keeps the errors of a large configuration on the screen.
const groupsShown = 40

type checkResult struct {
	OK bool `json:"ok"`
	Findings
	// These are absent unless the directory was read.
	Users   *int         `json:"users,omitempty"`
	Devices *int         `json:"devices,omitempty"`
	Groups  []groupCount `json:"groups,omitzero"`

	file        string
	definitions int
}

type groupCount struct {
	Name  string `json:"name,omitempty"`
	DN    string `json:"dn,omitempty"`
	Count int    `json:"count"`
	Error string `json:"error,omitempty"`

	label string
}

func countOf(state *groups.State, group *groups.Group) groupCount {
	count := groupCount{Name: group.Name, DN: group.DN.String(), Count: inspect.Size(group), label: state.Label(group)}
	if group.Err != nil {
		count.Error = group.Err.Error()
	}
	return count
}

func (g groupCount) size() terminal.Span {
	switch {
	case g.Error != "":
		return terminal.Red.Of("cannot be evaluated")
	case g.Count == 0:
		return terminal.Yellow.Of("no members")
	}
	return terminal.Span{Text: terminal.Count(g.Count, "member")}
}

// Check validates settings and rules. Unless offline, it also reads the directory, and so
// checks properties against the schema, the names of units and groups, and expectations.
// If strict is set, a warning fails it too.
func (r *Reporter) Check(ctx context.Context, offline, strict bool) error {
	found := &checkResult{file: r.Config}
	found.Findings = r.check(ctx, offline, found)
	if err := ctx.Err(); err != nil {
		return err
	}
	if count := len(found.Warnings); strict && count > 0 {
		found.Errors = append(found.Errors, &config.Fault{Message: "--strict allows no warning, and check finds " + terminal.Number(count)})
	}
	found.OK = len(found.Errors) == 0
	return r.finish(found, found.Findings)
}

func (r *Reporter) check(ctx context.Context, offline bool, found *checkResult) Findings {
	purpose := config.ToServe
	if offline {
		purpose = config.ToCheckOffline
	}
	cfg, err := r.loadConfig(purpose, r.Config)
	if err != nil {
		return findingsOf(nil, err)
	}
	found.definitions = len(cfg.Group)
	warnings := slices.Concat(cfg.Warnings, cfg.LapsedExceptions(time.Now()))
	if offline {
		_, err := indexer.New(cfg, nil, indexer.Options{})
		return findingsOf(review.Offline(cfg), err, warnings...)
	}
	state, err := r.evaluate(ctx, cfg)
	if err != nil {
		return findingsOf(nil, err, warnings...)
	}
	found.count(cfg, state)
	problems := r.problems(ctx, state)
	if r.LDIF == "" { // an export knows too little of its server
		warnings = slices.Concat(warnings, auditSettings(cfg, state.Profile()))
	}
	return r.findings(problems, warnings...)
}

func (c *checkResult) count(cfg *config.Config, state *groups.State) {
	c.Users = new(int(state.Users().GetCardinality()))
	if cfg.Devices != nil {
		c.Devices = new(int(state.Devices().GetCardinality()))
	}
	c.Groups = []groupCount{}
	for group := range state.Groups() {
		c.Groups = append(c.Groups, countOf(state, group))
	}
}

func (c *checkResult) print(p *terminal.Printer) {
	valid := terminal.Green.Of("%s is valid", c.file)
	if c.Users == nil {
		if c.OK {
			p.Line(valid, terminal.Plain.Of(", with %s.", terminal.Count(c.definitions, "group definition")))
			p.Linef("Attribute names, units, groups and expectations are checked only without --offline.")
		}
		return
	}
	var rows [][]terminal.Span
	for _, group := range c.Groups[:min(len(c.Groups), groupsShown)] {
		rows = append(rows, []terminal.Span{{Text: group.label}, group.size()})
	}
	p.Table(rows)
	if more := len(c.Groups) - len(rows); more > 0 {
		p.Line(terminal.Faint.Of("  and %s more; --json lists them all", terminal.Number(more)))
	}
	from := terminal.Count(*c.Users, "user")
	if c.Devices != nil {
		from += " and " + terminal.Count(*c.Devices, "device")
	}
	if c.OK {
		p.Line(valid, terminal.Plain.Of(": %s from %s.", terminal.Count(len(c.Groups), "group"), from))
	}
}
