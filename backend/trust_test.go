package backend

import (
	"crypto/tls"
	"crypto/x509"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// The certificate is like the one that Samba makes itself: no subjectAltName, and a negative serial number.
func TestACertificateWithOnlyACommonName(t *testing.T) {
	t.Parallel()
	dir := lab.Dir(t)
	issue := func(name, subject string, more ...string) *x509.CertPool {
		lab.Command{Args: append([]string{
			"openssl", "req", "-x509", "-config", "/dev/null", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=" + subject,
			"-keyout", dir + "/" + name + ".key", "-out", dir + "/" + name + ".pem",
		}, more...)}.Run(t)
		pool := x509.NewCertPool()
		require.True(t, pool.AppendCertsFromPEM([]byte(lab.ReadFile(t, dir+"/"+name+".pem"))))
		return pool
	}
	authority := issue("ca", "Authority", "-addext", "basicConstraints=critical,CA:TRUE")
	stranger := issue("stranger", "Authority", "-addext", "basicConstraints=critical,CA:TRUE")
	own := issue("server", "DC1.example.com", "-CA", dir+"/ca.pem", "-CAkey", dir+"/ca.key", "-set_serial", "-5")
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Global: "TLSCertificateFile " + dir + "/server.pem\nTLSCertificateKeyFile " + dir + "/server.key\n"})

	connect := func(config *tls.Config) error {
		s, err := serviceUpstream(t, Options{StartTLS: true, TLS: config}, slapd.URL()).Connect(t.Context())
		if err == nil {
			s.Close()
		}
		return err
	}
	require.NoError(t, connect(&tls.Config{InsecureSkipVerify: true}))
	require.NoError(t, connect(&tls.Config{RootCAs: authority, ServerName: "dc1.example.com"}))
	require.NoError(t, connect(&tls.Config{RootCAs: own}))
	require.ErrorAs(t, connect(&tls.Config{RootCAs: authority, ServerName: "dc2.example.com"}), new(x509.HostnameError))
	require.ErrorAs(t, connect(&tls.Config{RootCAs: authority}), new(x509.HostnameError))
	require.ErrorAs(t, connect(&tls.Config{RootCAs: stranger, ServerName: "dc1.example.com"}), new(x509.UnknownAuthorityError))
}
