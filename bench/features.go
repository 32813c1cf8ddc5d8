package main

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// A feature is one large search, as ldapsearch's arguments, with the most time that it may take as a multiple of a
// stored group's.
type feature struct {
	name    string
	target  float64
	ordered bool
	args    []string
}

const firstView = "!vlv=0/24/1/0"

func features(company lab.Company) []feature {
	const byName = "!sss=cn:caseIgnoreOrderingMatch"
	large, tenth := thousands(float64(company.Users/2)), thousands(float64(company.Users/divisions))
	inHalf, division := "(memberOf="+groupDN("half")+")", groupDN("division2")
	inScattered := "(memberOf=" + groupDN(scattered(company).Name) + ")"
	return []feature{
		{"The first 25 of the " + large + "-member group by VLV, sorted by `cn`", 1.5, true, []string{"-b", lab.People, "-E", byName, "-E", firstView, inHalf, "cn", "mail"}},
		{"Dereference `member:uid` on a " + tenth + "-member group", 1.5, false, []string{"-b", division, "-s", "base", "-E", "!deref=member:uid", "cn"}},
		{"All of the large group, sorted", 1.5, true, []string{"-b", lab.People, "-E", byName, inHalf, "cn", "mail"}},
		{"`(&(mail=u00012*)(memberOf=G))` on " + tenth + " members, size limit 20", 1.5, false, []string{"-b", lab.People, "-z", "20", "(&(mail=u00012*)(memberOf=" + division + "))", "cn", "mail"}},
		{"The same on the large group, so that the limit ends it", 1.5, false, []string{"-b", lab.People, "-z", "20", "(&(mail=u00012*)" + inHalf + ")", "1.1"}},
		{"Users of the large group, in pages of 1,000", 1.5, false, []string{"-b", lab.People, "-E", "pr=1000/noprompt", inHalf, "cn", "mail"}},
		{"The same of a group as large that is scattered over all teams", 1.5, false, []string{"-b", lab.People, "-E", "pr=1000/noprompt", inScattered, "cn", "mail"}},
		{"All 500 groups with their members", 1, false, []string{"-b", lab.VirtualBase, "(&(objectClass=groupOfNames)(!(cn=" + scattered(company).Name + ")))", "cn", "member"}},
	}
}

func scattered(company lab.Company) lab.Group { return company.Scattered(titles / 2) }

// withControls gives a slapd the overlays for sorting and dereferencing.
func withControls(company lab.Company, groups []lab.Group) lab.SlapdOptions {
	return lab.SlapdOptions{
		LDIF: company.LDIF(), Access: unlimited, Groups: groups,
		Global: "moduleload sssvlv\nmoduleload deref\n", Config: "overlay sssvlv\noverlay deref\n" + lab.SyncProv,
	}
}

// measureFeatures times single large searches, as the user of ldapsearch sees them.
func measureFeatures(t lab.T, o options, company lab.Company) {
	groups := append(company.Groups(), scattered(company))
	twin, upstream := lab.StartSlapd(t, withControls(company, groups)), lab.StartSlapd(t, withControls(company, nil))
	ldapd := newSite(t, company, false).startLdapd("ldapd", upstream.Endpoint, groups, "")
	compareFeatures(t, o, features(company), side{twin.Addr, []int{twin.PID()}}, side{ldapd.addr, []int{ldapd.process.PID(), upstream.PID()}})
}

// A side is a server, and the processes that work for it.
type side struct {
	addr string
	pids []int
}

func compareFeatures(t lab.T, o options, all []feature, twin, ldapd side) {
	heading("Large searches, by ldapsearch", "Work", "ldapd", "Stored", "Ratio", "Target", "Processor time: ldapd + slapd", "Stored")
	for _, f := range all {
		if !o.work.MatchString(f.name) {
			continue
		}
		if want, got := f.answer(t, twin), f.answer(t, ldapd); len(want) == 0 || !slices.Equal(want, got) {
			t.Fatalf("%s: ldapd and the stored groups disagree, in %d and %d lines", f.name, len(got), len(want))
		}
		var ours, theirs timings
		for range 2*o.rounds + 1 {
			ours.add(t, f, ldapd)
			theirs.add(t, f, twin)
		}
		times := ratio(middle(ours.took), middle(theirs.took))
		row(f.name, milliseconds(middle(ours.took)), milliseconds(middle(theirs.took)), fmt.Sprintf("%.2f", times),
			verdict(fmt.Sprint(f.target), times <= f.target), ours.processors(), theirs.processors())
	}
}

// timings are those of one side.
type timings struct {
	took []time.Duration
	used []time.Duration // by each process, in all
}

func (m *timings) add(t lab.T, f feature, s side) {
	if m.used == nil {
		m.used = make([]time.Duration, len(s.pids))
	}
	for i, pid := range s.pids {
		m.used[i] -= timeOfProcess(t, pid)
	}
	started := time.Now()
	f.run(t, s, nil)
	m.took = append(m.took, time.Since(started))
	for i, pid := range s.pids {
		m.used[i] += timeOfProcess(t, pid)
	}
}

// processors gives means, since the kernel counts in steps of 10 ms.
func (m *timings) processors() string {
	shares := make([]string, len(m.used))
	for i, used := range m.used {
		shares[i] = fmt.Sprint(used.Milliseconds() / int64(len(m.took)))
	}
	return strings.Join(shares, " + ") + " ms"
}

// run discards the output if out is nil. It reports whether the size limit has ended the search.
func (f feature) run(t lab.T, s side, out io.Writer) (cutShort bool) {
	args := []string{"-x", "-H", "ldap://" + s.addr, "-D", lab.App.DN, "-w", lab.App.Password, "-o", "ldif-wrap=no"}
	cmd := exec.Command(lab.Need(t, lab.LDAPUtils), append(args, f.args...)...)
	cmd.Stdin, cmd.Stdout = strings.NewReader("q\n"), out // which ends a view, with status 1
	err := cmd.Run()
	if _, ended := errors.AsType[*exec.ExitError](err); !ended {
		must(t, err)
	}
	switch status := cmd.ProcessState.ExitCode(); {
	case status == int(wire.SizeLimitExceeded):
		return true
	case status != 0 && !slices.Contains(f.args, firstView):
		t.Fatalf("%s: ldapsearch ended with %d", f.name, status)
	}
	return false
}

// answer returns the entries' lines, and what ldapsearch makes of the controls. Which entries fit under a size limit is
// the server's choice.
func (f feature) answer(t lab.T, s side) (lines []string) {
	var out strings.Builder
	if f.run(t, s, &out) {
		return []string{fmt.Sprint(strings.Count(out.String(), "\ndn: "), " entries")}
	}
	for line := range strings.Lines(out.String()) {
		if name, _, _ := strings.Cut(line, ":"); slices.Contains([]string{"dn", "cn", "mail", "member", "# member"}, name) {
			lines = append(lines, line)
		} else if position, _, found := strings.Cut(line, " context="); found {
			lines = append(lines, position)
		}
	}
	if !f.ordered {
		slices.Sort(lines)
	}
	return lines
}
