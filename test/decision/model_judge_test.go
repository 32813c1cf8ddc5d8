package decision

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// A membership is one person in one group.
type membership struct {
	group  string
	person *person
}

func (at membership) String() string { return at.person.login + " in " + at.group }

// A view is what ldapd answers at one moment.
type view struct {
	served map[membership]bool
	holds  []hold
	held   map[membership]bool // true for a join, and false for a leave
}

func (v view) in(group string, p *person) bool { return v.served[membership{group, p}] }

func (v view) holdsAny(p *person) bool {
	return slices.ContainsFunc(modelGroups, func(group string) bool {
		_, held := v.held[membership{group, p}]
		return held
	})
}

// withoutApp leaves out the service account that vpn stores.
func withoutApp(logins []string) []string {
	return slices.DeleteFunc(logins, func(login string) bool { return login == "app" || login == "" })
}

func (m *model) membership(group, login string) membership {
	p := m.named(login)
	require.NotNil(m.t, p, "%s has %q, which is nobody's login", group, login)
	return membership{group, p}
}

func (m *model) pendingIn(holds []hold) map[membership]bool {
	pending := map[membership]bool{}
	for _, h := range holds {
		for i, change := range slices.Concat(h.Joins, h.Leaves) {
			pending[m.membership(change.Group, change.Login)] = i < len(h.Joins)
		}
	}
	return pending
}

func (m *model) look() view {
	holds := m.report("holds").Holds
	return view{m.served(), holds, m.pendingIn(holds)}
}

func (m *model) served() map[membership]bool {
	served := map[membership]bool{}
	for _, group := range modelGroups {
		for _, login := range withoutApp(m.members(dnOf(group))) {
			served[m.membership(group, login)] = true
		}
	}
	return served
}

// judge goes by what must stay true, and leaves it to ldapd when a change is large enough to hold.
func (m *model) judge() {
	if m.fleet == nil {
		m.settle()
	} else {
		m.agree()
	}
	now := m.look()
	var summary []string
	for _, h := range now.holds {
		summary = append(summary, h.String())
	}
	m.note("    held: " + strings.Join(summary, ", "))

	for _, group := range modelGroups {
		for _, p := range m.everyone {
			if fault := m.faultIn(membership{group, p}, now); fault != "" {
				m.t.Fatalf("%s: %s\nserved %t, before %t, by the rules %t; %+v",
					membership{group, p}, fault, now.in(group, p), m.last.in(group, p), m.ruled(group, p), *p)
			}
		}
	}
	require.Contains(m.t, m.members(vpn), "app", "a member who is no person stays")
	m.requireOneAnswerOverLDAP(now)
	m.requireOneAnswerInReports(now)
	if m.fleet != nil {
		m.requireOneHistory(now)
	}
	m.last = now
	clear(m.touched)
}

func (m *model) faultIn(at membership, now view) string {
	served, before, ruled := now.served[at], m.last.served[at], m.ruled(at.group, at.person)
	joins, held := now.held[at]
	byHeldGroups := m.selects(at.group, at.person, now.in)
	switch {
	case served && !before && !ruled:
		return "gained, though the rules and exceptions do not give it"
	case served != before && !m.touched[at.person]:
		return "changed by a step that was about others"
	case served != ruled && served != byHeldGroups && !held:
		return "differs from the rule, and no hold says so"
	case held && joins == served:
		return "listed as held, though it has happened"
	case held && joins != ruled && joins != byHeldGroups:
		return "listed as held, though the rule does not ask for it"
	case served && !ruled && at.person.dismissed && !at.person.deleted:
		return "kept after a dismissal"
	}
	return ""
}

func (m *model) requireOneAnswerOverLDAP(now view) {
	client := probe.Dial(m.t, m.addr, m.service)
	defer client.Close()
	living := slices.DeleteFunc(slices.Clone(m.everyone), func(p *person) bool { return p.deleted })
	for _, group := range modelGroups {
		var want []string
		for _, p := range living {
			if now.in(group, p) {
				want = append(want, p.login)
			}
		}
		require.ElementsMatch(m.t, want, m.bearers(dnOf(group)), "a search by memberOf for %s", group)
	}
	for _, p := range living {
		memberOf := firstValues(client.Do(probe.Read(m.person(p.login), "memberOf")).Values("memberOf"))
		listing := firstValues(client.Do(probe.Find(lab.Suffix, "(member="+m.person(p.login)+")", "1.1")).Names())
		for _, group := range modelGroups {
			at := membership{group, p}
			compared := client.Do(probe.Compare(dnOf(group), "member", m.person(p.login))).Code == ldap.LDAPResultCompareTrue
			require.Equal(m.t, now.served[at], compared, "%s, by a compare", at)
			require.Equal(m.t, now.served[at], slices.Contains(memberOf, group), "%s, by memberOf", at)
			require.Equal(m.t, now.served[at], slices.Contains(listing, group), "%s, by a search for member", at)
		}
	}
}

// requireOneAnswerInReports draws one group for the reports that list members, since each is a process.
func (m *model) requireOneAnswerInReports(now view) {
	var checked report
	require.NoError(m.t, json.Unmarshal([]byte(m.try("check", "--json").stdout), &checked))
	require.NotEmpty(m.t, checked.Groups)
	for _, g := range checked.Groups {
		require.Len(m.t, m.members(dnOf(g.Name)), g.Count, "check counts the members of %s", g.Name)
	}

	group := m.oneOf(modelGroups...)
	served := m.members(dnOf(group))
	require.ElementsMatch(m.t, served, m.preview(group), "preview of %s", group)
	require.ElementsMatch(m.t, served, loginsOf(m.report("history", group, "--at", "now").Members), "history of %s", group)
	for _, p := range m.victim(anyone) {
		require.Equal(m.t, now.in(group, p), m.report("explain", group, m.person(p.login)).Member, "explain %s", membership{group, p})
	}
}
