package faults

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// needUpstream are requests that have no true answer without it. A lazy one to most would be "no".
var needUpstream = map[string]probe.Request{
	"bind":                probe.Bind(lab.Sato),
	"wrong password":      probe.Bind(lab.Account{DN: lab.Sato.DN, Password: "wrong"}),
	"read":                probe.Read(lab.Sato.DN, "memberOf"),
	"read of nobody":      probe.Read("uid=nobody," + lab.People),
	"find a member":       probe.Find(lab.People, "(&(uid=sato)(memberOf="+sales+"))"),
	"list members":        probe.Find(lab.People, "(memberOf="+sales+")"),
	"list the others":     probe.Find(lab.People, "(!(memberOf="+sales+"))").Paged(5),
	"real and virtual":    probe.Find(lab.Suffix, "(member="+lab.Sato.DN+")"),
	"members never shown": probe.Read("cn=europe-shell,"+lab.VirtualBase, "memberUid"),
	"compare":             probe.Compare(lab.Sato.DN, "uid", "sato"),
	"compare of memberOf": probe.Compare(lab.Sato.DN, "memberOf", sales),
	"who am I":            probe.WhoAmI(),
	"modify":              probe.Replace(lab.Sato.DN, "title", "Manager01"),
}

func TestAnOutageLooksLikeADeadServer(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct{ begin, end func(*lab.Process) }{
		"killed":  {(*lab.Process).Kill, (*lab.Process).Start},
		"stopped": {func(p *lab.Process) { p.Stop() }, (*lab.Process).Start},
		"hung":    {(*lab.Process).Pause, (*lab.Process).Resume},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
			ldapd := lab.StartLdapd(t, exampleConfig(t, slapd.URL()).TOML(t))
			clients, reader := map[string]*probe.Conn{}, probe.Dial(t, ldapd.Addr, lab.App)
			for name := range needUpstream {
				clients[name] = probe.Dial(t, ldapd.Addr, lab.App)
			}

			requireSalesIsServed(t, reader) // which shows ldapd what this account may see

			fault.begin(slapd.Process)
			sent := map[string]int64{}
			for name, request := range needUpstream {
				sent[name] = clients[name].Send(request)
			}
			for name, client := range clients {
				t.Log(name)
				client.RequireNotice(client.Collect(sent[name]), ldap.LDAPResultUnavailable)
			}
			requireSalesIsServed(t, reader)

			fault.end(slapd.Process)
			requireLogin(t, probe.Dial(t, ldapd.Addr, lab.Anonymous))
			lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Manager01")
			awaitMember(t, ldapd, managers, lab.Sato)
		})
	}
}

func requireSalesIsServed(t *testing.T, client *probe.Conn) {
	t.Helper()
	require.ElementsMatch(t, lab.ExampleGroups(t)[0].Members, client.Do(probe.Read(sales, "member")).Values("member"))
	require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(sales, "member", lab.Sato.DN)).Code)
	require.Equal(t, ldap.LDAPResultCompareFalse, client.Do(probe.Compare(sales, "member", lab.U005.DN)).Code)
	require.Contains(t, client.Do(probe.Find(lab.VirtualBase, "(member="+lab.Sato.DN+")")).Names(), sales)
}

// ldapd keeps no password, so it cannot bind again, and an anonymous search would find nobody.
func TestARestartNeverMakesAClientAnonymous(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	ldapd := lab.StartLdapd(t, exampleConfig(t, slapd.URL()).TOML(t))
	bound, rebinding := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, lab.App)
	for range 5 { // their upstream connections are kept for the next clients, and die too
		probe.Dial(t, ldapd.Addr, lab.App).Close()
	}

	slapd.Restart()
	requireOutage(t, bound, probe.Read(lab.Sato.DN))
	requireLogin(t, rebinding)
	requireLogin(t, probe.Dial(t, ldapd.Addr, lab.Anonymous))
}

// A server that is overloaded or shutting down says so in a result, which is no more an answer than silence is.
func TestABusyUpstreamDoesNotMakeAReaderAStranger(t *testing.T) {
	t.Parallel()
	const codes = "ou=codes," + lab.Suffix
	slapd := lab.StartSlapd(t, lab.SlapdOptions{
		Global: "moduleload retcode",
		Config: "overlay retcode\nretcode-parent " + codes + "\nretcode-item cn=busy 51\nretcode-item cn=unavailable 52",
	})
	for _, storedGroup := range []string{"cn=busy,", "cn=unavailable,"} {
		config := exampleConfig(t, slapd.URL())
		config.GroupSettings = `readers = ["` + storedGroup + codes + `"]`
		requireOutage(t, probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App), probe.Read(sales))
	}
}
