package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/reading"
	"ldapd/internal/index/state"
)

// AccessList is what `ldapd review` and the console tell an auditor.
type AccessList struct {
	At     time.Time     `json:"at"`
	Groups []GroupAccess `json:"groups"`
	Findings
}

// GroupAccess is its part about one group.
type GroupAccess struct {
	groupCount
	Rule    string   `json:"rule,omitempty"`
	Members []Access `json:"members"`
}

// Access is one membership, as an auditor asks about it.
type Access struct {
	member
	Name    string        `json:"name,omitempty"`
	Manager *member       `json:"manager,omitempty"`
	Reason  inspect.Basis `json:"reason"`
	// Note and Until are an exception's.
	Note  string    `json:"note,omitempty"`
	Until time.Time `json:"until,omitzero"`
	// Since is zero if the history does not tell. With OrEarlier it is when the record begins.
	Since     time.Time `json:"since,omitzero"`
	OrEarlier bool      `json:"or_earlier,omitempty"`

	Identity string `json:"-"`
}

// Review lists who is in some groups, or in all, why, and since when.
func (r *Reporter) Review(ctx context.Context, names []string, csv bool) error {
	cfg, current, err := r.load(ctx)
	if err != nil {
		return err
	}
	shown, err := groupsNamed(current, names)
	if err != nil {
		return err
	}
	found := AccessTo(current, shown)
	if err := found.Introduce(ctx, current, r.searcher(cfg)); err != nil {
		return err
	}
	if r.decided != nil {
		if err := found.dateFromFile(ctx, cfg); err != nil {
			return err
		}
	}
	found.Findings = r.findings(r.gapsIn(shown))
	if !csv {
		return r.finish(found, found.Findings)
	}
	if err := found.WriteCSV(r.Stdout); err != nil {
		return err
	}
	if found.Findings.print(r.Stderr); len(found.Errors) > 0 {
		return errShown
	}
	return nil
}

// AccessTo lists the members of some groups, as yet without names, managers and dates.
func AccessTo(current *groups.State, shown []*groups.Group) *AccessList {
	found := &AccessList{At: time.Now().In(current.Config().Rules.Location).Truncate(time.Second), Groups: []GroupAccess{}}
	for _, group := range shown {
		g := GroupAccess{groupCount: countOf(current, group), Rule: group.Definition.Rule}
		g.Members = make([]Access, g.Count)
		for i, m := range inspect.Members(current, group) {
			g.Members[i] = Access{member: member{m.Login, m.DN}, Reason: m.Basis, Note: m.Include.Reason, Until: m.Include.Until, Identity: m.Identity}
		}
		slices.SortFunc(g.Members, func(a, b Access) int { return a.compare(b.member) })
		found.Groups = append(found.Groups, g)
	}
	return found
}

// WriteCSV writes the sheet.
func (a *AccessList) WriteCSV(out io.Writer) error { return writeSheet(out, a) }

// groupsNamed takes the name of a for_each table for all its groups, and no name for every group.
func groupsNamed(current *groups.State, names []string) ([]*groups.Group, error) {
	named := map[*groups.Group]bool{}
	for _, name := range names {
		if slices.ContainsFunc(current.Config().Group, func(table config.Group) bool { return table.Name == name }) {
			continue
		}
		group, err := findGroup(current, name)
		if err != nil {
			return nil, err
		}
		named[group] = true
	}
	return slices.DeleteFunc(slices.Collect(current.Groups()), func(g *groups.Group) bool {
		return len(names) > 0 && !named[g] && !slices.Contains(names, g.Definition.Name)
	}), nil
}

// gapsIn returns what keeps the list from being the truth. The other problems of groups are for check.
func (r *Reporter) gapsIn(shown []*groups.Group) (gaps []inspect.Problem) {
	for _, group := range shown {
		if group.Err != nil {
			gaps = append(gaps, inspect.Problem{Fault: group.Definition.Fault("rule", group.Err)})
		}
	}
	return append(gaps, inspect.Problem{Fault: r.unrecalled})
}

