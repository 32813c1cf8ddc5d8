package faults

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	sales    = "cn=sales," + lab.VirtualBase
	managers = "cn=Team Managers," + lab.VirtualBase

	// shortTimeout is soon waited out, yet long enough for a healthy slapd on a busy machine.
	shortTimeout = `timeout = "4s"`
	// noRefresh leaves the first load as the only one.
	noRefresh = "[sync]\nmode = \"poll\"\ninterval = \"1h\"\nfull_interval = \"1h\"\nmax_stale = \"2h\"\n"
)

func exampleConfig(t *testing.T, urls ...string) lab.Config {
	return lab.Config{URLs: urls, Groups: lab.ExampleGroups(t), Upstream: shortTimeout}
}

// requireLogin does what an application does, for a member of sales and for someone else.
func requireLogin(t *testing.T, client *probe.Conn) {
	t.Helper()
	for who, want := range map[lab.Account][]string{lab.Sato: {lab.Sato.DN}, lab.U005: nil} {
		require.Zero(t, client.Do(probe.Bind(who)).Code)
		found := client.Do(probe.Search{Base: who.DN, Filter: "(memberOf=" + sales + ")"})
		require.Zero(t, found.Code)
		require.Equal(t, want, found.Names())
	}
}

func requireOutage(t *testing.T, client *probe.Conn, request probe.Request) {
	t.Helper()
	client.RequireNotice(client.Do(request), ldap.LDAPResultUnavailable)
}

// awaitMember watches a whole group, which only a load or a feed can change.
func awaitMember(t *testing.T, ldapd *lab.Ldapd, group string, who lab.Account) {
	t.Helper()
	client := probe.Dial(t, ldapd.Addr, lab.App)
	lab.Eventually(t, who.DN+" to join "+group, func() error {
		if members := client.Do(probe.Read(group, "member")).Values("member"); !slices.Contains(members, who.DN) {
			return fmt.Errorf("the members are %q", members)
		}
		return nil
	})
}
