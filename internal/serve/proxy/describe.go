package proxy

import (
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// describeServer edits the root DSE to advertise only what works through ldapd.
func (s *search) describeServer(root *directory.Entry) {
	server := s.session.proxy.config.Load().Server
	keep := func(name string, works func(string) bool, own ...string) {
		spelling := s.wanted.Spelling(name)
		values := slices.DeleteFunc(root.Values(spelling), func(v string) bool { return !works(v) || slices.Contains(own, v) })
		root.Attributes = slices.DeleteFunc(root.Attributes, func(a directory.Attribute) bool { return strings.EqualFold(a.Name, spelling) })
		if s.wanted.Includes(name) || len(values) > 0 {
			root.Add(spelling, append(values, own...)...)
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
	s.amendToken(root)
	keep("supportedControl", isOffered, wire.OIDPaging)
	keep("supportedExtension", func(oid string) bool {
		return oid == wire.OIDWhoAmI || (oid == wire.OIDPasswordModify && !server.ReadOnly)
	}, startTLS...)
}

// asksForToken reports whether the search reads the SIDs of the client's own groups, which AD shows in the root DSE.
func (s *search) asksForToken() bool {
	return s.baseKnown && s.base == "" && s.Scope == directory.ScopeBase && s.tree.Profile().SIDs && s.session.name != "" &&
		slices.ContainsFunc(s.Attributes, func(name string) bool { return strings.EqualFold(name, attrTokenGroups) })
}

func (s *search) findSelf(ctx context.Context) error {
	if !s.asksForToken() {
		return nil
	}
	who, err := s.session.identify(ctx, s.session.proxy.config.Load(), s.tree)
	if err == nil {
		s.self = who.DN
		s.tree, err = s.session.proxy.tree(ctx, who.DN)
	}
	return err
}

func (s *search) amendToken(root *directory.Entry) {
	id, known := s.tree.MemberID(s.self.Key())
	for i, a := range root.Attributes {
		if !strings.EqualFold(a.Name, attrTokenGroups) || s.self.IsRoot() {
			continue
		}
		if root.Attributes[i].Values = s.layer().TokenGroups(s.self.Key(), a.Name, a.Values); known && s.reader {
			root.Attributes[i].Values = s.appendSIDs(root.Attributes[i].Values, s.tree.GroupsOf(id))
		}
	}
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
