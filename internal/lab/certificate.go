package lab

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// A Certificate is a server's, with the authority that signed it and nothing else.
type Certificate struct {
	CAFile, CertFile, KeyFile string

	host  string
	roots *x509.CertPool
	pair  tls.Certificate
}

// NewCertificate issues a certificate for the hosts, by default 127.0.0.1 and localhost.
// Each has an authority of its own, so a second one serves as an untrusted one.
func NewCertificate(t T, hosts ...string) *Certificate {
	t.Helper()
	return NewCertificateValid(t, time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour), hosts...)
}

// NewCertificateValid is NewCertificate for a period of the caller's.
func NewCertificateValid(t T, from, until time.Time, hosts ...string) *Certificate {
	t.Helper()
	if len(hosts) == 0 {
		hosts = []string{"127.0.0.1", "localhost"}
	}
	authority := issue(t, &x509.Certificate{
		Subject:               pkix.Name{CommonName: "test authority " + rand.Text()},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
		NotBefore:             from,
		NotAfter:              until,
	}, nil)
	template := serverTemplate(hosts)
	template.NotBefore, template.NotAfter = from, until
	pair := issue(t, template, &authority)
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	must(t, err)

	dir := Dir(t)
	write := func(name, kind string, der []byte) string {
		return WriteFile(t, dir, name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	roots := x509.NewCertPool()
	roots.AddCert(authority.Leaf)
	return &Certificate{
		CAFile:   write("ca.pem", "CERTIFICATE", authority.Leaf.Raw),
		CertFile: write("cert.pem", "CERTIFICATE", pair.Leaf.Raw),
		KeyFile:  write("key.pem", "PRIVATE KEY", key),
		host:     hosts[0], roots: roots, pair: pair,
	}
}

// ClientConfig trusts this certificate alone, under its first host's name.
func (c *Certificate) ClientConfig() *tls.Config {
	return &tls.Config{RootCAs: c.roots, ServerName: c.host, MinVersion: tls.VersionTLS12}
}

// ServerConfig presents this certificate.
func (c *Certificate) ServerConfig() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{c.pair}, MinVersion: tls.VersionTLS12}
}

func serverTemplate(hosts []string) *x509.Certificate {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: hosts[0]},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template
}

// issue signs the template with the authority, or with its own key if there is none.
func issue(t T, template *x509.Certificate, authority *tls.Certificate) tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	if authority == nil {
		authority = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, authority.Leaf, key.Public(), authority.PrivateKey)
	must(t, err)
	leaf, err := x509.ParseCertificate(der)
	must(t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}
