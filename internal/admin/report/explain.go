package report

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// valuesShown keeps a term on one line.
const valuesShown = 6

type explainResult struct {
	Group string `json:"group"`
	User  member `json:"user"`
	*inspect.Explanation
	// Applications are those that admit the group.
	Applications []inspect.Entrance `json:"applications,omitempty"`
	Findings
}

// Explain says why a user is in a group, or is not. Either answer is a success.
func (r *Reporter) Explain(ctx context.Context, groupName, user string) error {
	cfg, err := r.loadConfig(config.ToQuery, r.Config)
	if err != nil {
		return err
	}
	if r.LDIF == "" {
		switch found, err := r.explainAlone(ctx, cfg, groupName, user); {
		case err != nil:
			return err
		case found != nil:
			return r.finish(found, found.Findings)
		}
	}
	state, err := r.evaluate(ctx, cfg)
	if err != nil {
		return err
	}
	group, err := findGroup(state, groupName)
	if application := cfg.Application(groupName); err != nil && application != nil {
		return r.explainAdmission(cfg, state, []config.Application{*application}, user)
	}
	if err != nil {
		return err
	}
	id, err := findMember(cfg, state, user)
	if err != nil {
		return err
	}
	found := explanation(state, group, id)
	found.Findings = r.findingsAbout(group, r.problemsOf(ctx, state, group.Definition.Key()))
	return r.finish(found, found.Findings)
}

func explanation(state *groups.State, group *groups.Group, id uint32) *explainResult {
	entrances := slices.DeleteFunc(inspect.Entrances(state, id), func(e inspect.Entrance) bool {
		return !slices.ContainsFunc(e.Groups, func(way inspect.Way) bool { return way.Dynamic == group })
	})
	return &explainResult{Group: group.Name, User: memberOf(state, id), Explanation: inspect.Explain(state, group, id), Applications: entrances}
}

// findingsAbout lets an explanation stand whatever else is wrong with the group, so long as it could be evaluated.
func (r *Reporter) findingsAbout(group *groups.Group, problems []inspect.Problem) Findings {
	problems = slices.DeleteFunc(problems, func(p inspect.Problem) bool { return !p.Concerns(group) })
	for i := range problems {
		problems[i].Warning = problems[i].Warning || group.Err == nil
	}
	return r.findings(problems)
}

func (r *explainResult) print(p *terminal.Printer) {
	verdict := terminal.Red.Of("is not in")
	if r.Member {
		verdict = terminal.Green.Of("is in")
	}
	p.Line(terminal.Bold.Of("%s ", r.User.name()), verdict, terminal.Bold.Of(" %s", r.Group), terminal.Plain.Of(": %s.", r.Reason))
	p.Line(terminal.Faint.Of("%s", r.User.DN))
	if r.Rule != nil {
		p.Line()
		p.Table(termRows(nil, *r.Rule, "", ""))
	}
	if len(r.Applications) > 0 {
		p.Line()
	}
	for _, e := range r.Applications {
		p.Line(admissionLine(r.User, e)...)
	}
}

var truthStyles = map[rules.Truth]terminal.Style{rules.True: terminal.Green, rules.False: terminal.Red, rules.Unknown: terminal.Yellow}

// termRows draws a term after branch, and those below it after indent.
func termRows(rows [][]terminal.Span, term rules.Explanation, branch, indent string) [][]terminal.Span {
	rows = append(rows, []terminal.Span{
		truthStyles[term.Truth].Of("%s", term.Truth),
		{Text: branch + oneLine(term.Term)},
		{Text: evidence(term)},
	})
	for i, child := range term.Children {
		if i < len(term.Children)-1 {
			rows = termRows(rows, child, indent+"├─ ", indent+"│  ")
		} else {
			rows = termRows(rows, child, indent+"└─ ", indent+"   ")
		}
	}
	return rows
}

func oneLine(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	return strings.Join(lines, " ")
}

// evidence lists the values that a term looked at, and what else decided it.
func evidence(term rules.Explanation) string {
	var values, parts []string
	for _, value := range term.Values[:min(len(term.Values), valuesShown)] {
		values = append(values, strconv.Quote(value))
	}
	if more := len(term.Values) - len(values); more > 0 {
		values = append(values, fmt.Sprintf("and %s more", terminal.Number(more)))
	}
	if len(values) > 0 {
		parts = append(parts, "has "+strings.Join(values, ", "))
	}
	if term.Note != "" {
		parts = append(parts, term.Note)
	}
	return strings.Join(parts, "; ")
}
