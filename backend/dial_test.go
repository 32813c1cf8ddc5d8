package backend

import (
	"crypto/tls"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestNewRefusesBadOptions(t *testing.T) {
	for want, options := range map[string]Options{
		"no upstream URL":                         {},
		`"http://dc1" does not begin`:             {URLs: []string{"http://dc1"}},
		`"ldap://:1" does not name`:               {URLs: []string{"ldap://:1"}},
		"must not hold a user name or a password": {URLs: []string{"ldap://me:secret@dc1"}},
		"is empty": {URLs: []string{"ldap://dc1"}, BindDN: "cn=ldapd"},
	} {
		_, err := New(options)
		require.ErrorContains(t, err, want)
	}
}

func TestTLSIsVerified(t *testing.T) {
	t.Parallel()
	certificate := lab.NewCertificate(t)
	slapd := lab.StartSlapd(t, lab.SlapdOptions{TLS: certificate})
	otherName := certificate.ClientConfig()
	otherName.ServerName = "dc1.example.com"

	for _, url := range []string{slapd.URL(), slapd.TLSURL()} {
		connected(t, serviceUpstream(t, Options{StartTLS: true, TLS: &tls.Config{RootCAs: certificate.ClientConfig().RootCAs}}, url))

		for _, options := range []Options{{}, {TLS: lab.NewCertificate(t).ClientConfig()}, {TLS: otherName}} {
			options.StartTLS = true
			_, err := serviceUpstream(t, options, url).Connect(t.Context())
			require.ErrorIs(t, err, ErrUnavailable)
			require.ErrorContains(t, err, url+": TLS handshake: tls: failed to verify certificate")
		}
	}
}

func TestRefusedStartTLSNeverFallsBackToClearText(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Stats: true})
	_, err := serviceUpstream(t, Options{StartTLS: true}, slapd.URL()).Connect(t.Context())
	require.ErrorContains(t, err, "StartTLS")
	require.NotContains(t, slapd.Log(), lab.Service.DN)
}

func TestFailoverKeepsTheOrderAndReturnsToTheFirst(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	for name, fault := range map[string]func(*lab.Relay){"down": (*lab.Relay).Down, "hung": (*lab.Relay).Hang} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := lab.StartRelay(t, slapd.Addr)
			u := serviceUpstream(t, Options{Timeout: 2 * time.Second}, first.URL(), slapd.URL())
			require.Equal(t, first.URL(), connected(t, u).URL())

			fault(first)
			require.Equal(t, slapd.URL(), connected(t, u).URL())
			require.Equal(t, slapd.URL(), u.candidates()[0].url, "the next caller must not wait for the first server")
			require.False(t, u.answers(u.endpoints[0]))

			first.Heal()
			lab.Eventually(t, "the return to the first server", func() error {
				if url := connected(t, u).URL(); url != first.URL() {
					return fmt.Errorf("still at %s", url)
				}
				return nil
			})
		})
	}
}

func TestEveryUnreachableServerIsNamed(t *testing.T) {
	one, two := "ldap://"+lab.FreeAddr(t), "ldaps://"+lab.FreeAddr(t)
	_, err := serviceUpstream(t, Options{}, one, two).Connect(t.Context())
	require.ErrorIs(t, err, ErrUnavailable)
	require.ErrorContains(t, err, one)
	require.ErrorContains(t, err, two)
}
