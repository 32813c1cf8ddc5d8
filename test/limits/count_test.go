package limits

import (
	"errors"
	"net"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestConnections(t *testing.T) {
	s := start(t, "connections = 2\n"+`handshake_timeout = "1h"`)
	first, second := s.awaitPlace(t), s.awaitPlace(t)
	requireFarewell(t, probe.Dial(t, s.Addr, lab.Anonymous), ldap.LDAPResultBusy, "limits.connections")

	// This one cannot be told before its handshake. It must not take a place while it waits.
	late := probe.Dial(t, s.TLSAddr, lab.Anonymous)
	secure := probe.Dial(t, s.TLSAddr, lab.Anonymous)
	secure.Encrypt(s.TLS.ClientConfig())
	requireFarewell(t, secure, ldap.LDAPResultBusy, "limits.connections")

	second.Close()
	requireServed(t, s.awaitPlace(t))
	requireServed(t, first)
	late.Close()
}

func TestConnectionsPerAddress(t *testing.T) {
	const setting = "limits.connections_per_address"
	s := start(t, "connections_per_address = 2")
	first, second := s.awaitPlace(t), s.awaitPlace(t)
	requireFarewell(t, probe.Dial(t, s.Addr, lab.Anonymous), ldap.LDAPResultBusy, setting)
	elsewhere, err := ldap.DialURL("ldap://"+s.Addr, ldap.DialWithDialer(&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}))
	require.NoError(t, err)
	defer elsewhere.Close()
	require.NoError(t, elsewhere.Bind(lab.App.DN, lab.App.Password))
	second.Close()
	requireServed(t, s.awaitPlace(t))
	requireServed(t, first)

	// Behind a load balancer it is the client's own address that counts.
	config := lab.Config{URLs: []string{s.slapd.URL()}, Server: `proxy_protocol = ["127.0.0.1"]`, More: "[limits]\nconnections_per_address = 1"}
	s.Reload(t, config.TOML(t))
	forwarded := func(source string) *probe.Conn {
		client := probe.Dial(t, s.Addr, lab.Anonymous)
		client.SendBytes("PROXY TCP4 " + source + " 192.0.2.1 4711 389\r\n")
		return client
	}
	require.Zero(t, forwarded("192.0.2.7").Do(probe.Bind(lab.App)).Code)
	require.Zero(t, forwarded("192.0.2.8").Do(probe.Bind(lab.App)).Code)
	requireFarewell(t, forwarded("192.0.2.7"), ldap.LDAPResultBusy, setting)
}

// awaitPlace retries because the server may not yet have seen an earlier client leave.
func (s site) awaitPlace(t *testing.T) (client *probe.Conn) {
	t.Helper()
	lab.Eventually(t, "a free place", func() error {
		client = probe.Dial(t, s.Addr, lab.Anonymous)
		if answer := client.Do(probe.Bind(lab.App)); answer.Code != 0 {
			client.Close()
			return errors.New(answer.Diagnostic)
		}
		return nil
	})
	return client
}

func TestRequestsInFlight(t *testing.T) {
	s := start(t, "requests_in_flight = 3")
	client, other := probe.Dial(t, s.Addr, lab.App), probe.Dial(t, s.Addr, lab.App)
	s.slapd.Pause()
	for range 3 {
		client.Send(probe.Compare(lab.Sato.DN, "uid", "sato"))
	}
	requireRefusal(t, client.Do(quick), ldap.LDAPResultBusy, "limits.requests_in_flight")
	require.Equal(t, ldap.LDAPResultCompareTrue, other.Do(quick).Code)

	s.slapd.Resume()
	for range 3 {
		require.Equal(t, ldap.LDAPResultCompareTrue, client.Receive().Result.Code)
	}
	requireServed(t, client)
}

func TestOpenPagedSearches(t *testing.T) {
	s := start(t, "paged_searches = 2")
	client, other := probe.Dial(t, s.Addr, lab.App), probe.Dial(t, s.Addr, lab.App)
	open := func(c *probe.Conn) probe.Search {
		search := probe.Find(lab.People, "(memberOf="+sales+")").Paged(1)
		search.Cookie = c.Collect(c.Send(search)).Cookie()
		return search
	}
	others, oldest, second, third := open(other), open(client), open(client), open(client)

	requireRefusal(t, client.Do(oldest), ldap.LDAPResultUnwillingToPerform, "limits.paged_searches")
	rest := len(lab.ExampleGroups(t)[0].Members) - 1
	require.Len(t, client.Do(second).Entries, rest)
	require.Len(t, client.Do(third).Entries, rest)
	require.Len(t, other.Do(others).Entries, rest)
}
