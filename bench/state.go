package main

import (
	"fmt"
	"os"
	"slices"
	"time"

	"ldapd/internal/lab"
)

// measureState sets an ldapd with [state] and [brake] against one without.
func measureState(t lab.T, o options, company lab.Company) {
	const target = 1.2
	s, dir := newSite(t, company, true), lab.Dir(t)
	upstream := s.startUpstream()
	without := s.startLdapd("", upstream.Endpoint, company.Groups(), "")
	with := s.startLdapd("", upstream.Endpoint, company.Groups(), guarded(dir))
	heading("With state and the brake, TLS", "What", "Without", "With", "Time taken", "Target")
	report := func(what, plain, kept string, slowdown float64) {
		row(what, plain, kept, fmt.Sprintf("%.2f ×", slowdown), verdict(fmt.Sprint(target, " ×"), slowdown <= target))
	}

	var plain, first, later []time.Duration
	without.process.Stop()
	with.process.Stop()
	for range o.rounds {
		must(t, os.RemoveAll(dir))
		plain, first, later = append(plain, timeOneStart(without)), append(first, timeOneStart(with)), append(later, timeOneStart(with))
	}
	report("The first start", seconds(middle(plain)), seconds(middle(first)), ratio(middle(first), middle(plain)))
	report("A later start", seconds(middle(plain)), seconds(middle(later)), ratio(middle(later), middle(plain)))

	without.process.Start()
	with.process.Start()
	introduce(t, o, company, without, with)
	for _, name := range []string{workGroupsOfUser, workCompare, workUser} {
		figures := measure(t, o, []trial{contender{site: s, ldapd: without}.trial(o, name), contender{site: s, ldapd: with}.trial(o, name)})
		report(name, thousands(figures[0].rate), thousands(figures[1].rate), figures[0].rate/figures[1].rate)
	}
}

func timeOneStart(ldapd server) time.Duration {
	defer ldapd.process.Stop()
	began := time.Now()
	ldapd.process.Start()
	return time.Since(began)
}

func middle(durations []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(durations))[len(durations)/2]
}
