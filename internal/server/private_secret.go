package server

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"time"
)

// newSecret makes a random key that lives only in memory, and TLS settings by which each end of a lane proves that it
// holds it. A stranger on the private port never reaches gldap's decoder, and an impostor never sees a password.
func newSecret() (server, client *tls.Config, err error) {
	const name = "gate.invalid"
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	now := time.Now()
	template := &x509.Certificate{DNSNames: []string{name}, NotBefore: now.Add(-time.Hour), NotAfter: now.Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, nil, err
	}
	trusted := x509.NewCertPool()
	trusted.AddCert(leaf)
	client = &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		RootCAs:      trusted, ClientCAs: trusted, ClientAuth: tls.RequireAndVerifyClientCert,
		ServerName: name, MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true,
	}
	server = &tls.Config{MinVersion: tls.VersionTLS13}
	server.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		proven := client.Clone()
		// gldap sets one deadline for a connection's whole life. Only those that show the certificate are freed of it.
		proven.VerifyConnection = func(tls.ConnectionState) error { return hello.Conn.SetReadDeadline(time.Time{}) }
		return proven, nil
	}
	return server, client, nil
}
