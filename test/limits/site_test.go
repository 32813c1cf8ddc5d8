package limits

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const sales = "cn=sales," + lab.VirtualBase

// quick needs no upstream.
var quick = probe.Compare(sales, "cn", "sales")

type site struct {
	*lab.Ldapd
	slapd *lab.Slapd
}

// start serves the example company with some lines of [limits].
func start(t *testing.T, limits string) site {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	config := lab.Config{URLs: []string{slapd.URL()}, Groups: lab.ExampleGroups(t), Upstream: `timeout = "1h"`, More: "[limits]\n" + limits}
	return site{lab.StartLdapdTLS(t, config.TOML(t), lab.NewCertificate(t)), slapd}
}

// addBystander connects a client that must still be served when the test ends.
func (s site) addBystander(t *testing.T) {
	bystander := probe.Dial(t, s.Addr, lab.App)
	t.Cleanup(func() { requireServed(t, bystander) })
}

func requireServed(t *testing.T, client *probe.Conn) {
	t.Helper()
	require.Contains(t, client.Do(probe.Read(lab.Sato.DN, "memberOf")).Values("memberOf"), sales)
}

// requireRefusal wants a result that gives the cause, on a connection that stays open.
func requireRefusal(t *testing.T, answer probe.Answer, code int, cause string) {
	t.Helper()
	require.Equal(t, code, answer.Code)
	require.Contains(t, answer.Diagnostic, cause)
	require.Empty(t, answer.Name)
}

// requireFarewell wants a notice of disconnection that gives the cause.
func requireFarewell(t *testing.T, client *probe.Conn, code int, cause string) {
	t.Helper()
	answer := client.Collect(0)
	client.RequireNotice(answer, code)
	require.Contains(t, answer.Diagnostic, cause)
}

const overLimit = ldap.LDAPResultAdminLimitExceeded
