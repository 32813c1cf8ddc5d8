package limits

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestIdleTimeout(t *testing.T) {
	s := start(t, `idle_timeout = "3s"`)
	waiting := probe.Dial(t, s.Addr, lab.App)
	s.slapd.Pause()
	id := waiting.Send(probe.Read(lab.Sato.DN))

	silent, secure, unfinished := probe.Dial(t, s.Addr, lab.Anonymous), probe.Dial(t, s.TLSAddr, lab.Anonymous), probe.Dial(t, s.Addr, lab.Anonymous)
	secure.Encrypt(s.TLS.ClientConfig())
	unfinished.SendBytes("\x30\x10\x02\x01")
	requireFarewell(t, secure, ldap.LDAPResultUnavailable, "limits.idle_timeout")
	requireFarewell(t, silent, ldap.LDAPResultUnavailable, "limits.idle_timeout")
	requireFarewell(t, unfinished, ldap.LDAPResultUnavailable, "limits.idle_timeout")

	s.slapd.Resume()
	require.Len(t, waiting.Collect(id).Entries, 1, "a client that waits for an answer is not idle")
}

func TestHandshakeTimeout(t *testing.T) {
	s := start(t, `handshake_timeout = "200ms"`)
	s.addBystander(t)
	ldaps, startTLS := probe.Dial(t, s.TLSAddr, lab.Anonymous), probe.Dial(t, s.Addr, lab.Anonymous)
	require.Zero(t, startTLS.Do(probe.Extended(probe.StartTLSOID, "")).Code)
	ldaps.RequireHangUp()
	startTLS.RequireHangUp()
	s.AwaitLog("limits.handshake_timeout", 2)
}

func TestHandshakeTimeoutCoversThePROXYHeader(t *testing.T) {
	t.Parallel()
	config := lab.Config{
		URLs: []string{lab.StartSlapd(t, lab.SlapdOptions{}).URL()}, Groups: lab.ExampleGroups(t),
		Server: `proxy_protocol = ["127.0.0.1"]`, More: "[limits]\n" + `handshake_timeout = "200ms"`,
	}
	ldapd := lab.StartLdapd(t, config.TOML(t))
	for _, sent := range []string{"", "PROXY TCP4", "\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c"} {
		client := probe.Dial(t, ldapd.Addr, lab.Anonymous)
		client.SendBytes(sent)
		client.RequireHangUp()
	}
}
