package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// compareRates sets ldapd beside slapd with the same groups stored, and beside slapd's proxy in front of that.
func compareRates(t lab.T, o options, company lab.Company, secure bool) {
	s := newSite(t, company, secure)
	twin, upstream := s.startStored(), s.startUpstream()
	servers := []server{at(stored, twin.Endpoint), s.startBackLDAP(twin), s.startLdapd("ldapd", upstream.Endpoint, company.Groups(), "")}
	title, columns := "without TLS", []string{"Work", stored, backLDAP, "ldapd", "Ratio"}
	if secure {
		servers = append(servers, s.startLdapd("ldapd, polling", upstream.Endpoint, company.Groups(), polling))
		title, columns = "TLS", []string{"Work", stored, backLDAP, "ldapd, pushed", "ldapd, polling", "Ratios", "Target"}
	}
	heading(fmt.Sprintf("%s users, %s: requests a second (p99)", thousands(float64(company.Users)), title), columns...)
	for _, w := range o.chosen(o.works(company)) {
		checkAgreement(t, w, servers...)
		introduce(t, o, company, servers[2:]...)
		figures, cells := measure(t, o, w.on(servers...)), []string{w.name}
		for _, f := range figures {
			cells = append(cells, f.String())
		}
		ratios, met := []string{}, true
		for _, f := range figures[2:] {
			ratio := f.rate / figures[slices.Index([]string{stored, backLDAP}, w.peer)].rate
			ratios, met = append(ratios, fmt.Sprintf("%.2f", ratio)), met && ratio >= w.target
		}
		cells = append(cells, strings.Join(ratios, ", ")+" × "+w.peer, verdict(fmt.Sprint(w.target), met))
		row(cells[:len(columns)]...)
	}
}

// compareBuilds sets several binaries of ldapd side by side, before one upstream.
func compareBuilds(t lab.T, o options, company lab.Company) {
	if o.builds == "" {
		return
	}
	s, columns := newSite(t, company, true), []string{"Work"}
	upstream := s.startUpstream()
	var servers []server
	for path := range strings.SplitSeq(o.builds, ",") {
		must(t, os.Setenv("LAB_BINARY", path))
		servers, columns = append(servers, s.startLdapd(path, upstream.Endpoint, company.Groups(), "")), append(columns, filepath.Base(path))
	}
	heading("Builds, TLS: requests a second (ldapd's processor time for each)", columns...)
	for _, w := range o.chosen(o.works(company)) {
		checkAgreement(t, w, servers...)
		introduce(t, o, company, servers...)
		cells := []string{w.name}
		for _, rounds := range takeTurns(t, o, w.on(servers...)) {
			var sum figure // a median would leave out the rounds in which garbage is collected
			for _, f := range rounds {
				sum.rate, sum.requests, sum.used = sum.rate+f.rate, sum.requests+f.requests, sum.used+f.used
			}
			cost := float64(sum.used.Microseconds()) / float64(sum.requests)
			cells = append(cells, fmt.Sprintf("%s (%s µs)", thousands(sum.rate/float64(len(rounds))), thousands(cost)))
		}
		row(cells...)
	}
	memory, starts := []string{"Peak resident memory"}, []string{"Start to ready"}
	for _, ldapd := range servers {
		memory = append(memory, thousands(peakMegabytes(t, ldapd))+" MB")
		ldapd.process.Kill()
	}
	took := make([][]time.Duration, len(servers))
	for range o.rounds { // in turns, so that a slow spell hits them alike
		for i, ldapd := range servers {
			took[i] = append(took[i], timeStart(options{rounds: 1}, ldapd))
			ldapd.process.Kill()
		}
	}
	for _, durations := range took {
		starts = append(starts, seconds(middle(durations)))
	}
	row(memory...)
	row(starts...)
}

// introduce makes the active users regulars of each ldapd, as a load without the pauses between rounds would.
func introduce(t lab.T, o options, company lab.Company, ldapds ...server) {
	const apart = 4 * time.Second
	began := time.Now()
	for _, pause := range []time.Duration{0, apart} {
		time.Sleep(time.Until(began.Add(pause)))
		for _, ldapd := range ldapds {
			askAboutEach(t, ldapd, company, min(o.active, company.Users))
		}
	}
}

func askAboutEach(t lab.T, ldapd server, company lab.Company, active int) {
	ctx, done := context.WithCancel(context.Background())
	defer done()
	var next atomic.Int64
	w := work{connections: 32, do: func(c *client, _ *rand.Rand) error {
		n := int(next.Add(1))
		if n >= active {
			done()
		}
		return c.expect(isInHalf(company.User(activeUser(company, n-1)).DN), wire.CompareTrue, wire.CompareFalse)
	}}
	clients, disconnect := connect(t, ldapd, w)
	defer disconnect()
	_, err := load(ctx, clients, w)
	must(t, err)
}

func (o options) works(company lab.Company) []work {
	return works(company, min(o.active, company.Users))
}

func (o options) chosen(all []work) []work {
	return slices.DeleteFunc(all, func(w work) bool { return !o.work.MatchString(w.name) })
}

// measureDynlist times the works that involve groups. A request can take longer than a round, so one answer is
// checked and timed first, and only a quick one is followed by a load.
func measureDynlist(t lab.T, o options, company lab.Company) {
	s := newSite(t, company, true)
	twin, slapd := at(stored, s.startStored().Endpoint), s.startDynlist()
	dynlist := at("dynlist", slapd.Endpoint)
	heading("dynlist with "+thousands(float64(company.Users))+" users, TLS: requests a second (p99)", "Work", "dynlist")
	for _, w := range o.chosen(o.works(company)[:worksOnGroups]) {
		want, err := answers(twin, w, 1)
		must(t, err)
		started := time.Now()
		got, err := answers(dynlist, w, 1)
		switch took := time.Since(started); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			row(w.name, "no answer in "+seconds(timeCap))
			slapd.Restart()
		case err != nil || !slices.Equal(want, got):
			t.Fatalf("%s: dynlist disagrees with the stored groups, in %d and %d lines: %v", w.name, len(got), len(want), err)
		case took > o.round:
			row(w.name, figure{rate: 1 / took.Seconds(), p99: took}.String()+", one request")
		default:
			row(w.name, measure(t, o, w.on(dynlist))[0].String())
		}
	}
}

// measureDirsrv is compareRates on 389 Directory Server, which has no proxy of its own.
func measureDirsrv(t lab.T, o options, company lab.Company) {
	settings := lab.DirsrvOptions{LDIF: company.LDIF(), Global: "nsslapd-sizelimit: -1", Limits: "nsslapd-lookthroughlimit: -1"}
	ldapd := newSite(t, company, false).startLdapd("ldapd", lab.StartDirsrv(t, settings).Endpoint, company.Groups(), "")
	settings.Groups = company.Groups()
	twin := at(stored, lab.StartDirsrv(t, settings).Endpoint)
	heading("389 with "+thousands(float64(company.Users))+" users: requests a second", "Work", "Stored", "ldapd", "Ratio")
	introduce(t, o, company, ldapd)
	for _, w := range o.chosen(o.works(company)[:worksOnGroups+1]) {
		checkAgreement(t, w, twin, ldapd)
		f := measure(t, o, w.on(twin, ldapd))
		row(w.name, thousands(f[0].rate), thousands(f[1].rate), fmt.Sprintf("%.2f", f[1].rate/f[0].rate))
	}
}
