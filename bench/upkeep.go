package main

import (
	"fmt"
	"math/rand/v2"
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
	client   *client
	users    []int
	asked    int
}

// upkeep is what has been spent so far.
type upkeep struct {
	questions, searches, entries int
	theirs, ours                 time.Duration
}

func (a *audience) spent(t lab.T) upkeep {
	searches, entries := a.upstream.Served()
	return upkeep{a.asked, searches, entries, processorTime(t, a.upstream.Process), processorTime(t, a.ldapd.process)}
}

// askFor keeps to the audience's pace, as far as ldapd does.
func (a *audience) askFor(d time.Duration, company lab.Company) (err error) {
	for began, before := time.Now(), a.asked; err == nil && time.Since(began) < d; {
		if a.asked-before >= int(time.Since(began).Minutes()*float64(a.perMinute)) {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		err = a.client.findGroups(company.User(a.users[a.asked%a.among]).DN)
		a.asked++
	}
	return err
}

func (a *audience) start(s site) {
	options, groups := lab.SlapdOptions{LDIF: s.company.LDIF(), Access: unlimited, Config: lab.SyncProv, Stats: true}, s.company.Groups()
	if a.storedGroups {
		options.Groups, options.GroupsBase = groups, lab.RealBase
		groups = []lab.Group{groups[1], {Name: "outside", Syntax: "cybozu", Rule: fmt.Sprintf("group not in (%q)", groups[2].DN(lab.RealBase))}}
	}
	a.upstream, a.users = lab.StartSlapd(s.t, options), rand.Perm(a.among)
	a.ldapd = s.startLdapd("", a.upstream.Endpoint, groups, "")
	var err error
	a.client, err = dialAs(a.ldapd, lab.App)
	must(s.t, err)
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
