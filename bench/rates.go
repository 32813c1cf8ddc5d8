package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"ldapd/internal/lab"
)

// compareRates sets ldapd beside slapd with the same groups stored, and beside slapd's proxy in front of that.
func compareRates(t lab.T, o options, company lab.Company) {
	twin := startStored(t, company)
	addrs := []string{twin.Addr, startBackLDAP(t, twin), startLdapd(t, startUpstream(t, company), company.Groups()).Addr}
	heading(thousands(float64(company.Users))+" users: requests a second (p99)", "Work", stored, backLDAP, "ldapd", "Ratio", "Target")
	for _, w := range o.chosen(works(company)) {
		checkAgreement(t, w, addrs...)
		figures := measure(t, o, w.on(addrs...))
		ratio := figures[2].rate / figures[slices.Index([]string{stored, backLDAP}, w.peer)].rate
		row(w.name, figures[0].String(), figures[1].String(), figures[2].String(),
			fmt.Sprintf("%.2f × %s", ratio, w.peer), verdict(fmt.Sprint(w.target), ratio >= w.target))
	}
}

func (o options) chosen(all []work) []work {
	return slices.DeleteFunc(all, func(w work) bool { return !o.work.MatchString(w.name) })
}

// measureDynlist times the works that involve groups. A request can take longer than a round, so one answer is
// checked and timed first, and only a quick one is followed by a load.
func measureDynlist(t lab.T, o options, company lab.Company) {
	const worksOnGroups = 6
	twin, dynlist := startStored(t, company), startDynlist(t, company)
	heading("dynlist with "+thousands(float64(company.Users))+" users: requests a second (p99)", "Work", "dynlist")
	for _, w := range o.chosen(works(company)[:worksOnGroups]) {
		want, err := answers(twin.Addr, w, 1)
		must(t, err)
		started := time.Now()
		got, err := answers(dynlist.Addr, w, 1)
		switch took := time.Since(started); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			row(w.name, "no answer in "+seconds(timeCap))
			dynlist.Restart()
		case err != nil || !slices.Equal(want, got):
			t.Fatalf("%s: dynlist disagrees with the stored groups, in %d and %d lines: %v", w.name, len(got), len(want), err)
		case took > o.round:
			row(w.name, figure{1 / took.Seconds(), took}.String()+", one request")
		default:
			row(w.name, measure(t, o, w.on(dynlist.Addr))[0].String())
		}
	}
}
