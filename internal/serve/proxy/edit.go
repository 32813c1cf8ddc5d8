package proxy

import (
	"bytes"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/amend"
	"ldapd/internal/serve/virtual"
)

const attrHasSubordinates, attrTokenGroups = "hasSubordinates", "tokenGroups"

// tokenAttributes are those in which AD lists the SIDs of all of an entry's groups.
var tokenAttributes = []string{attrTokenGroups, "tokenGroupsGlobalAndUniversal", "tokenGroupsNoGCAcceptable"}

// edits are the changes that virtual groups make to the real entries of one search.
type edits struct {
	memberOf, tokenGroups, hasSubordinates bool
	// members is set if the search shows anything of an adopted group that its rule changes.
	members bool

	describe func(*directory.Entry)
	// attributes is the list to send upstream.
	attributes []string
	scratch    []byte
}

func (e *edits) addsGroups() bool { return e.memberOf || e.tokenGroups }

func (e *edits) any() bool { return e.addsGroups() || e.hasSubordinates }

func (s *search) planEdits() {
	s.edits = edits{attributes: s.Attributes, describe: s.describer()}
	if s.edits.describe != nil {
		return
	}
	s.edits.memberOf = s.wanted.Includes(attrMemberOf)
	profile := s.tree.Profile()
	s.edits.hasSubordinates = profile.Schema.Attribute(attrHasSubordinates) != nil && s.wanted.Includes(attrHasSubordinates)
	s.edits.tokenGroups = profile.SIDs && slices.ContainsFunc(s.Attributes, isTokenAttribute)
	if s.edits.members = len(s.tree.Adopted()) > 0 && amend.ShowsMembers(s.wanted); s.Scope == directory.ScopeBase && s.adoptedAt(s.base) != nil {
		s.edits.attributes = amend.FirstRanges(s.tree, s.Attributes)
	}
	if s.wanted.Range(attrMemberOf) != nil {
		// The range is cut from the real and virtual values together.
		s.edits.memberOf = true
		s.edits.attributes = append(slices.DeleteFunc(slices.Clone(s.edits.attributes), func(description string) bool {
			return isMemberOf(s.tree, description)
		}), attrMemberOf)
	}
}

func isTokenAttribute(name string) bool {
	return slices.ContainsFunc(tokenAttributes, func(token string) bool { return strings.EqualFold(token, name) })
}

// emitReal gives the client a real entry, as it would be if the virtual groups were stored.
func (s *search) emitReal(e realEntry) error {
	if s.edits.describe != nil {
		entry, err := e.Decode()
		if err != nil {
			return err
		}
		s.edits.describe(entry)
		return s.emit(wire.EncodeEntry(entry))
	}
	if s.edits.any() {
		s.edits.scratch = s.appendEdited(s.edits.scratch[:0], e)
		e.Attributes = s.edits.scratch
	}
	if group := s.adoptedAt(e.dn.Key()); group != nil {
		e.Entry = s.layer().Group(group, e.Entry, s.wanted, e.hidden, s.numbers)
	}
	return s.emit(e.Entry)
}

func (s *search) appendEdited(b []byte, e realEntry) []byte {
	var own []*groups.Group
	if id, known := s.tree.MemberID(e.dn.Key()); known && s.reader && s.edits.addsGroups() {
		own = s.tree.GroupsOf(id)
	}
	var stored *wire.EncodedAttribute
	for a := range e.All() {
		switch {
		case s.edits.memberOf && bytes.EqualFold(a.Name, []byte(s.wanted.Spelling(attrMemberOf))):
			stored = new(a)
		case s.TypesOnly:
			b = append(b, a.Whole...)
		case s.edits.tokenGroups && isTokenAttribute(string(a.Name)):
			if sids := s.appendSIDs(s.layer().TokenGroups(e.dn.Key(), string(a.Name), a.Values()), own); len(sids) > 0 {
				b = wire.AppendAttribute(b, string(a.Name), sids)
			}
		case s.edits.hasSubordinates && bytes.EqualFold(a.Name, []byte(attrHasSubordinates)) && s.reader && s.tree.HasChildren(e.dn.Key()):
			b = wire.AppendAttribute(b, attrHasSubordinates, []string{"TRUE"})
		default:
			b = append(b, a.Whole...)
		}
	}
	if s.edits.memberOf {
		b = s.appendMemberOf(b, e, stored, own)
	}
	return b
}

func (s *search) appendSIDs(sids []string, own []*groups.Group) []string {
	for _, group := range own {
		sids = append(sids, s.tree.SID(group))
	}
	return sids
}

// appendMemberOf merges the stored values, if there are any, with the virtual ones.
func (s *search) appendMemberOf(b []byte, e realEntry, stored *wire.EncodedAttribute, own []*groups.Group) []byte {
	name, values := s.wanted.Spelling(attrMemberOf), []string(nil)
	if stored != nil {
		name, values = string(stored.Name), slices.DeleteFunc(stored.Values(), s.isVirtual)
	}
	if !slices.Contains(e.hidden, attrMemberOf) {
		values = s.layer().MemberOf(e.dn.Key(), values)
	}
	for _, group := range own {
		values = append(values, group.DN.String())
	}
	switch {
	case s.TypesOnly && (stored != nil || len(values) > 0):
		return wire.AppendAttribute(b, name, nil)
	case len(values) == 0:
		return b
	case s.tree.Profile().RangedValues:
		part := func(from, to int) []string { return values[from:to] }
		return virtual.AppendRange(b, name, s.wanted.Range(attrMemberOf), len(values), part)
	}
	return wire.AppendAttribute(b, name, values)
}

func (s *search) isVirtual(dn string) bool {
	key, ok := s.tree.Resolve(dn)
	return ok && s.tree.Owns(key)
}
