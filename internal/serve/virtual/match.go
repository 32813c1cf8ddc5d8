package virtual

import (
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
)

// Candidates returns entries among which are all that a search finds. Its base must be real, or a virtual entry.
func (t Tree) Candidates(base directory.Key, scope directory.Scope, f directory.Filter) []*Entry {
	var entries []*Entry
	covered := 0
	for _, around := range t.Bases() {
		if t.coversContainer(base, scope, around) {
			entries = append(entries, t.container(around))
		}
		if coversGroups(base, scope, around) {
			covered++
		}
	}
	if group := t.Group(base); group != nil && scope.Covers(base, base) {
		entries = append(entries, t.entry(group))
	}
	if covered == 0 {
		return entries
	}
	for group := range t.candidates(f) {
		if covered == len(t.Bases()) || (group.DN.Key() != base && scope.Covers(base, group.DN.Key())) {
			entries = append(entries, t.entry(group))
		}
	}
	return entries
}

// Select returns the entries that pass a filter.
func (t Tree) Select(ctx context.Context, entries []*Entry, f directory.Filter, onList ListTester) []*Entry {
	matches := directory.Combine(f, func(term directory.Filter) func(int) directory.Truth {
		match := t.matchTerm(term, onList)
		return func(i int) directory.Truth { return match(entries[i]) }
	})
	var found []*Entry
	for i := 0; i < len(entries) && ctx.Err() == nil; i++ {
		if matches(i) == directory.True {
			found = append(found, entries[i])
		}
	}
	return found
}

// Compare answers a compare request on a DN that the tree owns, given its Nearest entry.
func (t Tree) Compare(key directory.Key, e *Entry, attribute, value string, onList ListTester) wire.Result {
	term := t.Plain(directory.Equal(attribute, value))
	a := t.catalog.schema.Assertion(term)
	switch kind := t.catalog.schema.Attribute(attribute); {
	case t.catalog.profile.ComparesAnything:
	case kind == nil:
		return wire.Refusal(wire.UndefinedAttributeType, "attribute type undefined")
	case kind.Equality == nil:
		return wire.Refusal(wire.InappropriateMatching, "inappropriate matching request")
	case a == nil:
		return wire.Refusal(wire.InvalidAttributeSyntax, "value does not conform to assertion syntax")
	}
	switch {
	case e.DN().Key() != key:
		return t.NoSuchObject(e.DN())
	case t.matchPlain(term, a, false, onList)(e) == directory.True:
		return wire.Result{Code: wire.CompareTrue}
	case t.matchTerm(directory.Present(attribute), onList)(e) == directory.True:
		return wire.Result{Code: wire.CompareFalse}
	}
	return wire.Result{Code: wire.NoSuchAttribute}
}

// NoSuchObject is the result for a missing name, given the nearest entry above it.
func (t Tree) NoSuchObject(nearest directory.DN) wire.Result {
	if t.catalog.profile.NoMatchedDN {
		return wire.Result{Code: wire.NoSuchObject}
	}
	return wire.Result{Code: wire.NoSuchObject, MatchedDN: nearest.String()}
}

// Plain turns a term that comes to equality into an equality. Virtual groups list their members directly, so that
// includes AD's in-chain rule; elsewhere that rule stays unknown, as it is for stored groups.
// AD's "anr" becomes a term on the name.
func (t Tree) Plain(term directory.Filter) directory.Filter {
	if t.catalog.profile.ANR && strings.EqualFold(term.Attribute, "anr") {
		return ambiguousName(term)
	}
	inChain := term.Rule == directory.RuleInChain && t.catalog.profile.InChain
	extensible := term.Op == directory.OpExtensible && !term.DNAttributes && term.Attribute != ""
	if term.Op == directory.OpApprox || (extensible && (term.Rule == "" || inChain || t.isOwnDNRule(term))) {
		return directory.Equal(term.Attribute, term.Value)
	}
	return term
}

