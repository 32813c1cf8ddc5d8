package door

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/membership"
)

// ListsTested returns the lists of members that a term tests, be it by a supertype or by a matching rule alone.
func (d *Door) ListsTested(term directory.Filter) []string {
	if list := d.ListNamed(term.Attribute); list != "" {
		return []string{list}
	}
	assertion := d.State.Profile().Schema.Assertion(term)
	if assertion == nil {
		return nil
	}
	var lists []string
	for _, list := range membership.Lists {
		if assertion.Covers(list) {
			lists = append(lists, list)
		}
	}
	return lists
}

// NamesOneMember reports whether a term on a list asks about one name, so that a stand-in can take its place.
// Any other, such as "(memberUid=a*)", may hold through outsiders whom it does not name.
func (d *Door) NamesOneMember(term directory.Filter) bool {
	return d.ListNamed(term.Attribute) != "" && (term.Op == directory.OpEqual || term.Rule == directory.RuleInChain)
}

// Passes judges a term on an entry that Sift has returned. One that ldapd cannot judge holds for nothing.
func (d *Door) Passes(term directory.Filter, sifted wire.Entry) bool {
	assertion := d.State.Profile().Schema.Assertion(term)
	entry, err := sifted.Decode()
	return assertion != nil && err == nil && assertion.Match(entry) == directory.True
}

// usualClasses are those by which applications ask for all users, beside the ones in users.filter.
var usualClasses = []string{"top", "person", "organizationalPerson", "inetOrgPerson", "user", "account", "posixAccount", "shadowAccount"}

// FindsMostUsers guesses whether a filter passes most users, so that naming the admitted costs less than running it.
func (d *Door) FindsMostUsers(f directory.Filter) bool {
	schema := d.State.Profile().Schema
	switch f.Op {
	case directory.OpAnd:
		return !slices.ContainsFunc(f.Children, func(child directory.Filter) bool { return !d.FindsMostUsers(child) })
	case directory.OpOr:
		return slices.ContainsFunc(f.Children, d.FindsMostUsers)
	case directory.OpNot:
		return true
	case directory.OpPresent:
		return d.ListNamed(f.Attribute) == ""
	}
	if schema.IsOneOf(f.Attribute, "objectClass", "objectCategory") && slices.ContainsFunc(usualClasses, func(class string) bool { return schema.SameText(class, f.Value) }) {
		return true
	}
	return schema.IsOneOf(f.Attribute, "sAMAccountType") && f.Value == "805306368" || d.demands(d.State.Config().Users.Filter, f)
}

// FindsOnlyUsers reports whether a filter demands all that users.filter does.
func (d *Door) FindsOnlyUsers(f directory.Filter) bool {
	return d.demands(f, d.State.Config().Users.Filter)
}

// demands reports whether every part of one "and" is a part of another.
func (d *Door) demands(f, part directory.Filter) bool {
	switch {
	case part.Op == directory.OpAnd:
		return !slices.ContainsFunc(part.Children, func(child directory.Filter) bool { return !d.demands(f, child) })
	case f.Op == directory.OpAnd:
		return slices.ContainsFunc(f.Children, func(child directory.Filter) bool { return d.demands(child, part) })
	}
	return d.State.Profile().Schema.SameText(f.String(), part.String())
}
