package proxy

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/serve/proxy/mixed"
	"ldapd/internal/serve/virtual"
)

const attrMemberOf = "memberOf"

func isMemberOf(tree virtual.Tree, description string) bool {
	t := tree.Profile().Schema.Attribute(description)
	return t != nil && t.Name == attrMemberOf
}

// mayTestMemberOf includes an extensible match that names only a rule, which tests every attribute.
func mayTestMemberOf(tree virtual.Tree, term directory.Filter) bool {
	return term.Attribute == "" || isMemberOf(tree, term.Attribute)
}

func mentionsMemberOf(tree virtual.Tree, f directory.Filter) bool {
	for term := range f.Terms() {
		if mayTestMemberOf(tree, term) {
			return true
		}
	}
	return false
}

// split returns nil if the search's filter is the upstream's alone.
func (s *search) split() *mixed.Filter { return s.splitFilter(s.realFilter()) }

func (s *search) splitFilter(f directory.Filter) *mixed.Filter { return mixed.Split(f, s.meaning) }

// meaning says what a term on memberOf stands for among real entries.
func (s *search) meaning(term directory.Filter) *mixed.Meaning {
	if !mayTestMemberOf(s.tree, term) {
		return nil
	}
	m, stored := s.virtualMeaning(term), s.layer().Membership(term)
	if stored == nil {
		return m
	}
	if m == nil {
		m = &mixed.Meaning{Set: mixed.Union(), Real: term}
	}
	members := []*roaring.Bitmap{m.Set.Listed(), stored.Added}
	for _, group := range stored.Groups {
		members = append(members, group.Listed())
		m.Doubt(group.Doubtful())
	}
	m.Set, m.Except, m.Access = mixed.Union(members...), stored.Dropped, stored.Access
	parts := []directory.Filter{m.Real, directory.Constant(!stored.Alone)}
	for _, dn := range stored.DroppedOthers { // one by one: inside an "or", 389 finds nothing for a negated "or"
		parts = append(parts, directory.Not(s.names(dn)))
	}
	m.Real = directory.Or(directory.And(parts...), s.names(stored.AddedOthers...))
	return m
}

// virtualMeaning is the part of that which comes of the virtual groups' own DNs.
func (s *search) virtualMeaning(term directory.Filter) *mixed.Meaning {
	schema, plain := s.tree.Profile().Schema, s.tree.Plain(term)
	if _, options := directory.SplitOptions(term.Attribute); plain.Op == directory.OpEqual && options == "" {
		if !s.reader && isAlias(s.tree, plain.Value) { // of no entry that the client can see, so perhaps of a virtual one
			m := &mixed.Meaning{Set: mixed.Union(), Real: term}
			m.Doubt(nil, true)
			return m
		}
		if key, ok := s.tree.Resolve(plain.Value); ok && (s.tree.Owns(key) || !s.reader && s.tree.MayOwn(key)) {
			return s.membership(key)
		}
	}
	assertion := schema.Assertion(plain)
	if assertion == nil || !assertion.Covers(attrMemberOf) {
		return nil
	}
	m := &mixed.Meaning{Real: term}
	bitmaps, hidden := s.groupsPassing(plain, assertion, m)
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
func (s *search) membership(key directory.Key) *mixed.Meaning {
	m := &mixed.Meaning{Set: mixed.Union(), Real: directory.Constant(false)}
	m.Doubt(nil, !s.reader)
	if group := s.tree.Group(key); group != nil && s.reader {
		m.Set = mixed.Union(group.Members)
		m.Doubt(group.Doubtful())
	}
	return m
}

// groupsPassing returns the members of the virtual groups whose DN satisfies a term other than one on a single group.
// It also returns terms for the members of any real entries that those groups hide, and adds their doubts to m.
func (s *search) groupsPassing(term directory.Filter, assertion *directory.Assertion, m *mixed.Meaning) (members []*roaring.Bitmap, hidden []directory.Filter) {
	switch {
	case term.Op == directory.OpPresent && s.reader:
		return []*roaring.Bitmap{s.tree.Grouped()}, nil
	case term.Op != directory.OpExtensible && term.Op != directory.OpSubstrings:
		return nil, nil
	}
	for group := range s.tree.Groups() {
		if !assertion.Test(group.DN.String()) {
			continue
		}
		if s.reader {
			members = append(members, group.Members)
			m.Doubt(group.Doubtful())
		}
		// A term on one group need not wait until the index has heard of the real entry.
		if s.tree.Holds(group.DN.Key()) || len(hidden) == 0 {
			hidden = append(hidden, directory.Equal(attrMemberOf, group.DN.String()))
		}
	}
	return members, hidden
}
