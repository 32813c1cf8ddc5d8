package backend

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
)

var oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}

// trustCommonName lets a private authority vouch for a server by the common name, if its certificate has no
// subjectAltName. Samba makes itself such a one, and OpenLDAP's clients take it (RFC 4513, 3.1.3).
func trustCommonName(config *tls.Config) {
	if config.RootCAs == nil || config.InsecureSkipVerify {
		return
	}
	roots, host := config.RootCAs, config.ServerName
	config.InsecureSkipVerify = true // VerifyConnection does it all
	config.VerifyConnection = func(state tls.ConnectionState) error {
		leaf, intermediates := state.PeerCertificates[0], x509.NewCertPool()
		for _, certificate := range state.PeerCertificates[1:] {
			intermediates.AddCert(certificate)
		}
		chains, err := leaf.Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates})
		// A certificate that is trusted itself stands for its server under any name, such as an address.
		if err == nil && (ListsNames(leaf) || !strings.EqualFold(leaf.Subject.CommonName, host) && len(chains[0]) > 1) {
			err = leaf.VerifyHostname(host)
		}
		if err != nil {
			return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
		}
		return nil
	}
}

// ListsNames reports whether a certificate has a subjectAltName.
func ListsNames(certificate *x509.Certificate) bool {
	return slices.ContainsFunc(certificate.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(oidSubjectAltName) })
}
