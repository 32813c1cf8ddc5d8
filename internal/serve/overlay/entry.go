package overlay

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/serve/virtual"
)

const attrMemberOf, attrHasSubordinates, attrTokenGroups = "memberOf", "hasSubordinates", "tokenGroups"

// Edited holds the attributes of a real entry that may get values which the upstream has not seen.
var Edited = append([]string{attrMemberOf, attrHasSubordinates}, membership.Lists...)

// isTokenAttribute recognizes those in which AD lists the SIDs of all of an entry's groups.
func isTokenAttribute(name string) bool {
	return slices.ContainsFunc([]string{attrTokenGroups, "tokenGroupsGlobalAndUniversal", "tokenGroupsNoGCAcceptable"},
		func(token string) bool { return strings.EqualFold(token, name) })
}

// Selection is what a request asks to see of each entry, and what the groups change in that.
type Selection struct {
	*virtual.Wanted
	MemberOf, tokenGroups, hasSubordinates bool
	// Members is set if it shows anything of an adopted group that its rule changes.
	Members bool
	// Upstream is the attribute list to send.
	Upstream []string
}

// Select reads an attribute list. only is the entry that it is for, or "" if it may be for several.
func (l *layer) Select(request *wire.Search, only directory.Key) Selection {
	p := l.Profile()
	s := Selection{Wanted: l.Tree.Want(request), Upstream: request.Attributes}
	s.MemberOf = s.Shows(attrMemberOf)
	s.hasSubordinates = p.Schema.Attribute(attrHasSubordinates) != nil && s.Includes(attrHasSubordinates)
	s.tokenGroups = p.SIDs && slices.ContainsFunc(request.Attributes, isTokenAttribute)
	s.Members = l.Adopts() && (s.Includes("modifyTimestamp") || s.Includes("whenChanged") || s.Includes(attrUSNChanged) ||
		slices.ContainsFunc(membership.Lists, s.Shows))
	for i, description := range request.Attributes {
		switch name, _, ranged := wire.CutRange(description); {
		case !ranged || !p.RangedValues:
			continue
		case IsMemberOf(l.Tree, name): // the range is cut from the real and virtual values together
			description = attrMemberOf
		case ListNamed(l.Tree, name) != "" && l.adopted(only) != nil:
			// One stored member shows that the client may read them, and a range beyond the stored ones would be an error.
			description = name + ";range=0-0"
		}
		s.Upstream = slices.Clone(s.Upstream)
		s.Upstream[i] = description
	}
	return s
}

// AddsGroups reports whether an entry's groups are shown.
func (s *Selection) AddsGroups() bool { return s.MemberOf || s.tokenGroups }

// EditsAny reports whether any real entry may change, and not just an adopted group.
func (s *Selection) EditsAny() bool { return s.AddsGroups() || s.hasSubordinates }

// Real is an entry from the upstream. Its Name is the root if its DN cannot be read.
type Real struct {
	wire.Entry
	Name directory.DN
}

// NewReal reads an entry's DN.
func NewReal(e wire.Entry) Real {
	dn, _ := directory.ParseDN(string(e.DN))
	return Real{e, dn}
}

// Entry returns a real entry as it would be if the groups were stored. It may use the scratch buffer for that.
func (o Overlay) Entry(e Real, s *Selection, scratch *[]byte) wire.Entry {
	if s.EditsAny() {
		*scratch = o.appendEdited((*scratch)[:0], e, s)
		e.Attributes = *scratch
	}
	if s.Members {
		if group := o.adopted(e.Name.Key()); group != nil {
			return o.adoptedEntry(group, e.Entry, s.Wanted)
		}
	}
	return e.Entry
}

