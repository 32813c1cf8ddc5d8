package sasl

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func (s site) requireAdmitted(t *testing.T, mechanism string, env []string, more ...string) {
	t.Helper()
	output, result := s.findSales(t, env, append(more, "-Y", mechanism, "-O", "maxssf=0")...)
	require.Zero(t, result, output)
	require.Contains(t, output, lab.Sato.DN)
	require.Equal(t, len(lab.ExampleGroups(t)[0].Members), strings.Count(output, "dn:"))
	s.ldapd.AwaitLog(`name="`+lab.Sato.DN+`" mechanism=`+mechanism+" result=0", 1)
}

func (s site) requireStopped(t *testing.T, env []string, bind ...string) {
	t.Helper()
	output, result := s.findSales(t, env, bind...)
	require.Equal(t, ldap.LDAPResultUnwillingToPerform, result, output)
	require.Contains(t, output, "SASL security layer: use TLS without one")
	require.NotContains(t, output, "dn:")
	// The connection that has the layer must not reach the next client, nor count as an outage.
	requireIdentity(t, probe.Dial(t, s.ldapd.Addr, lab.App), lab.App)
	require.NotContains(t, s.ldapd.Log(), "request failed")
}

func TestPasswordMechanisms(t *testing.T) {
	t.Parallel()
	s := serve(t, startSlapd(t, nil), lab.Config{Server: everyMechanism, More: "[log]\nlevel = 'debug'"})
	for _, mechanism := range []string{"SCRAM-SHA-256", "PLAIN", "DIGEST-MD5"} {
		t.Run(mechanism, func(t *testing.T) {
			s.requireAdmitted(t, mechanism, nil, "-U", "sato", "-w", lab.Sato.Password)
			output, result := s.findSales(t, nil, "-Y", mechanism, "-O", "maxssf=0", "-U", "sato", "-w", "wrong")
			require.Equal(t, ldap.LDAPResultInvalidCredentials, result, output)
		})
	}
	t.Run("a security layer", func(t *testing.T) {
		s.requireStopped(t, nil, "-Y", "DIGEST-MD5", "-U", "sato", "-w", lab.Sato.Password)
	})
	require.NotContains(t, s.ldapd.Log(), lab.Sato.Password)
}

func TestKerberos(t *testing.T) {
	t.Parallel()
	kdc := lab.StartKDC(t)
	// A client asks for a ticket to the host that it connects to, which is ldapd's.
	s := serve(t, startSlapd(t, kdc.Server(t, "ldap/127.0.0.1")), lab.Config{Server: everyMechanism})
	sato := kdc.Client(t, "sato")
	s.requireAdmitted(t, "GSSAPI", sato)
	t.Run("sealing", func(t *testing.T) { s.requireStopped(t, sato, "-Y", "GSSAPI") })
	t.Run("signing", func(t *testing.T) { s.requireStopped(t, sato, "-Y", "GSSAPI", "-O", "maxssf=257") })
}
