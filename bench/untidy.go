package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
)

// measureUntidy adopts the groups of several untidy companies with `suggest --all`, and lets a month pass in which nobody
// looks after any group.
func measureUntidy(t lab.T, o options) {
	heading("An untidy company", "Seed", "People", "Adopted, of those with a reason", "Adopted, of the picked", "Exceptions", "Time",
		"Active people's changes", "Joiners get", "Joiners' wrong", "Movers lose", "Leavers lose")
	for seed := o.seed; seed < o.seed+uint64(o.rounds); seed++ {
		must(t, lab.Run(func(t lab.T) { adoptUntidy(t, seed, []int{3000, 3000, 1000, 10_000, 3000}[seed%5]) }))
	}
}

// share counts the cases that went right.
type share struct{ right, all int }

func (s *share) add(right bool) {
	if s.all++; right {
		s.right++
	}
}

func (s share) against(percent float64) string {
	have := 100 * float64(s.right) / float64(s.all)
	return verdict(fmt.Sprintf("%.1f%% of %s", have, thousands(float64(s.all))), have >= percent)
}

func adoptUntidy(t lab.T, seed uint64, people int) {
	u, dir := newUntidy(seed, people), lab.Dir(t)
	upstream := lab.StartSlapd(t, lab.SlapdOptions{LDIF: u.ldif()})
	config := lab.Config{URLs: []string{upstream.URL()}, Users: `active = "(exActive=TRUE)"`, GroupSettings: fmt.Sprintf("files = [%q]", filepath.Join(dir, "*.toml"))}.TOML(t)
	var adoption struct {
		Groups []struct {
			Name, Rule string
			Exceptions int
		}
		Left []struct{ Name, Reason, Rule string }
	}
	lab.Binary(t)
	began := time.Now()
	out, _ := lab.RunLdapd(t, config, "suggest", "--all", "--out", dir, "--json")
	took := time.Since(began)
	must(t, json.Unmarshal([]byte(out), &adoption))

	var reasoned, picked share
	members, changed, exceptions, rules := u.members(t, config), 0, 0, map[string]string{}
	for _, g := range adoption.Left {
		rules[g.Name] = g.Reason + " " + g.Rule
	}
	for _, g := range adoption.Groups {
		exceptions, rules[g.Name] = exceptions+g.Exceptions, g.Rule
	}
	for _, g := range u.groups {
		if isLeft := slices.ContainsFunc(adoption.Left, func(left struct{ Name, Reason, Rule string }) bool { return left.Name == g.name }); g.reason == nil {
			picked.add(!isLeft)
		} else {
			reasoned.add(!isLeft)
		}
		for _, e := range u.staff {
			if !e.left && members[g.name][e.login] != g.stored[e.login] {
				changed++
			}
		}
	}
	m := u.passMonth(t, upstream.Dial(t, lab.Admin))
	score := m.score(u, members, u.members(t, config), rules)
	row(fmt.Sprint(seed), thousands(float64(people)), fmt.Sprint(reasoned.right, " of ", reasoned.all), fmt.Sprint(picked.right, " of ", picked.all),
		thousands(float64(exceptions)), seconds(took), verdict(fmt.Sprint(changed), changed == 0),
		score.joiners.against(99.5), verdict(fmt.Sprint(score.wrong), score.wrong == 0), score.movers.against(99), score.leavers.against(100))
}

// members gives each group's logins: as ldapd decides them, or else as they are stored.
func (u *untidy) members(t lab.T, config string) map[string]map[string]bool {
	var review struct {
		Groups []struct {
			Name    string
			Members []struct{ Login string }
		}
	}
	out, _ := lab.RunLdapd(t, config, "review", "--json")
	must(t, json.Unmarshal([]byte(out), &review))
	members := map[string]map[string]bool{}
	for _, g := range u.groups {
		members[g.name] = g.stored
	}
	for _, g := range review.Groups {
		members[g.Name] = map[string]bool{}
		for _, m := range g.Members {
			members[g.Name][m.Login] = true
		}
	}
	return members
}

// month is who came, moved and went. Movers are kept as they were before.
type month struct {
	joiners, leavers []*employee
	movers           map[*employee]employee
}

// passMonth is a busy one, so that the shares rest on many cases.
func (u *untidy) passMonth(t lab.T, admin *ldap.Conn) month {
	m, count := month{movers: map[*employee]employee{}}, len(u.staff)/20
	for n, i := range u.Perm(len(u.staff) - len(u.teams))[:2*count] {
		e := u.staff[len(u.teams)+i]
		if e.left {
			continue
		}
		if before := *e; n%2 == 0 {
			u.place(e)
			m.movers[e] = before
			must(t, admin.ModifyDN(ldap.NewModifyDNRequest(before.dn(), "uid="+e.login, true, e.team.dn())))
		} else {
			e.left, m.leavers = true, append(m.leavers, e)
		}
		for name, values := range e.attributes() {
			lab.Replace(t, admin, e.dn(), name, values...)
		}
	}
	for range count {
		e := u.hire(firstDay.AddDate(0, 0, u.IntN(30)))
		lab.Add(t, admin, e.dn(), e.attributes())
		m.joiners = append(m.joiners, e)
	}
	return m
}

type score struct {
	joiners, movers, leavers share
	wrong                    int
}

// score counts the groups with a reason, adopted or not. A picked one counts only if it admits a joiner.
// Each group that went wrong is named on standard error.
func (m month) score(u *untidy, before, after map[string]map[string]bool, rules map[string]string) (s score) {
	for _, g := range u.groups {
		was, is, earlier := before[g.name], after[g.name], s.faults()
		for _, e := range m.joiners {
			if g.reason != nil && g.reason(e) {
				s.joiners.add(is[e.login])
			} else if is[e.login] {
				s.wrong++
			}
		}
		for e, former := range m.movers {
			if g.reason != nil && was[e.login] && g.reason(&former) && !g.reason(e) {
				s.movers.add(!is[e.login])
			}
		}
		for _, e := range m.leavers {
			if g.reason != nil && was[e.login] {
				s.leavers.add(!is[e.login])
			}
		}
		if faults := s.faults() - earlier; faults > 0 {
			fmt.Fprintf(os.Stderr, "%d wrong in %s: %.200s\n", faults, g.name, cmp.Or(rules[g.name], "no rule"))
		}
	}
	return s
}

func (s score) faults() int {
	return s.wrong + s.joiners.all - s.joiners.right + s.movers.all - s.movers.right + s.leavers.all - s.leavers.right
}
