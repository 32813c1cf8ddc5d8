package protocol

import (
	"crypto/tls"
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const sales = "cn=sales," + lab.VirtualBase

var transports = []string{"plain", "StartTLS", "LDAPS"}

// reaching returns a configuration that reaches the upstream over a transport, trusting one authority.
func reaching(t *testing.T, upstream lab.Endpoint, transport, caFile string) string {
	config := lab.Config{URLs: []string{upstream.URL()}, Groups: lab.ExampleGroups(t)}
	if transport != "plain" && caFile != "" {
		config.Upstream = fmt.Sprintf("ca_file = %q\n", caFile)
	}
	switch transport {
	case "StartTLS":
		config.Upstream += "start_tls = true"
	case "LDAPS":
		config.URLs = []string{upstream.TLSURL()}
	}
	return config.TOML(t)
}

func connect(t *testing.T, server lab.Endpoint, transport string, trust *tls.Config) (*ldap.Conn, error) {
	url := server.URL()
	if transport == "LDAPS" {
		url = server.TLSURL()
	}
	conn, err := ldap.DialURL(url, ldap.DialWithTLSConfig(trust))
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = conn.Close() })
	conn.SetTimeout(lab.Patience)
	if transport == "StartTLS" {
		err = conn.StartTLS(trust)
	}
	return conn, err
}

// requireLogin does what an application does: it binds, and reads real and virtual data.
func requireLogin(t *testing.T, conn *ldap.Conn) {
	t.Helper()
	require.NoError(t, conn.Bind(lab.Sato.DN, lab.Sato.Password))
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: lab.Sato.DN, Filter: "(memberOf=" + sales + ")", Attributes: []string{"mail"}})
	require.NoError(t, err)
	require.Len(t, found.Entries, 1)
	require.Equal(t, "sato@example.com", found.Entries[0].GetAttributeValue("mail"))
	member, err := conn.Compare(sales, "member", lab.Sato.DN)
	require.NoError(t, err)
	require.True(t, member)
}

func TestEveryTransportOnBothSides(t *testing.T) {
	for _, back := range transports {
		t.Run(back+" upstream", func(t *testing.T) {
			options := lab.SlapdOptions{TLS: lab.NewCertificate(t)}
			if back != "plain" {
				options.Global = "security tls=1" // so that any connection in the clear fails
			}
			upstream := lab.StartSlapd(t, options)
			ldapd := lab.StartLdapdTLS(t, reaching(t, upstream.Endpoint, back, upstream.TLS.CAFile), lab.NewCertificate(t))
			for _, front := range transports {
				t.Run(front+" client", func(t *testing.T) {
					conn, err := connect(t, ldapd.Endpoint, front, ldapd.TLS.ClientConfig())
					require.NoError(t, err)
					requireLogin(t, conn)
				})
			}
		})
	}
}

func TestAnUntrustedUpstreamNeverSeesThePassword(t *testing.T) {
	good, misnamed := lab.NewCertificate(t), lab.NewCertificate(t, "other.example.com")
	for name, c := range map[string]struct {
		presented *lab.Certificate
		trusted   string
	}{
		"another authority":    {good, misnamed.CAFile},
		"system's authorities": {good, ""},
		"another host's name":  {misnamed, misnamed.CAFile},
	} {
		for _, transport := range transports[1:] {
			t.Run(name+" over "+transport, func(t *testing.T) {
				upstream := lab.StartSlapd(t, lab.SlapdOptions{TLS: c.presented, Stats: true})
				config := reaching(t, upstream.Endpoint, transport, c.trusted)
				output, status := lab.RunLdapd(t, lab.Listen(config, lab.FreeAddr(t)), "serve")
				require.Equal(t, 1, status, output)
				require.Contains(t, output, "certificate")
				require.NotContains(t, upstream.Log(), `BIND dn="`+lab.Service.DN)
			})
		}
	}
}

func TestNoFallbackWhenTheUpstreamLacksStartTLS(t *testing.T) {
	upstream := lab.StartSlapd(t, lab.SlapdOptions{Stats: true})
	output, status := lab.RunLdapd(t, lab.Listen(reaching(t, upstream.Endpoint, "StartTLS", ""), lab.FreeAddr(t)), "serve")
	require.Equal(t, 1, status, output)
	require.Contains(t, output, "StartTLS")
	require.NotContains(t, upstream.Log(), `BIND dn="`+lab.Service.DN)
}

func TestFailedHandshakesLeaveTheServerServing(t *testing.T) {
	ldapd := probe.StartTwins(t, lab.SlapdOptions{TLS: lab.NewCertificate(t)}).Ldapd
	outdated := ldapd.TLS.ClientConfig()
	outdated.MinVersion, outdated.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	for _, transport := range transports[1:] {
		_, err := connect(t, ldapd.Endpoint, transport, lab.NewCertificate(t).ClientConfig())
		require.ErrorContains(t, err, "unknown authority")
		_, err = connect(t, ldapd.Endpoint, transport, outdated)
		require.ErrorContains(t, err, "protocol version")

		conn, err := connect(t, ldapd.Endpoint, transport, ldapd.TLS.ClientConfig())
		require.NoError(t, err)
		requireLogin(t, conn)
	}
}

func TestStartTLSWithoutACertificateIsRefused(t *testing.T) {
	client := probe.Dial(t, probe.StartTwins(t, lab.SlapdOptions{}).Ldapd.Addr, lab.Anonymous)
	require.Contains(t, []int{ldap.LDAPResultProtocolError, ldap.LDAPResultUnavailable}, client.Do(probe.Extended(probe.StartTLSOID, "")).Code)
	require.Zero(t, client.Do(probe.Bind(lab.App)).Code)
}
