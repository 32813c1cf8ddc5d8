package proxy

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/proxy/mixed"
	"ldapd/internal/virtual"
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
func (s *search) split() *mixed.Filter { return mixed.Split(s.Filter, s.meaning) }

// meaning says what a term on memberOf stands for among real entries.
func (s *search) meaning(term directory.Filter) *mixed.Meaning {
	if !mayTestMemberOf(s.tree, term) {
		return nil
	}
	schema, plain := s.tree.Profile().Schema, s.tree.Plain(term)
	if _, options := directory.SplitOptions(term.Attribute); plain.Op == directory.OpEqual && options == "" {
		if key, ok := s.tree.Resolve(plain.Value); ok && s.tree.Owns(key) {
			return s.membership(key)
		}
	}
	assertion := schema.Assertion(plain)
	if assertion == nil || !assertion.Covers(attrMemberOf) {
		return nil
	}
	m := &mixed.Meaning{Real: term}
	// An upstream without memberOf would find the term Undefined, and so its negation too.
	unknownUpstream := assertion.Type != nil && assertion.Type.Added
	if unknownUpstream {
		m.Real = directory.Constant(false)
	}
	bitmaps := s.groupsPassing(plain, assertion)
	if len(bitmaps) == 0 && !unknownUpstream {
		return nil
	}
	m.Set = mixed.Union(bitmaps...)
	return m
}

// membership is the meaning of "(memberOf=DN)" for a DN that is ldapd's. What the upstream holds there never counts.
func (s *search) membership(key directory.Key) *mixed.Meaning {
	m := &mixed.Meaning{Set: mixed.Union(), Real: directory.Constant(false), Undefined: !s.reader}
	if group := s.tree.Group(key); group != nil {
		m.Set, m.Undefined = mixed.Union(group.Members), !s.reader || group.Err != nil
	}
	return m
}

// groupsPassing returns the members of the virtual groups whose DN satisfies a term other than one on a single group.
func (s *search) groupsPassing(term directory.Filter, assertion *directory.Assertion) (members []*roaring.Bitmap) {
	switch {
	case !s.reader || term.Op == directory.OpEqual:
		return nil
	case term.Op == directory.OpPresent:
		return []*roaring.Bitmap{s.tree.Grouped()}
	}
	for group := range s.tree.Groups() {
		if assertion.Test(group.DN.String()) {
			members = append(members, group.Members)
		}
	}
	return members
}
