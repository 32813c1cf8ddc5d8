package decision

import (
	"fmt"
	"slices"

	"github.com/stretchr/testify/require"
)

// steps is the deck. What is there twice comes twice as often.
var steps = []func(*model){
	(*model).badImport, (*model).badImport, (*model).importAcrossAKill, (*model).hireMany, (*model).purge,
	(*model).mend, (*model).mend, (*model).promote, (*model).relocate, (*model).relocate, (*model).dismiss, (*model).dismiss,
	(*model).renameAndReuse, (*model).renameAndReuse, (*model).deleteAndReuse,
	(*model).release, (*model).release, (*model).reloadUnchanged, (*model).editRule,
	(*model).failOver, (*model).failOverToALaggingReplica, (*model).kill,
	(*model).pushAll, (*model).pushAll, (*model).pushAll,
}

func anyone(*person) bool { return true }

func (m *model) add(login, title, place string) {
	p := &person{login: login, title: title, place: place}
	m.everyone = append(m.everyone, p)
	m.note(fmt.Sprintf("hire as %q in %s:", title, place), p)
	m.hire(title, login)
	m.set("l", place, login)
}

// newLogin is asked before each hire or rename, and each of those adds to the log.
func (m *model) newLogin() string { return fmt.Sprint("n", len(m.log)) }

func (m *model) retitle(title string, people ...*person) {
	m.note(fmt.Sprintf("set the title %q:", title), people...)
	for _, p := range people {
		p.title = title
		m.set("title", title, p.login)
	}
}

func (m *model) erase(people ...*person) {
	m.note("delete:", people...)
	for _, p := range people {
		p.deleted = true
		m.deletions++
		m.remove(p.login)
	}
}

func (m *model) badImport() {
	m.retitle(m.oneOf("", "", "Admin", "Clerk"), m.some(8+m.random.IntN(8), anyone)...)
}

func (m *model) importAcrossAKill() {
	title, people := m.oneOf("", "Auditor"), m.some(12, anyone)
	half := m.random.IntN(len(people) + 1)
	m.retitle(title, people[:half]...)
	m.note("kill ldapd")
	m.ldapd.Kill()
	m.retitle(title, people[half:]...)
	m.note("start ldapd")
	m.ldapd.Start()
}

func (m *model) hireMany() {
	title := m.oneOf("Admin", "Auditor")
	for range 7 {
		m.add(m.newLogin(), title, "Oslo")
	}
}

func (m *model) purge() {
	m.erase(m.some(6, func(p *person) bool { return p != m.included && p != m.excluded })...)
}

// mend gives some of those who are held the title of a generated group that they are still in.
func (m *model) mend() {
	for _, p := range m.some(1+m.random.IntN(6), m.last.holdsAny) {
		for _, title := range []string{"Admin", "Auditor", "Clerk"} {
			if m.last.in("job-"+title, p) {
				m.retitle(title, p)
			}
		}
	}
}

func (m *model) promote() { m.retitle(m.oneOf("Admin", "Auditor", "Clerk"), m.some(1, anyone)...) }

// victim prefers someone who is held.
func (m *model) victim(fits func(*person) bool) []*person {
	if held := m.some(1, func(p *person) bool { return fits(p) && m.last.holdsAny(p) }); len(held) > 0 {
		return held
	}
	return m.some(1, fits)
}

func (m *model) relocate() {
	place := m.oneOf("Oslo", "Oslo", "Rome")
	for _, p := range m.victim(func(p *person) bool { return p.place != place }) {
		m.note("move to "+place+":", p)
		p.place = place
		m.set("l", place, p.login)
	}
}

func (m *model) dismiss() {
	if m.dismissals == brakeCount {
		return
	}
	for _, p := range m.victim(func(p *person) bool { return !p.dismissed && m.last.in("vpn", p) }) {
		m.note("dismiss:", p)
		p.dismissed = true
		m.dismissals++
		m.set("employeeType", "gone", p.login)
	}
}