func (t Tree) isOwnDNRule(term directory.Filter) bool {
	kind := t.catalog.schema.Attribute(term.Attribute)
	return kind != nil && kind.Kind == directory.KindDN && (term.Rule == "2.5.13.1" || strings.EqualFold(term.Rule, "distinguishedNameMatch"))
}

// isOnDoubtfulGroup reports whether a term asks for membership of a group that nothing is known to be outside.
func (t Tree) isOnDoubtfulGroup(term directory.Filter, a *directory.Assertion) (doubtful bool) {
	if term.Op != directory.OpEqual || a.Type.Name != "memberOf" {
		return false
	}
	if key, _ := t.Resolve(term.Value); t.State.Group(key) != nil {
		_, doubtful = t.State.Group(key).Doubtful()
	}
	return doubtful
}

func (t Tree) matchTerm(term directory.Filter, onList ListTester) func(*Entry) directory.Truth {
	plain := t.Plain(term)
	return t.matchPlain(plain, t.catalog.schema.Assertion(plain), term.Rule == directory.RuleInChain, onList)
}

func (t Tree) matchPlain(term directory.Filter, a *directory.Assertion, inChain bool, onList ListTester) func(*Entry) directory.Truth {
	switch {
	case a == nil:
		return func(*Entry) directory.Truth { return t.catalog.schema.Undecided(term) }
	case t.isOnDoubtfulGroup(term, a):
		return func(*Entry) directory.Truth { return directory.Undefined }
	case inChain && term.Op == directory.OpEqual && a.Type.Name == attrMemberOf:
		return func(e *Entry) directory.Truth { return directory.TruthOf(slices.ContainsFunc(e.holders, a.Test)) }
	case term.Op == directory.OpGreaterOrEqual && a.Type.Name == attrUSNChanged:
		return func(e *Entry) directory.Truth { return max(directory.TruthOf(!e.settled), a.Match(&e.fixed)) }
	}
	match := func(e *Entry) directory.Truth { return e.match(a) }
	for _, list := range t.catalog.fullest.lists {
		if a.Covers(list) {
			match = orInList(match, list, onList(list, term, a))
		}
	}
	return match
}

// match tests all but the lists of members. Most terms are about none of the other attributes.
func (e *Entry) match(a *directory.Assertion) directory.Truth {
	if a.Type == nil || slices.ContainsFunc(e.kinds, func(kind *directory.AttributeType) bool { return kind.Is(a.Type) }) {
		return a.Match(&e.fixed)
	}
	return a.Match(&directory.Entry{DN: e.DN()})
}

func orInList(match func(*Entry) directory.Truth, list string, holds func(*groups.Group) directory.Truth) func(*Entry) directory.Truth {
	return func(e *Entry) directory.Truth {
		if !slices.Contains(e.lists, list) {
			return match(e)
		}
		truth := holds(e.group)
		if truth == directory.True {
			return truth
		}
		return max(match(e), truth)
	}
}

// A ListTester is ListTest, for some of the members.
type ListTester func(list string, term directory.Filter, a *directory.Assertion) func(*groups.Group) directory.Truth

// ListTest prepares a term on a list of members. It is Undefined, rather than false, for those whom a group may lack.
func (t Tree) ListTest(list string, term directory.Filter, a *directory.Assertion) func(*groups.Group) directory.Truth {
	var ids []uint32
	holds := func(g *groups.Group) bool { return slices.ContainsFunc(t.Values(g, list), a.Test) }
	switch term.Op {
	case directory.OpPresent:
		holds = func(g *groups.Group) bool { return t.HasValues(g, list) }
	case directory.OpEqual:
		ids = t.Named(list, term.Value)
		holds = func(g *groups.Group) bool { return slices.ContainsFunc(ids, g.Lists) }
	default:
	}
	return func(g *groups.Group) directory.Truth {
		switch doubtful, everyone := g.Doubtful(); {
		case holds(g):
			return directory.True
		case everyone || slices.ContainsFunc(ids, doubtful.Contains):
			return directory.Undefined
		}
		return directory.False
	}
}
