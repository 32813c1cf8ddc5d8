package limits

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// What ldapd has ever allocated bounds what it has held, whenever the collector ran.
const allocated = "go_memstats_alloc_bytes_total"

func TestAClientThatStopsReadingHoldsLittleAndIsDropped(t *testing.T) {
	lab.SkipUnderRace(t)
	t.Parallel()
	const requests, bound = 100, 48 << 20
	company, web := lab.Company{Users: 2000}, lab.FreeAddr(t)
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv})
	groups := company.Groups()[:1]
	for i := range 50 {
		groups = append(groups, lab.Group{Name: fmt.Sprint("half", i), Rule: groups[0].Rule})
	}
	ldapd := lab.StartLdapd(t, lab.Config{
		URLs: []string{slapd.URL()}, Groups: groups,
		More: fmt.Sprintf("[http]\nlisten = %q\n[limits]\nwrite_timeout = \"3s\"", web),
	}.TOML(t))

	// Each round asks for over 100 MB in all.
	for round, search := range []probe.Search{probe.Find(lab.VirtualBase, "(member=*)"), probe.Find(lab.People, "(uid=*)", "*", "+")} {
		stalled, other := probe.Dial(t, ldapd.Addr, lab.Admin), probe.Dial(t, ldapd.Addr, lab.App)
		before := lab.Scrape(t, web)[allocated]
		require.Positive(t, before)
		for range requests {
			stalled.Send(search)
		}
		require.Equal(t, ldap.LDAPResultCompareTrue, other.Do(probe.Compare(groups[0].DN(lab.VirtualBase), "member", company.User(0).DN)).Code)
		ldapd.AwaitLog("limits.write_timeout", round+1)
		require.InDelta(t, before, lab.Scrape(t, web)[allocated], bound)
		require.Len(t, other.Do(probe.Read(company.User(1).DN)).Entries, 1)
	}
}

// Were they all taken in, the quick request would be answered first.
func TestLargeRequestsTakeTurns(t *testing.T) {
	s := start(t, `message_size = "64KB"`+"\n"+`message_size_before_bind = "4KB"`)
	client, other := probe.Dial(t, s.Addr, lab.App), probe.Dial(t, s.Addr, lab.App)
	s.slapd.Pause()
	first := client.Send(searchOfSize(40 << 10))
	require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(quick).Code, "there is room for a small one")
	client.Send(searchOfSize(40 << 10))
	client.Send(quick)
	for range 20 {
		require.Equal(t, ldap.LDAPResultCompareTrue, other.Do(quick).Code)
	}

	s.slapd.Resume()
	require.Zero(t, client.Collect(first).Code)
	require.ElementsMatch(t, []int{0, ldap.LDAPResultCompareTrue}, []int{client.Receive().Result.Code, client.Receive().Result.Code})
}

func TestALargeAnswerIsStreamed(t *testing.T) {
	lab.SkipUnderRace(t)
	t.Parallel()
	const users, photo, bound, vpn = 800, 100 << 10, 40 << 20, "cn=vpn," + lab.RealBase
	company := lab.Company{Users: users}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Global: "moduleload deref", Config: "overlay deref\n"})
	admin := slapd.Dial(t, lab.Admin)
	for i := range users {
		lab.Replace(t, admin, company.User(i).DN, "jpegPhoto", strings.Repeat("x", photo))
	}
	lab.Add(t, admin, vpn, map[string][]string{"objectClass": {"groupOfNames"}, "member": {company.User(0).DN}})
	config := lab.Config{URLs: []string{slapd.URL()}, Groups: company.Groups()[:1], More: fmt.Sprintf("[[group]]\nadopt = %q\nsyntax = 'ldap'\nrule = '(uid=*)'\n", vpn)}
	everyone := probe.Find(lab.People, "(uid=*)", "jpegPhoto", "memberOf")
	for name, search := range map[string]probe.Search{
		"an adopted group in memberOf": everyone,
		"its members":                  probe.Find(lab.People, "(memberOf="+vpn+")", "jpegPhoto", "memberOf"),
		"matched values":               everyone.With(probe.MatchedValues("(jpegPhoto=*)", "(memberOf=*)")),
		"dereference":                  everyone.With(probe.Deref("memberOf", "cn")),
	} {
		ldapd := lab.StartLdapd(t, config.TOML(t))
		client, before, entries := probe.Dial(t, ldapd.Addr, lab.Admin), peakMemory(t, ldapd), 0
		client.Send(search)
		for m := client.Receive(); m.Result == nil; m = client.Receive() {
			entries++
			require.Contains(t, probe.Answer{Entries: []probe.Entry{*m.Entry}}.Values("memberOf"), vpn, name)
		}
		require.Equal(t, users, entries, name)
		t.Logf("%s: %d MB more", name, (peakMemory(t, ldapd)-before)>>20)
		require.Less(t, peakMemory(t, ldapd)-before, bound, name)
		ldapd.Kill()
	}
}

func TestAPageHoldsLittleOverForTheNext(t *testing.T) {
	t.Parallel()
	const users, photo, bound = 800, 100 << 10, 64 << 20
	company := lab.Company{Users: users}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
	admin := slapd.Dial(t, lab.Admin)
	for i := range users {
		lab.Replace(t, admin, company.User(i).DN, "jpegPhoto", strings.Repeat("x", photo))
	}
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, More: "[[group]]\nname = 'g'\nsyntax = 'ldap'\nrule = '(uid=*)'\n"}.TOML(t))
	client, before := probe.Dial(t, ldapd.Addr, lab.App), peakMemory(t, ldapd)
	names := client.Do(probe.Find(lab.People, "(&(uid=u*)(memberOf=cn=g,"+lab.VirtualBase+"))", "jpegPhoto").Paged(10)).Names()
	require.Len(t, names, users)
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(names))), users)
	t.Logf("%d MB more", (peakMemory(t, ldapd)-before)>>20)
	require.Less(t, peakMemory(t, ldapd)-before, bound)
}

func TestLargeAdoptedGroupsAreSentAFewAtATime(t *testing.T) {
	lab.SkipUnderRace(t)
	t.Parallel()
	const groups, bound = 40, 72 << 20 // most of that is the memory of what the client may see
	company := lab.Company{Users: 5000}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
	config, admin := lab.Config{URLs: []string{slapd.URL()}}, slapd.Dial(t, lab.Admin)
	for i := range groups {
		dn := fmt.Sprintf("cn=all%d,%s", i, lab.RealBase)
		lab.Add(t, admin, dn, map[string][]string{"objectClass": {"groupOfNames"}, "member": {company.User(0).DN}})
		config.More += fmt.Sprintf("[[group]]\nadopt = %q\nsyntax = 'ldap'\nrule = '(uid=*)'\n", dn)
	}
	ldapd := lab.StartLdapd(t, config.TOML(t))
	client, before := probe.Dial(t, ldapd.Addr, lab.App), peakMemory(t, ldapd)
	require.Len(t, client.Do(probe.Find(lab.RealBase, "(cn=all*)", "member")).Values("member"), groups*company.Users)
	t.Logf("%d MB more", (peakMemory(t, ldapd)-before)>>20)
	require.Less(t, peakMemory(t, ldapd)-before, bound)
}

func peakMemory(t *testing.T, ldapd *lab.Ldapd) (bytes int) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", ldapd.PID()))
	if err != nil {
		t.Skip("this needs Linux:", err)
	}
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(peak, &bytes)
	require.NoError(t, err)
	return bytes << 10
}
