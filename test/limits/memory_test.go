package limits

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// What ldapd has ever allocated bounds what it has held, whenever the collector ran.
const allocated = "go_memstats_alloc_bytes_total"

func TestAClientThatStopsReadingHoldsLittleAndIsDropped(t *testing.T) {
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
