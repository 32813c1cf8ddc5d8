package main

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"ldapd/internal/lab"
)

// audience is a steady demand on an ldapd that has an upstream to itself.
type audience struct {
	name             string
	among, perMinute int
	storedGroups     bool // the upstream has 500, and a rule reads one

	upstream *lab.Slapd
	ldapd    server
	clients  []*client
	users    []int
	asked    atomic.Int64
}

// upkeep is what has been spent so far.
type upkeep struct {
	questions, searches, entries int
	theirs, ours                 time.Duration
}

func (a *audience) spent(t lab.T) upkeep {
	searches, entries := a.upstream.Served()
	return upkeep{int(a.asked.Load()), searches, entries, processorTime(t, a.upstream.Process), processorTime(t, a.ldapd.process)}
}

// askFor keeps to the audience's pace, as far as ldapd does.
func (a *audience) askFor(d time.Duration, company lab.Company) error {
	var group errgroup.Group
	began, before := time.Now(), a.asked.Load()
	for _, c := range a.clients {
		group.Go(func() (err error) {
			for err == nil && time.Since(began) < d {
				n := a.asked.Load()
				if float64(n-before) >= time.Since(began).Minutes()*float64(a.perMinute) {
					time.Sleep(20 * time.Millisecond)
				} else if a.asked.CompareAndSwap(n, n+1) {
					err = c.findGroups(company.User(a.users[int(n)%a.among]).DN)
				}
			}
			return err
		})
	}
	return group.Wait()
}

func (a *audience) start(s site) {
	options, groups := lab.SlapdOptions{LDIF: s.company.LDIF(), Access: unlimited, Config: lab.SyncProv, Stats: true}, s.company.Groups()
	if a.storedGroups {
		options.Groups, options.GroupsBase = groups, lab.RealBase
		groups = []lab.Group{groups[1], {Name: "outside", Syntax: "cybozu", Rule: fmt.Sprintf("group not in (%q)", groups[2].DN(lab.RealBase))}}
	}
	a.upstream, a.users = lab.StartSlapd(s.t, options), rand.Perm(a.among)
	a.ldapd = s.startLdapd("", a.upstream.Endpoint, groups, "")
	clients, disconnect := connect(s.t, a.ldapd, work{connections: 1 + a.perMinute/8000})
	a.clients = clients
	s.t.Cleanup(disconnect)
}

// measureUpkeep counts what ldapd asks of the upstream to keep its promises, while clients ask only ldapd.
func measureUpkeep(t lab.T, o options, company lab.Company) {
	const settling, counting = 20 * time.Second, 50 * time.Second // from one sweep to the next
	var audiences []*audience
	for _, a := range []*audience{
		{name: "Nobody", among: 1},
		{name: "1,000 users a minute, all different", among: company.Users, perMinute: 1000},
		{name: "10,000 users, each every 5 seconds", among: 10_000, perMinute: 120_000},
		{name: "The same, with rules that read stored groups", among: 10_000, perMinute: 120_000, storedGroups: true},
	} {
		if o.work.MatchString(a.name) {
			a.start(newSite(t, company, false))
			audiences = append(audiences, a)
		}
	}
	askFor := func(d time.Duration) (spent []upkeep) {
		var group errgroup.Group
		for _, a := range audiences {
			group.Go(func() error { return a.askFor(d, company) })
		}
		must(t, group.Wait())
		for _, a := range audiences {
			spent = append(spent, a.spent(t))
		}
		return spent
	}
	before, after := askFor(settling), askFor(counting)

	heading("What the directory bears, with "+thousands(float64(company.Users))+" users",
		"Clients ask for the groups of", "Questions a minute", "Searches", "Entries", "slapd, of one core", "ldapd, of one core")
	share := func(d time.Duration) string { return fmt.Sprintf("%.1f%%", 100*ratio(d, counting)) }
	perMinute := func(n int) string { return thousands(float64(n) / counting.Minutes()) }
	for i, a := range audiences {
		row(a.name, perMinute(after[i].questions-before[i].questions), perMinute(after[i].searches-before[i].searches), perMinute(after[i].entries-before[i].entries),
			share(after[i].theirs-before[i].theirs), share(after[i].ours-before[i].ours))
	}
}