func (o Overlay) appendEdited(b []byte, e Real, s *Selection) []byte {
	var own []*groups.Group
	if s.AddsGroups() {
		own = o.GroupsOf(e.Name.Key())
	}
	var stored *wire.EncodedAttribute
	for a := range e.All() {
		switch {
		case s.MemberOf && bytes.EqualFold(a.Name, []byte(s.Spelling(attrMemberOf))):
			stored = a.After(stored)
		case s.TypesOnly:
			b = append(b, a.Whole...)
		case s.tokenGroups && isTokenAttribute(string(a.Name)):
			if sids := o.tokenGroups(e.Name.Key(), string(a.Name), a.Values(), own); len(sids) > 0 {
				b = wire.AppendAttribute(b, string(a.Name), sids)
			}
		case s.hasSubordinates && bytes.EqualFold(a.Name, []byte(attrHasSubordinates)) && o.Reads() && o.Tree.HasChildren(e.Name.Key()):
			b = wire.AppendAttribute(b, attrHasSubordinates, []string{"TRUE"})
		default:
			b = append(b, a.Whole...)
		}
	}
	if s.MemberOf {
		b = o.appendMemberOf(b, e, s, stored, own)
	}
	return b
}

// appendMemberOf merges the stored values, if there are any, with the virtual ones.
func (o Overlay) appendMemberOf(b []byte, e Real, s *Selection, stored *wire.EncodedAttribute, own []*groups.Group) []byte {
	name, values := s.Spelling(attrMemberOf), []string(nil)
	if stored != nil {
		name, values = string(stored.Name), slices.DeleteFunc(stored.Values(), o.IsVirtual)
	}
	if o.changesMemberOf() {
		values = o.provedMemberOf(e.Name, o.memberOf(e.Name.Key(), slices.Clone(values)), values, stored != nil)
	}
	for _, group := range own {
		values = append(values, group.DN.String())
	}
	if s.TypesOnly && stored != nil {
		return wire.AppendAttribute(b, name, nil)
	}
	return o.Tree.AppendValues(b, attrMemberOf, name, values, s.Wanted)
}

// Virtual returns what the client sees of a virtual entry.
func (o Overlay) Virtual(e *virtual.Entry, wanted *virtual.Wanted) wire.Entry {
	out := o.Tree.Encode(e, wanted)
	for _, list := range e.Lists() {
		if wanted.Shows(list) {
			values, whole := o.knownValues(e.Group(), list)
			o.addList(&out, e.Group(), list, wanted, values, whole)
		}
	}
	return out
}

func (o Overlay) addList(out *wire.Entry, g *groups.Group, list string, wanted *virtual.Wanted, values []string, whole bool) {
	if whole {
		o.Tree.AddList(out, g, list, wanted)
	} else {
		out.Attributes = o.Tree.AppendValues(out.Attributes, list, wanted.Spelling(list), values, wanted)
	}
}

// Inside returns a virtual entry with the stored groups around it that the client sees.
func (o Overlay) Inside(e *virtual.Entry) *virtual.Entry {
	listers := o.nesting.Amended.Listers(e.DN().Key())
	if len(listers) == 0 || o.Profile().Schema.Attribute(attrMemberOf).Added {
		return e
	}
	around := func(r membership.Route) []string {
		return names(slices.DeleteFunc(o.nesting.Amended.Around(listers, r).Sorted(), func(g membership.StoredGroup) bool { return !o.Sees(g.DN) }))
	}
	return e.Inside(around(o.memberOfRoute()), around(membership.Chain))
}

// Matching returns the virtual entries that the client sees, and that pass a filter. It stops when the context ends.
func (o Overlay) Matching(ctx context.Context, entries []*virtual.Entry, f directory.Filter) []*virtual.Entry {
	found := o.Tree.Select(ctx, entries, f, o.listTest(negates(f)))
	return slices.DeleteFunc(found, func(e *virtual.Entry) bool { return e.Group() != nil && !o.Shows(e.Group()) })
}

func negates(f directory.Filter) bool {
	return f.Op == directory.OpNot || slices.ContainsFunc(f.Children, negates)
}

// CompareVirtual answers a compare on a DN that the tree owns, given its Nearest entry.
func (o Overlay) CompareVirtual(key directory.Key, nearest *virtual.Entry, attribute, value string) wire.Result {
	return o.Tree.Compare(key, nearest, attribute, value, o.listTest(false))
}
