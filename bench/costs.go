package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// measureCosts divides the processor time of a request among the programs that share the machine.
func measureCosts(t lab.T, o options, company lab.Company) {
	s := newSite(t, company, true)
	twin, upstream := s.startStored(), s.startUpstream()
	proxy, ldapd := s.startBackLDAP(twin), s.startLdapd("ldapd", upstream.Endpoint, company.Groups(), "")
	heading("Processor time for one request, TLS, in µs", "Work", "Client + stored", "Client + back_ldap + slapd", "Client + ldapd + slapd")
	for _, w := range o.chosen(o.works(company)) {
		introduce(t, o, company, ldapd)
		row(w.name, costs(t, o, trial{at(stored, twin.Endpoint), w}, twin.Process),
			costs(t, o, trial{proxy, w}, proxy.process, twin.Process), costs(t, o, trial{ldapd, w}, ldapd.process, upstream.Process))
		o.profile(t, "virtual", trial{ldapd, w}, upstream.Process)
	}
}

func costs(t lab.T, o options, tr trial, behind ...*lab.Process) string {
	clients, disconnect := connect(t, tr.server, tr.work)
	defer disconnect()
	pids := []int{os.Getpid()}
	for _, p := range behind {
		pids = append(pids, p.PID())
	}
	before, shares := make([]time.Duration, len(pids)), make([]string, len(pids))
	for i, pid := range pids {
		before[i] = timeOfProcess(t, pid)
	}
	f := tr.runFor(t, clients, time.Duration(o.rounds)*o.round)
	for i, pid := range pids {
		shares[i] = thousands(float64((timeOfProcess(t, pid) - before[i]).Microseconds()) / float64(f.requests))
	}
	return strings.Join(shares, " + ")
}

var notInFileName = regexp.MustCompile(`\W+`)

// profile has Linux's perf sample ldapd and its upstream, since half of the time is the kernel's.
func (o options) profile(t lab.T, kind string, tr trial, upstream *lab.Process) {
	if o.profiles == "" {
		return
	}
	path := filepath.Join(o.profiles, notInFileName.ReplaceAllString(kind+" "+tr.work.name, "-")+".perf")
	clients, disconnect := connect(t, tr.server, tr.work)
	defer disconnect()
	d := time.Duration(o.rounds) * o.round
	pids := fmt.Sprintf("%d,%d", tr.server.process.PID(), upstream.PID())
	perf := exec.Command("perf", "record", "-qg", "-e", "cpu-clock", "-p", pids, "-o", path, "sleep", fmt.Sprint(d.Seconds()))
	perf.Stderr = os.Stderr
	must(t, perf.Start())
	tr.runFor(t, clients, d)
	must(t, perf.Wait())
}
