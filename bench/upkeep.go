package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// audience is a steady demand on an ldapd that has an upstream to itself.
type audience struct {
	name             string
	among, perMinute int

	upstream *lab.Slapd
	ldapd    server
	client   *client
	users    []int
	asked    int
}

// upkeep is what has been spent so far.
type upkeep struct {
	searches     int
	theirs, ours time.Duration
}

func (a *audience) spent(t lab.T) upkeep {
	return upkeep{strings.Count(a.upstream.Log(), " SRCH base="), processorTime(t, a.upstream.Process), processorTime(t, a.ldapd.process)}
}

// measureUpkeep counts what ldapd asks of the upstream to keep its promises, while clients ask only ldapd.
func measureUpkeep(t lab.T, _ options, company lab.Company) {
	const settling, counting = 20 * time.Second, 100 * time.Second // two sweeps
	s := newSite(t, company, true)
	audiences := []*audience{
		{name: "Nobody", among: 1},
		{name: "1,000 users a minute, all different", among: company.Users, perMinute: 1000},
		{name: "10,000 users, each every 5 seconds", among: 10_000, perMinute: 120_000},
	}
	for _, a := range audiences {
		a.upstream = lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: unlimited, TLS: s.certificate, Stats: true})
		a.ldapd, a.users = s.startLdapd("", a.upstream.Endpoint, company.Groups(), polling), rand.Perm(a.among)
		var err error
		a.client, err = dialAs(a.ldapd, lab.App)
		must(t, err)
	}
	began := time.Now()
	askUntil := func(end time.Duration) (spent []upkeep) {
		for ; time.Since(began) < end; time.Sleep(10 * time.Millisecond) {
			for _, a := range audiences {
				for due := int(time.Since(began).Minutes() * float64(a.perMinute)); a.asked < due; a.asked++ {
					must(t, a.client.findGroups(company.User(a.users[a.asked%a.among]).DN))
				}
			}
		}
		for _, a := range audiences {
			spent = append(spent, a.spent(t))
		}
		return spent
	}
	before, after := askUntil(settling), askUntil(settling+counting)

	heading("Upkeep with "+thousands(float64(company.Users))+" users, polling",
		"Clients ask for the groups of", "Searches a minute", "slapd, of one core", "ldapd with its clients, of one core")
	share := func(d time.Duration) string { return fmt.Sprintf("%.1f%%", 100*ratio(d, counting)) }
	for i, a := range audiences {
		row(a.name, thousands(float64(after[i].searches-before[i].searches)/counting.Minutes()),
			share(after[i].theirs-before[i].theirs), share(after[i].ours-before[i].ours))
	}
}
