package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/state"
)

type accessResult struct {
	At     time.Time     `json:"at"`
	Groups []groupAccess `json:"groups"`
	Findings
}

type groupAccess struct {
	groupCount
	Rule    string   `json:"rule,omitempty"`
	Members []access `json:"members"`
}

// access is one membership, as an auditor asks about it.
type access struct {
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

	identity string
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
	cards, err := r.readCards(ctx, current)
	if err != nil {
		return err
	}
	found := &accessResult{At: time.Now().In(cfg.Rules.Location).Truncate(time.Second), Groups: []groupAccess{}}
	for _, group := range shown {
		found.Groups = append(found.Groups, accessTo(current, group, cards))
	}
	if r.decided != nil {
		if err := found.date(ctx, cfg); err != nil {
			return err
		}
	}
	found.Findings = r.findings(r.gapsIn(shown))
	if !csv {
		return r.finish(found, found.Findings)
	}
	if err := writeSheet(r.Stdout, found); err != nil {
		return err
	}
	if found.Findings.print(r.Stderr); len(found.Errors) > 0 {
		return errShown
	}
	return nil
}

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

// readCards returns the users' entries by DN, with what tells an auditor who they are.
func (r *Reporter) readCards(ctx context.Context, current *groups.State) (map[directory.Key]*directory.Entry, error) {
	users, cards := current.Config().Users, map[directory.Key]*directory.Entry{}
	query := directory.Query{Base: users.Base, Scope: directory.ScopeSubtree, Filter: users.Filter, Attributes: []string{"displayName", "cn", "manager"}}
	err := r.searcher(current.Config())(ctx, query, func(entry *directory.Entry) error {
		cards[entry.DN.Key()] = entry
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading the users' names: %w", err)
	}
	return cards, nil
}

func accessTo(current *groups.State, group *groups.Group, cards map[directory.Key]*directory.Entry) groupAccess {
	g := groupAccess{groupCount: countOf(group), Rule: group.Definition.Rule, Members: []access{}}
	for _, m := range inspect.Members(current, group) {
		a := access{member: member{m.Login, m.DN}, Reason: m.Basis, Note: m.Include.Reason, Until: m.Include.Until, identity: m.Identity}
		if dn, _ := directory.ParseDN(m.DN); cards[dn.Key()] != nil {
			card := cards[dn.Key()]
			if a.Name = cmp.Or(card.First("displayName"), card.First("cn")); card.First("manager") != "" {
				a.Manager = &member{DN: card.First("manager")}
				if ids := current.Find(a.Manager.DN); len(ids) == 1 {
					*a.Manager = memberOf(current, ids[0])
				}
			}
		}
		g.Members = append(g.Members, a)
	}
	slices.SortFunc(g.Members, func(a, b access) int { return cmp.Or(cmp.Compare(a.Login, b.Login), cmp.Compare(a.DN, b.DN)) })
	g.Count = len(g.Members)
	return g
}

// date takes from the history when each member joined. One whom `serve` has not seen in the group gets no date.
func (a *accessResult) date(ctx context.Context, cfg *config.Config) error {
	view, err := state.Read(ctx, cfg.State)
	if errors.Is(err, state.ErrNoRecord) {
		return nil
	} else if err != nil {
		return err
	}
	defer view.Close()
	all, err := view.AllGroups()
	if err != nil {
		return err
	}
	served := map[string]state.Group{}
	for _, g := range all {
		if view.Groups[g.Key] != nil {
			served[g.DN] = g
		}
	}
	for _, group := range a.Groups {
		recorded, found := served[group.DN]
		if !found {
			continue
		}
		joins, err := view.LastJoins(recorded)
		if err != nil {
			return err
		}
		for i, m := range group.Members {
			if number := view.Roll.Number(m.identity); view.Groups[recorded.Key].Members.Contains(number) {
				since, known := joins[number]
				group.Members[i].Since, group.Members[i].OrEarlier = cmp.Or(since, recorded.Begins).In(cfg.Rules.Location), !known
			}
		}
	}
	return nil
}

func (m access) manager() string {
	if m.Manager == nil {
		return ""
	}
	return m.Manager.name()
}

func (m access) since() string {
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

func (a *accessResult) print(p *terminal.Printer) {
	p.Line(terminal.Faint.Of("At %s:", stamp(a.At)))
	for _, group := range a.Groups {
		p.Line()
		p.Line(terminal.Bold.Of("%s: ", group.Name), group.size(), terminal.Faint.Of("  %s", oneLine(group.Rule)))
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

func (a *accessResult) rows(add func(...string)) {
	add("group", "login", "name", "manager", "reason", "note", "until", "since", "dn", "group_dn")
	for _, group := range a.Groups {
		for _, m := range group.Members {
			add(group.Name, m.Login, m.Name, m.manager(), string(m.Reason), m.Note, stamp(m.Until), m.since(), m.DN, group.DN)
		}
	}
}
