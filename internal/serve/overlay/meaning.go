package overlay

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/serve/overlay/mixed"
	"ldapd/internal/serve/virtual"
)

// IsMemberOf reports whether a description stands for memberOf.
func IsMemberOf(tree virtual.Tree, description string) bool {
	return tree.Profile().Schema.IsOneOf(description, attrMemberOf)
}

// IsAlias reports whether a name is one of AD's other ways to name an entry, such as "<GUID=…>" and "<SID=…>".
func IsAlias(tree virtual.Tree, name string) bool {
	return strings.HasPrefix(name, "<") && tree.Profile().ExtendedNames
}

// mayTestMemberOf includes an extensible match that names only a rule, which tests every attribute.
func mayTestMemberOf(tree virtual.Tree, term directory.Filter) bool {
	return term.Attribute == "" || IsMemberOf(tree, term.Attribute)
}

// MentionsMemberOf reports whether any term may test it.
func MentionsMemberOf(tree virtual.Tree, f directory.Filter) bool {
	return f.HasTerm(func(term directory.Filter) bool { return mayTestMemberOf(tree, term) })
}

// meaning says what a term on memberOf stands for among real entries.
func (o Overlay) meaning(term directory.Filter) *mixed.Meaning {
	if !mayTestMemberOf(o.Tree, term) {
		return nil
	}
	m, stored := o.virtualMeaning(term), o.correction(term)
	incomplete := o.isIncomplete(term)
	if stored == nil && !incomplete {
		return m
	}
	if m == nil {
		m = &mixed.Meaning{Set: mixed.Union(), Real: term}
	}
	if m.Doubt(nil, incomplete); stored == nil {
		return m
	}
	members := []*roaring.Bitmap{m.Set.Listed(), stored.Added}
	for _, group := range stored.Groups {
		members = append(members, group.Listed())
		m.Doubt(group.Doubtful())
	}
	m.Set, m.Except = mixed.Union(members...), stored.Dropped
	if p := o.Profile(); !p.HiddenIsAbsent && !p.Schema.Attribute(attrMemberOf).Added {
		if term = o.Tree.Plain(term); slices.ContainsFunc(stored.Groups, isComputed) {
			term = directory.Present(attrMemberOf)
		}
		m.Access = o.mayTest(attrMemberOf, term)
	}
	parts := []directory.Filter{m.Real, directory.Constant(!stored.Alone)}
	for _, dn := range stored.DroppedOthers { // one by one: inside an "or", 389 finds nothing for a negated "or"
		parts = append(parts, directory.Not(o.Profile().Naming(dn)))
	}
	m.Real = directory.Or(directory.And(parts...), o.Profile().Naming(stored.AddedOthers...))
	return m
}

// virtualMeaning is the part of that which comes of the virtual groups' own DNs.
func (o Overlay) virtualMeaning(term directory.Filter) *mixed.Meaning {
	schema, plain := o.Tree.Profile().Schema, o.Tree.Plain(term)
	if _, options := directory.SplitOptions(term.Attribute); plain.Op == directory.OpEqual && options == "" {
		// The name may be that of a virtual group which the client cannot see, or of a stored one that is new.
		key, ok := o.Tree.Resolve(plain.Value)
		if (!o.Reads() && IsAlias(o.Tree, plain.Value)) || (ok && !o.Tree.Owns(key) && o.Tree.MayOwn(key) && o.mayMissGroups()) {
			m := &mixed.Meaning{Set: mixed.Union(), Real: term}
			m.Doubt(nil, true)
			return m
		}
		if ok && o.Tree.Owns(key) {
			return o.membership(key)
		}
	}
	assertion := schema.Assertion(plain)
	if assertion == nil || !assertion.Covers(attrMemberOf) {
		return nil
	}
	m := &mixed.Meaning{Real: term}
	bitmaps, hidden := o.groupsPassing(plain, assertion, m)
	if len(hidden) > 0 {
		m.Real = directory.And(term, directory.Not(directory.Or(hidden...)))
	}
	// An upstream without memberOf would find the term Undefined, and so its negation too.
	unknownUpstream := assertion.Type != nil && assertion.Type.Added
	if unknownUpstream {
		m.Real = directory.Constant(false)
	}
	if len(bitmaps)+len(hidden) == 0 && !unknownUpstream {
		return nil
	}
	m.Set = mixed.Union(bitmaps...)
	return m
}

// membership is the meaning of "(memberOf=DN)" for a DN that is ldapd's. What the upstream holds there never counts.
func (o Overlay) membership(key directory.Key) *mixed.Meaning {
	m := &mixed.Meaning{Set: mixed.Union(), Real: directory.Constant(false)}
	if group := o.Tree.Group(key); group == nil || !o.Shows(group) {
		m.Doubt(nil, o.mayMissGroups())
	} else {
		m.Set = mixed.Union(group.Members)
		m.Doubt(group.Doubtful())
	}
	return m
}

// groupsPassing returns the members of the virtual groups whose DN satisfies a term other than one on a single group.
// It also returns terms for the members of any real entries that those groups hide, and adds their doubts to m.
func (o Overlay) groupsPassing(term directory.Filter, assertion *directory.Assertion, m *mixed.Meaning) (members []*roaring.Bitmap, hidden []directory.Filter) {
	switch {
	case term.Op == directory.OpPresent && o.Reads():
		return []*roaring.Bitmap{o.Tree.Grouped()}, nil
	case term.Op != directory.OpExtensible && term.Op != directory.OpSubstrings:
		return nil, nil
	}
	for group := range o.Tree.Groups() {
		if !assertion.Test(group.DN.String()) {
			continue
		}
		if o.Shows(group) {
			members = append(members, group.Members)
			m.Doubt(group.Doubtful())
		}
		// A term on one group need not wait until the index has heard of the real entry.
		if o.Tree.Holds(group.DN.Key()) || len(hidden) == 0 {
			hidden = append(hidden, directory.Equal(attrMemberOf, group.DN.String()))
		}
	}
	return members, hidden
}
