package faults

import (
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

var company = lab.Company{Users: 400}

// longSearches each find half of the company, over 50 KB, by one of the proxy's methods.
var longSearches = []probe.Search{
	probe.Find(lab.People, "(employeeType=staff)", "*"),
	probe.Find(lab.People, "(memberOf=cn=half,"+lab.VirtualBase+")", "*"),
	probe.Find(lab.People, "(&(uid=*)(!(memberOf=cn=half,"+lab.VirtualBase+")))", "*"),
}

func startBehindRelay(t *testing.T) (*lab.Relay, *lab.Ldapd) {
	relay := lab.StartRelay(t, lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()}).Addr)
	config := lab.Config{URLs: []string{relay.URL()}, Groups: company.Groups()[:1], Upstream: shortTimeout, More: noRefresh + "[cache]\nttl = \"1h\""}
	return relay, lab.StartLdapd(t, config.TOML(t))
}

func TestAReplyThatIsCutAnywhereIsNoResult(t *testing.T) {
	t.Parallel()
	relay, ldapd := startBehindRelay(t)
	for _, search := range longSearches {
		for _, search := range []probe.Search{search, search.Paged(70)} {
			require.Len(t, probe.Dial(t, ldapd.Addr, lab.App).Do(search).Entries, company.Users/2)
			for _, cut := range []int64{1, 5_000, 25_000, 50_000} {
				client := probe.Dial(t, ldapd.Addr, lab.App)
				relay.CutAfter(cut)
				requireOutage(t, client, search)
			}
		}
	}
}

func TestAFaultBetweenTwoPagesIsNoLastPage(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(*lab.Relay){"cut": (*lab.Relay).Cut, "hung": (*lab.Relay).Hang} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			relay, ldapd := startBehindRelay(t)
			open := map[*probe.Conn]probe.Search{}
			for _, search := range longSearches {
				client := probe.Dial(t, ldapd.Addr, lab.App)
				search = search.Paged(100)
				search.Cookie = client.Collect(client.Send(search)).Cookie()
				require.NotEmpty(t, search.Cookie)
				open[client] = search
			}
			fault(relay)
			sent := map[*probe.Conn]int64{}
			for client, search := range open {
				sent[client] = client.Send(search)
			}
			for client, id := range sent {
				client.RequireNotice(client.Collect(id), ldap.LDAPResultUnavailable)
			}
		})
	}
}

func TestASlowReplyMayOutlastTheTimeout(t *testing.T) {
	t.Parallel()
	relay, ldapd := startBehindRelay(t)
	client := probe.Dial(t, ldapd.Addr, lab.App)
	relay.Slow(400 * time.Millisecond) // for each 4 KB
	answer := client.Do(longSearches[0])
	require.Zero(t, answer.Code)
	require.Len(t, answer.Entries, company.Users/2)
}
