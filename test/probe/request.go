package probe

import (
	"cmp"
	"fmt"
	"slices"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
)

// A Request is an LDAP operation with its controls.
type Request interface {
	encode() (operation *ber.Packet, controls []Control, err error)
}

// Scope is how far a search reaches.
type Scope int

// The scopes of RFC 4511, and OpenLDAP's subtree without its top.
const (
	Base Scope = iota
	One
	Sub
	Children
)

func (s Scope) String() string { return [...]string{"base", "one", "sub", "children"}[s] }

// Search is a search request.
type Search struct {
	Base      string
	Scope     Scope
	Filter    string // default (objectClass=*)
	Attrs     []string
	Deref     int // how aliases are followed, such as ldap.DerefAlways
	TypesOnly bool
	Size      int // the size limit
	Page      int // the page size, if paged
	Cookie    string
	Controls  []Control
}

// Read asks for attributes of one entry.
func Read(dn string, attrs ...string) Search { return Search{Base: dn, Attrs: attrs} }

// Find searches a subtree.
func Find(base, filter string, attrs ...string) Search {
	return Search{Base: base, Scope: Sub, Filter: filter, Attrs: attrs}
}

// With returns the search with further controls.
func (s Search) With(controls ...Control) Search {
	s.Controls = slices.Concat(s.Controls, controls)
	return s
}

// Paged returns the search in pages of the given size.
func (s Search) Paged(size int) Search {
	s.Page = size
	return s
}

// In returns the search with another scope.
func (s Search) In(scope Scope) Search {
	s.Scope = scope
	return s
}

func (s Search) encode() (*ber.Packet, []Control, error) {
	filter, err := ldap.CompileFilter(cmp.Or(s.Filter, "(objectClass=*)"))
	if err != nil {
		return nil, nil, err
	}
	if s.Page > 0 {
		s = s.With(Paging(s.Page, s.Cookie))
	}
	return application(ldap.ApplicationSearchRequest,
		text(s.Base), enumerated(int64(s.Scope)), enumerated(int64(s.Deref)), integer(int64(s.Size)), integer(0),
		boolean(s.TypesOnly), filter, sequence(texts(s.Attrs)...)), s.Controls, nil
}

// An Operation is any request but a search.
type Operation struct {
	summary  string
	packet   *ber.Packet
	controls []Control
}

func (o Operation) String() string {
	summary := o.summary
	for _, control := range o.controls {
		summary += fmt.Sprintf(" with %s %q", control.OID, control.Value)
	}
	return summary
}

// With returns the operation with further controls.
func (o Operation) With(controls ...Control) Operation {
	o.controls = slices.Concat(o.controls, controls)
	return o
}

func (o Operation) encode() (*ber.Packet, []Control, error) { return o.packet, o.controls, nil }

// Bind is a simple bind.
func Bind(who lab.Account) Operation { return BindVersion(3, who) }

// BindVersion is a simple bind in any version of the protocol.
func BindVersion(version int64, who lab.Account) Operation {
	return Operation{
		summary: fmt.Sprintf("bind %q", who),
		packet:  application(ldap.ApplicationBindRequest, integer(version), text(who.DN), field(0, who.Password)),
	}
}

// SASLBind is the first step of a SASL bind.
func SASLBind(mechanism, credentials string) Operation {
	sasl := constructed(ber.ClassContext, 3, text(mechanism), text(credentials))
	return Operation{summary: "bind with " + mechanism, packet: application(ldap.ApplicationBindRequest, integer(3), text(""), sasl)}
}

// Compare asks whether an entry has a value.
func Compare(dn, attribute, value string) Operation {
	return Operation{
		summary: fmt.Sprintf("compare %q %s=%s", dn, attribute, value),
		packet:  application(ldap.ApplicationCompareRequest, text(dn), sequence(text(attribute), text(value))),
	}
}

// Abandon gives up an earlier request. It has no reply.
func Abandon(id int64) Operation {
	return Operation{summary: "abandon", packet: ber.NewInteger(ber.ClassApplication, ber.TypePrimitive, ldap.ApplicationAbandonRequest, id, "")}
}

// Add creates an entry.
func Add(dn string, attributes map[string][]string) Operation {
	list := sequence()
	for name, values := range attributes {
		list.AppendChild(attribute(name, values))
	}
	return Operation{summary: fmt.Sprintf("add %s %q", dn, attributes), packet: application(ldap.ApplicationAddRequest, text(dn), list)}
}

// Replace sets one attribute of an entry.
func Replace(dn, name string, values ...string) Operation {
	change := sequence(enumerated(ldap.ReplaceAttribute), attribute(name, values))
	return Operation{summary: fmt.Sprintf("modify %s %s=%q", dn, name, values), packet: application(ldap.ApplicationModifyRequest, text(dn), sequence(change))}
}

// Delete removes an entry.
func Delete(dn string) Operation {
	return Operation{summary: "delete " + dn, packet: ber.NewString(ber.ClassApplication, ber.TypePrimitive, ldap.ApplicationDelRequest, dn, "")}
}

// Rename gives an entry a new RDN and, unless parent is empty, a new parent.
func Rename(dn, rdn, parent string) Operation {
	packet := application(ldap.ApplicationModifyDNRequest, text(dn), text(rdn), boolean(true))
	return Operation{summary: fmt.Sprintf("rename %s to %s,%s", dn, rdn, parent), packet: withField(packet, 0, parent)}
}

// Extended is an extended operation; an empty value is left out.
func Extended(oid, value string) Operation {
	return Operation{summary: "extended " + oid, packet: withField(application(ldap.ApplicationExtendedRequest, field(0, oid)), 1, value)}
}

// WhoAmI asks for the connection's identity (RFC 4532).
func WhoAmI() Operation { return Extended(WhoAmIOID, "") }

// PasswordModify changes a password (RFC 3062); empty arguments are left out.
func PasswordModify(user, old, next string) Operation {
	value := withField(withField(withField(sequence(), 0, user), 1, old), 2, next)
	return Extended(PasswordModifyOID, string(value.Bytes()))
}