// withException draws one of the people whom an exception names, or else someone who is held.
func (m *model) withException() []*person {
	if m.random.IntN(3) == 0 {
		return m.victim(anyone)
	}
	return m.some(1, func(p *person) bool { return p == m.included || p == m.excluded })
}

func (m *model) renameAndReuse() {
	for _, p := range m.withException() {
		former := p.login
		p.login = m.newLogin()
		m.note("rename " + former + " to " + p.login) // which changes none of their groups
		m.rename(former, p.login)
		m.add(former, m.oneOf("Clerk", "Admin"), "Oslo")
	}
}

func (m *model) deleteAndReuse() {
	if m.deletions >= brakeCount {
		return
	}
	for _, p := range m.withException() {
		m.erase(p)
		m.add(p.login, "Clerk", "Rome")
	}
}

func (m *model) release() {
	holds := m.last.holds
	if len(holds) == 0 {
		return
	}
	which := "--all"
	if m.random.IntN(3) > 0 {
		n := m.random.IntN(len(holds))
		which, holds = holds[n].Group, holds[n:n+1]
	}
	shown := m.pendingIn(holds)
	m.note("release " + which)
	for at := range shown {
		m.touched[at.person] = true
	}
	m.run("release", which)
	m.judge()
	for at, joins := range shown {
		require.Equal(m.t, joins, m.last.served[at], "%s after the release", at)
	}
}

func (m *model) reloadUnchanged() {
	m.note("reload")
	m.reloadAll()
}

func (m *model) editRule() {
	m.narrow = !m.narrow
	m.note(fmt.Sprint("edit the rule of vpn; without auditors: ", m.narrow))
	for _, p := range m.everyone {
		m.touched[p] = true
	}
	m.reloadAll()
}

func (m *model) kill() {
	m.note("kill and start ldapd")
	m.ldapd.Restart()
}

// changeServer leaves only the other server running, with these entries.
func (m *model) changeServer(ldif string) {
	m.slapd.Kill()
	m.directory, m.standby = m.standby, m.directory
	m.restore(ldif)
}

func (m *model) failOver() {
	m.note("fail over")
	m.changeServer(m.slapd.Backup(m.t))
}

func (m *model) failOverToALaggingReplica() {
	for _, p := range m.some(1, func(p *person) bool { return p.title == "Admin" && m.last.in("vpn", p) }) {
		older, before := m.slapd.Backup(m.t), m.last
		m.retitle("Clerk", p)
		m.judge()
		newer, ended := m.slapd.Backup(m.t), slices.DeleteFunc(slices.Clone(modelGroups), func(group string) bool {
			return m.last.in(group, p) || !before.in(group, p)
		})

		m.note("fail over to a replica that lacks that change:", p)
		p.title = "Admin"
		m.changeServer(older)
		for _, step := range []func(){func() {}, m.kill, m.pushAll} {
			step()
			m.judge()
			for _, group := range ended {
				require.False(m.t, m.last.in(group, p), "%s is back in %s", p.login, group)
			}
		}

		m.note("fail back:", p)
		p.title = "Clerk"
		m.changeServer(newer)
	}
}

// pushAll requires that push stores what is served, and fails just if one of its groups is held.
func (m *model) pushAll() {
	m.note("push")
	o := m.push()
	m.judge()
	held := slices.ContainsFunc(m.last.holds, func(h hold) bool { return slices.Contains(adoptedGroups, h.Group) })
	require.Equal(m.t, map[bool]int{false: 0, true: 1}[held], o.status, "push ended with %s", o)
	for _, group := range adoptedGroups {
		// A deleted entry is served while it is held, but cannot be stored.
		storable := slices.DeleteFunc(m.members(dnOf(group)), func(login string) bool { return login != "app" && m.named(login).deleted })
		require.ElementsMatch(m.t, storable, m.stored(group), "what %s stores after push ended with %s", group, o)
	}
}
