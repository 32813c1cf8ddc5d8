package lab

import (
	"github.com/go-ldap/ldap/v3"
)

// An Account is a name and password to bind with. The zero value is anonymous.
type Account struct{ DN, Password string }

// An Endpoint is where an LDAP server listens.
type Endpoint struct {
	Addr    string       // host:port, for plain LDAP and StartTLS
	TLSAddr string       // host:port for LDAPS, if it has a certificate
	TLS     *Certificate // nil without TLS
}

func newEndpoint(t T, certificate *Certificate) Endpoint {
	t.Helper()
	e := Endpoint{Addr: FreeAddr(t), TLS: certificate}
	if certificate != nil {
		e.TLSAddr = FreeAddr(t)
	}
	return e
}

// URL returns the ldap:// URL.
func (e Endpoint) URL() string { return "ldap://" + e.Addr }

// TLSURL returns the ldaps:// URL.
func (e Endpoint) TLSURL() string { return "ldaps://" + e.TLSAddr }

func (e Endpoint) urls() []string {
	if e.TLS == nil {
		return []string{e.URL()}
	}
	return []string{e.URL(), e.TLSURL()}
}

// Dial returns a plain connection bound as who, which closes when t ends.
func (e Endpoint) Dial(t T, who Account) *ldap.Conn {
	t.Helper()
	conn, err := e.Connect(who)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// Connect is Dial for callers that expect failures, or run in other goroutines.
func (e Endpoint) Connect(who Account) (*ldap.Conn, error) {
	conn, err := ldap.DialURL(e.URL())
	if err != nil {
		return nil, err
	}
	conn.SetTimeout(Patience)
	if who == Anonymous {
		return conn, nil
	}
	if err := conn.Bind(who.DN, who.Password); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// answers is a readiness check. Any reply to an anonymous bind will do, a refusal too.
func (e Endpoint) answers() error {
	conn, err := e.Connect(Anonymous)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.UnauthenticatedBind(""); !ldap.IsErrorAnyOf(err, ldap.LDAPResultConfidentialityRequired, ldap.LDAPResultInappropriateAuthentication) {
		return err
	}
	return nil
}

// Replace sets an attribute of an entry; no values removes it.
func Replace(t T, conn *ldap.Conn, dn, attribute string, values ...string) {
	t.Helper()
	change := ldap.NewModifyRequest(dn, nil)
	change.Replace(attribute, values)
	must(t, conn.Modify(change))
}

// Add creates an entry.
func Add(t T, conn *ldap.Conn, dn string, attributes map[string][]string) {
	t.Helper()
	request := ldap.NewAddRequest(dn, nil)
	for name, values := range attributes {
		request.Attribute(name, values)
	}
	must(t, conn.Add(request))
}
