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

// guarded turns the state and the brake on.
func guarded(dir string) string {
	return fmt.Sprintf("[state]\ndir = %q\n[brake]\npercent = 30\ncount = 20\nwindow = '10m'\n", dir)
}

// contender is an ldapd with the state and the brake on, before an upstream of its own.
type contender struct {
	site
	upstream *lab.Slapd
	ldapd    server
}

func startContender(t lab.T, company lab.Company) contender {
	c := contender{site: newSite(t, company, true)}
	c.upstream = c.startUpstream()
	c.ldapd = c.startLdapd("", c.upstream.Endpoint, company.Groups(), guarded(lab.Dir(t)))
	return c
}

// measureScale sets 15,000 groups against 500.
func measureScale(t lab.T, o options) {
	const manyGroups = 15_000
	few := startContender(t, usual)
	heading("Start, size and freshness, TLS", "What", "Measured", "Target")

	export, ready := median(o, func() { exportUsers(t, few.upstream) }, func() {}), timeStart(o, few.ldapd)
	row("100,000 users: start to ready", fmt.Sprintf("%s, %.2f × a paged `ldapsearch` (%s)", seconds(ready), ratio(ready, export), seconds(export)),
		verdict("3 ×", ratio(ready, export) <= 3))
	reportLag(t, o, "100,000 users", few)
	reportMemory(t, "100,000 users", few.ldapd, 250)

	many := few
	many.ldapd = few.startLdapd("", few.upstream.Endpoint, append(usual.Groups(), usual.SmallGroups(manyGroups-len(usual.Groups()))...), guarded(lab.Dir(t)))
	manyReady := timeStart(o, many.ldapd)
	row("15,000 groups: start to ready", seconds(manyReady), verdict("30 s", manyReady <= 30*time.Second))
	reportSlowdown(t, o, "15,000 groups", 2, few, many, workGroupsOfUser)
}

// measureMillion sets 1,000,000 users against 100,000.
func measureMillion(t lab.T, o options) {
	const name = "1,000,000 users"
	few, many := startContender(t, usual), startContender(t, lab.Company{Users: 1_000_000})
	heading(name+", TLS", "What", "Measured", "Target")
	reportMemory(t, name+", first start", many.ldapd, 1500)
	ready, manyReady := timeStart(o, few.ldapd), timeStart(options{rounds: 1}, many.ldapd)
	row(name+": start to ready", fmt.Sprintf("%s, %.1f × that of 100,000", seconds(manyReady), ratio(manyReady, ready)),
		verdict("12 ×", ratio(manyReady, ready) <= 12))
	reportSlowdown(t, o, name, 1.5, few, many, workGroupsOfUser, workCompare, workUser)
	reportLag(t, o, name, many)
	reportMemory(t, name, many.ldapd, 1500)

	few.ldapd.process.Kill()
	many.ldapd.process.Kill()
	many.ldapd = many.startLdapd("", many.upstream.Endpoint, many.company.Groups(), guarded(lab.Dir(t))+"[sync]\nsweep_interval = '6s'\n")
	reportLag(t, o, name+", sweeping without a pause", many)
	o.rounds, o.round = 1, manyReady // with the warm-up, longer than a sweep
	measure(t, o, []trial{many.trial(o, workGroupsOfUser)})
	reportMemory(t, name+", sweeping without a pause", many.ldapd, 1500)
}

func reportLag(t lab.T, o options, name string, c contender) {
	lag := timeChanges(t, o, c)
	row(name+": a pushed change is visible under load, p99", milliseconds(lag), verdict("100 ms", lag <= 100*time.Millisecond))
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
	return middle(took)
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

func peakMegabytes(t lab.T, ldapd server) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", ldapd.process.PID()))
	must(t, err)
	kibibytes, err := strconv.ParseFloat(string(peakMemory.FindSubmatch(status)[1]), 64)
	must(t, err)
	return kibibytes * 1024 / 1e6
}

func reportMemory(t lab.T, name string, ldapd server, target float64) {
	megabytes := peakMegabytes(t, ldapd)
	row(name+": peak resident memory", thousands(megabytes)+" MB", verdict(thousands(target)+" MB", megabytes <= target))
}

func (c contender) trial(o options, workName string) trial {
	all := o.works(c.company)
	return trial{c.ldapd, all[slices.IndexFunc(all, func(w work) bool { return w.name == workName })]}
}

func reportSlowdown(t lab.T, o options, name string, target float64, base, other contender, workNames ...string) {
	o.round *= 4 // a large heap is collected every few seconds, and each round should bear its share
	for _, workName := range workNames {
		if !o.work.MatchString(workName) {
			continue
		}
		introduce(t, o, base.company, base.ldapd)
		introduce(t, o, other.company, other.ldapd)
		figures := measure(t, o, []trial{base.trial(o, workName), other.trial(o, workName)})
		slowdown := figures[0].rate / figures[1].rate
		row(name+": "+workName, fmt.Sprintf("%s a second, %.2f × the time", thousands(figures[1].rate), slowdown),
			verdict(fmt.Sprint(target, " ×"), slowdown <= target))
	}
}

// timeChanges moves users into the large group behind ldapd's back, and times each from the moment its write is sent
// until a compare says so.
func timeChanges(t lab.T, o options, c contender) time.Duration {
	const changes = 500
	company, upstream, ldapd := c.company, c.upstream, c.ldapd
	introduce(t, o, company, ldapd)
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	var background errgroup.Group
	reading := c.trial(o, workUser).work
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
	for i := range lags { // for the next to be timed
		lab.Replace(t, admin, company.User(2*i+1).DN, "employeeType", "contractor")
	}
	return percentile99(lags)
}
