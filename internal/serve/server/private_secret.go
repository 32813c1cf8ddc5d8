package server

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"time"
)

const privateName = "gate.invalid"

// newSecret makes two random keys that live only in memory, and TLS settings by which each end of a lane proves that it
// holds its own. A stranger on the private port never reaches gldap's decoder, and an impostor never sees a password.
func newSecret() (server, client *tls.Config, err error) {
	port, onlyPort, err := newKey()
	if err != nil {
		return nil, nil, err
	}
	gate, onlyGate, err := newKey()
	if err != nil {
		return nil, nil, err
	}
	client = &tls.Config{MinVersion: tls.VersionTLS13, Certificates: gate, RootCAs: onlyPort, ServerName: privateName}
	server = &tls.Config{MinVersion: tls.VersionTLS13}
	server.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		return &tls.Config{
			MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true,
			Certificates: port, ClientCAs: onlyGate, ClientAuth: tls.RequireAndVerifyClientCert,
			// gldap sets one deadline for a connection's whole life. This runs before a key is proven, so it takes
			// the gate's certificate, which unlike the port's no stranger has seen, to be freed of it.
			VerifyConnection: func(tls.ConnectionState) error { return hello.Conn.SetReadDeadline(time.Time{}) },
		}, nil
	}
	return server, client, nil
}

// newKey returns a self-signed certificate, and a pool that trusts it alone.
func newKey() ([]tls.Certificate, *x509.CertPool, error) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	now := time.Now()
	template := &x509.Certificate{DNSNames: []string{privateName}, NotBefore: now.Add(-time.Hour), NotAfter: now.Add(time.Hour)}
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
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}, trusted, nil
}