// Introduce reads every user, to give the members their names and managers.
func (a *AccessList) Introduce(ctx context.Context, current *groups.State, search reading.Searcher) error {
	type card struct{ name, manager string }
	users, cards := current.Config().Users, map[string]card{} // by the DN as the index spells it
	query := directory.Query{Base: users.Base, Scope: directory.ScopeSubtree, Filter: users.Filter, Attributes: []string{"displayName", "cn", "manager"}}
	err := search(ctx, query, func(entry *directory.Entry) error {
		if id, known := current.MemberID(entry.DN.Key()); known {
			cards[current.MemberDN(id)] = card{cmp.Or(entry.First("displayName"), entry.First("cn")), entry.First("manager")}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("reading the users' names: %w", err)
	}
	managers := map[string]*member{}
	for _, g := range a.Groups {
		for i, m := range g.Members {
			c := cards[m.DN]
			if c.manager != "" && managers[c.manager] == nil {
				managers[c.manager] = &named(current, []string{c.manager})[0]
			}
			g.Members[i].Name, g.Members[i].Manager = c.name, managers[c.manager]
		}
	}
	return nil
}

func (a *AccessList) dateFromFile(ctx context.Context, cfg *config.Config) error {
	view, err := state.Read(ctx, cfg.State)
	if errors.Is(err, state.ErrNoRecord) {
		return nil
	} else if err != nil {
		return err
	}
	defer view.Close()
	return a.Date(view)
}

// Date takes from the history when each member joined. One whom `serve` has not seen in the group gets no date.
func (a *AccessList) Date(view *state.View) error {
	all, err := view.AllGroups()
	if err != nil {
		return err
	}
	listed := map[string]GroupAccess{}
	for _, g := range a.Groups {
		listed[g.DN] = g
	}
	for _, recorded := range all {
		if g, found := listed[recorded.DN]; found {
			if err := g.date(view, recorded, a.At.Location()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (g GroupAccess) date(view *state.View, recorded state.Group, zone *time.Location) error {
	served, err := view.MembersAt(recorded, view.Written)
	if err != nil {
		return err
	}
	joins, err := view.LastJoins(recorded)
	for i, m := range g.Members {
		if number := view.Roll.Number(m.Identity); served.Contains(number) {
			since, known := joins[number]
			g.Members[i].Since, g.Members[i].OrEarlier = cmp.Or(since, recorded.Begins).In(zone), !known
		}
	}
	return err
}

func (m Access) manager() string {
	if m.Manager == nil {
		return ""
	}
	return m.Manager.name()
}

func (m Access) since() string {
	if m.OrEarlier {
		return stamp(m.Since) + " or earlier"
	}
	return stamp(m.Since)
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}

func (a *AccessList) print(p *terminal.Printer) {
	p.Line(terminal.Faint.Of("At %s:", stamp(a.At)))
	for _, group := range a.Groups {
		p.Line()
		p.Line(terminal.Bold.Of("%s: ", group.label), group.size(), terminal.Faint.Of("  %s", oneLine(group.Rule)))
		rows := [][]terminal.Span{{}}
		for _, heading := range []string{"MEMBER", "NAME", "MANAGER", "SINCE", "REASON"} {
			rows[0] = append(rows[0], terminal.Bold.Of("%s", heading))
		}
		for _, m := range group.Members {
			reason := string(m.Reason)
			if !m.Until.IsZero() {
				reason += " until " + stamp(m.Until)
			}
			if m.Note != "" {
				reason += " (" + m.Note + ")"
			}
			rows = append(rows, []terminal.Span{{Text: m.name()}, {Text: m.Name}, {Text: m.manager()}, {Text: m.since()}, {Text: reason}})
		}
		if len(rows) > 1 {
			p.Table(rows)
		}
	}
}

func (a *AccessList) rows(add func(...string)) {
	add("group", "login", "name", "manager", "reason", "note", "until", "since", "dn", "group_dn")
	for _, group := range a.Groups {
		for _, m := range group.Members {
			add(group.Name, m.Login, m.Name, m.manager(), string(m.Reason), m.Note, stamp(m.Until), m.since(), m.DN, group.DN)
		}
	}
}
