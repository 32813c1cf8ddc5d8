package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// measureScale sets more groups and more users against 100,000 users with 500 groups.
func measureScale(t lab.T, o options) {
	const manyGroups = 15_000
	company, large := lab.Company{Users: 100_000}, lab.Company{Users: 1_000_000}
	s, largeSite := newSite(t, company, true), newSite(t, large, true)
	upstream := s.startUpstream()
	usual := s.startLdapd("", upstream.Endpoint, company.Groups(), "")
	heading("Start, size and freshness", "What", "Measured", "Target")

	export, ready := median(o, func() { exportUsers(t, upstream) }, func() {}), timeStart(o, usual)
	row("100,000 users: start to ready", fmt.Sprintf("%s, %.2f × a paged `ldapsearch` (%s)", seconds(ready), ratio(ready, export), seconds(export)),
		verdict("3 ×", ratio(ready, export) <= 3))
	lag := timeChanges(t, o, company, upstream, usual)
	row("A pushed change is visible under load, p99", milliseconds(lag), verdict("100 ms", lag <= 100*time.Millisecond))
	reportMemory(t, "100,000 users", usual, 250)

	many := s.startLdapd("", upstream.Endpoint, append(company.Groups(), company.SmallGroups(manyGroups-len(company.Groups()))...), "")
	manyReady := timeStart(o, many)
	row("15,000 groups: start to ready", seconds(manyReady), verdict("30 s", manyReady <= 30*time.Second))
	reportSlowdown(t, o, "15,000 groups", 2, contender{usual, company}, contender{many, company}, workGroupsOfUser)
	many.process.Kill()

	big := largeSite.startLdapd("", largeSite.startUpstream().Endpoint, large.Groups(), "")
	bigReady := timeStart(o, big)
	row("1,000,000 users: start to ready", fmt.Sprintf("%s, %.1f × that of 100,000", seconds(bigReady), ratio(bigReady, ready)),
		verdict("12 ×", ratio(bigReady, ready) <= 12))
	reportSlowdown(t, o, "1,000,000 users", 1.5, contender{usual, company}, contender{big, large}, workGroupsOfUser, workCompare, workUser)
	reportMemory(t, "1,000,000 users", big, 1500)
}

func ratio(a, b time.Duration) float64 { return a.Seconds() / b.Seconds() }

func median(o options, timed, before func()) time.Duration {
	took := make([]time.Duration, o.rounds)
	for i := range took {
		before()
		started := time.Now()
		timed()
		took[i] = time.Since(started)
	}
	slices.Sort(took)
	return took[len(took)/2]
}

func timeStart(o options, ldapd server) time.Duration {
	return median(o, ldapd.process.Start, ldapd.process.Kill)
}

// exportUsers reads what ldapd loads, and throws the output away.
func exportUsers(t lab.T, upstream *lab.Slapd) {
	search := exec.Command(lab.Need(t, lab.LDAPUtils), "-LLL", "-x", "-H", upstream.TLSURL(), "-D", lab.Service.DN, "-w", lab.Service.Password,
		"-E", "pr=1000/noprompt", "-b", lab.People, "(objectClass=inetOrgPerson)",
		"uid", "departmentNumber", "title", "l", "employeeType", "entryUUID")
	search.Env = append(os.Environ(), "LDAPTLS_CACERT="+upstream.TLS.CAFile)
	must(t, search.Run())
}

var peakMemory = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

func reportMemory(t lab.T, name string, ldapd server, target float64) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", ldapd.process.PID()))
	must(t, err)
	kibibytes, err := strconv.ParseFloat(string(peakMemory.FindSubmatch(status)[1]), 64)
	must(t, err)
	megabytes := kibibytes * 1024 / 1e6
	row(name+": peak resident memory, from start through load", thousands(megabytes)+" MB", verdict(thousands(target)+" MB", megabytes <= target))
}

type contender struct {
	ldapd   server
	company lab.Company
}

func (c contender) trial(o options, workName string) trial {
	all := o.works(c.company)
	return trial{c.ldapd, all[slices.IndexFunc(all, func(w work) bool { return w.name == workName })]}
}

func reportSlowdown(t lab.T, o options, name string, target float64, usual, other contender, workNames ...string) {
	o.round *= 4 // a large heap is collected every few seconds, and each round should bear its share
	for _, workName := range workNames {
		introduce(t, o, usual.company, usual.ldapd)
		introduce(t, o, other.company, other.ldapd)
		figures := measure(t, o, []trial{usual.trial(o, workName), other.trial(o, workName)})
		slowdown := figures[0].rate / figures[1].rate
		row(name+": "+workName, fmt.Sprintf("%s a second, %.2f × the time", thousands(figures[1].rate), slowdown),
			verdict(fmt.Sprint(target, " ×"), slowdown <= target))
	}
}

// timeChanges moves users into the large group behind ldapd's back, and times each from the moment its write is sent
// until a compare says so.
func timeChanges(t lab.T, o options, company lab.Company, upstream *lab.Slapd, ldapd server) time.Duration {
	const changes = 500
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	var background errgroup.Group
	reading := contender{ldapd, company}.trial(o, workUser).work
	clients, disconnect := connect(t, ldapd, reading)
	defer disconnect()
	background.Go(func() error {
		_, err := load(ctx, clients, reading)
		return err
	})
	admin := upstream.Dial(t, lab.Admin)
	watcher, err := dialAs(ldapd, lab.App)
	must(t, err)
	defer watcher.close()

	lags := make([]time.Duration, changes)
	for i := range lags {
		contractor := company.User(2*i + 1).DN
		must(t, watcher.expect(isInHalf(contractor), wire.CompareFalse))
		sent := time.Now()
		lab.Replace(t, admin, contractor, "employeeType", "staff")
		for watcher.expect(isInHalf(contractor), wire.CompareTrue) != nil {
			if time.Sleep(time.Millisecond); time.Since(sent) > timeCap {
				t.Fatalf("a change to %s never showed", contractor)
			}
		}
		lags[i] = time.Since(sent)
	}
	stop()
	must(t, background.Wait())
	return percentile99(lags)
}
