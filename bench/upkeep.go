package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// measureUpkeep counts what ldapd asks of the upstream to keep its promises, while clients ask only ldapd.
func measureUpkeep(t lab.T, _ options, company lab.Company) {
	const settling, counting = 20 * time.Second, 100 * time.Second // two sweeps
	s := newSite(t, company, true)
	heading("Upkeep with "+thousands(float64(company.Users))+" users",
		"Clients ask for the groups of", "Searches a minute", "slapd, of one core", "ldapd with its clients, of one core")
	for _, c := range []struct {
		name             string
		among, perMinute int
	}{
		{"Nobody", 1, 0},
		{"1,000 users a minute, all different", company.Users, 1000},
		{"10,000 users, each every 5 seconds", 10_000, 120_000},
	} {
		upstream := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: unlimited, TLS: s.certificate, Stats: true})
		ldapd := s.startLdapd("", upstream.Endpoint, company.Groups(), "")
		client, err := dialAs(ldapd, lab.App)
		must(t, err)
		users, asked := rand.Perm(c.among), 0
		askFor := func(d time.Duration) {
			for began, first := time.Now(), asked; time.Since(began) < d; time.Sleep(10 * time.Millisecond) {
				for ; float64(asked-first) < time.Since(began).Minutes()*float64(c.perMinute); asked++ {
					must(t, client.findGroups(company.User(users[asked%c.among]).DN))
				}
			}
		}
		searches := func() int { return strings.Count(upstream.Log(), " SRCH base=") }
		askFor(settling)
		before, theirs, ours := searches(), processorTime(t, upstream.Process), processorTime(t, ldapd.process)
		askFor(counting)
		share := func(d time.Duration) string { return fmt.Sprintf("%.1f%%", 100*ratio(d, counting)) }
		row(c.name, thousands(float64(searches()-before)/counting.Minutes()),
			share(processorTime(t, upstream.Process)-theirs), share(processorTime(t, ldapd.process)-ours))
		ldapd.process.Kill()
	}
}
