package overlay

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Offer is what works through ldapd, of all that an upstream may advertise.
type Offer struct {
	Control            func(oid string) bool
	SASL               []string
	StartTLS, ReadOnly bool
}

// DescribeServer edits the root DSE. self is the client's account, if it asks for its token.
func (o Overlay) DescribeServer(root *directory.Entry, s *Selection, offer Offer, self directory.DN) {
	keep := func(name string, works func(string) bool, own ...string) {
		spelling := s.Spelling(name)
		values := slices.DeleteFunc(root.Values(spelling), func(v string) bool { return !works(v) || slices.Contains(own, v) })
		root.Attributes = slices.DeleteFunc(root.Attributes, func(a directory.Attribute) bool { return strings.EqualFold(a.Name, spelling) })
		if s.Includes(name) || len(values) > 0 {
			root.Add(spelling, append(values, own...)...)
		}
	}
	var startTLS []string
	if offer.StartTLS {
		startTLS = []string{wire.OIDStartTLS}
	}
	keep("supportedSASLMechanisms", func(name string) bool { return slices.Contains(offer.SASL, name) })
	if s.TypesOnly {
		return
	}
	for i, a := range root.Attributes {
		if strings.EqualFold(a.Name, attrTokenGroups) && !self.IsRoot() {
			root.Attributes[i].Values = o.tokenGroups(self.Key(), a.Name, a.Values, o.GroupsOf(self.Key()))
		}
	}
	keep("supportedControl", offer.Control, wire.OIDPaging)
	keep("supportedExtension", func(oid string) bool {
		return oid == wire.OIDWhoAmI || (oid == wire.OIDPasswordModify && !offer.ReadOnly)
	}, startTLS...)
}

// IsAmendedSchema reports whether an entry is the subschema, and lacks something that virtual groups use.
func (l *layer) IsAmendedSchema(key directory.Key) bool {
	if added := l.Profile().Schema.Added; len(added.AttributeTypes)+len(added.ObjectClasses) == 0 {
		return false
	}
	subschema, ok := l.Tree.Resolve(l.Profile().RootDSE.First("subschemaSubentry"))
	return ok && key == subschema && key != ""
}

// DescribeSchema adds those attributes and classes.
func (l *layer) DescribeSchema(subschema *directory.Entry) {
	added := l.Profile().Schema.Added
	for name, definitions := range map[string][]string{"attributeTypes": added.AttributeTypes, "objectClasses": added.ObjectClasses} {
		if len(subschema.Values(name)) > 0 {
			subschema.Add(name, definitions...)
		}
	}
}
