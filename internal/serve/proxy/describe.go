package proxy

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// describeServer edits the root DSE to advertise only what works through ldapd.
func (s *search) describeServer(root *directory.Entry) {
	server := s.session.proxy.config.Load().Server
	keep := func(name string, works func(string) bool, own ...string) {
		values := slices.DeleteFunc(root.Values(name), func(v string) bool { return !works(v) || slices.Contains(own, v) })
		root.Attributes = slices.DeleteFunc(root.Attributes, func(a directory.Attribute) bool { return strings.EqualFold(a.Name, name) })
		if s.wanted.Includes(name) || len(values) > 0 {
			root.Add(name, append(values, own...)...)
		}
	}
	var startTLS []string
	if server.TLS.Certificate != nil {
		startTLS = []string{wire.OIDStartTLS}
	}
	keep("supportedSASLMechanisms", func(name string) bool { return slices.Contains(server.SASL, name) })
	if s.TypesOnly {
		return
	}
	keep("supportedControl", isOffered, wire.OIDPaging)
	keep("supportedExtension", func(oid string) bool {
		return oid == wire.OIDWhoAmI || (oid == wire.OIDPasswordModify && !server.ReadOnly)
	}, startTLS...)
}

// describeSchema adds the attributes and classes that virtual groups use and the upstream lacks.
func (s *search) describeSchema(subschema *directory.Entry) {
	added := s.tree.Profile().Schema.Added
	for name, definitions := range map[string][]string{"attributeTypes": added.AttributeTypes, "objectClasses": added.ObjectClasses} {
		if len(subschema.Values(name)) > 0 {
			subschema.Add(name, definitions...)
		}
	}
}

// describer returns the edit for the entry at a search's base, if it is one of those that describe the server.
func (s *search) describer() func(*directory.Entry) {
	profile := s.tree.Profile()
	if !s.baseKnown || s.Scope == directory.ScopeOne {
		return nil
	}
	if s.base == "" && s.Scope == directory.ScopeBase {
		return s.describeServer
	}
	if added := profile.Schema.Added; len(added.AttributeTypes)+len(added.ObjectClasses) > 0 {
		if key, ok := s.tree.Resolve(profile.RootDSE.First("subschemaSubentry")); ok && key == s.base && key != "" {
			return s.describeSchema
		}
	}
	return nil
}
