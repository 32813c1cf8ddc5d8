package virtual

import (
	"cmp"
	"iter"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
)

// candidates yields groups among which are all that a filter selects. A login's search should not visit every group.
func (t Tree) candidates(f directory.Filter) iter.Seq[*groups.Group] {
	few, ok := t.narrow(f)
	if !ok {
		return t.Groups()
	}
	if len(few) > 1 {
		slices.SortFunc(few, func(a, b *groups.Group) int { return cmp.Compare(a.DN.Key(), b.DN.Key()) })
	}
	return slices.Values(slices.Compact(few))
}

// narrow returns false if the filter could select any group.
func (t Tree) narrow(f directory.Filter) (few []*groups.Group, ok bool) {
	switch f.Op {
	case directory.OpAnd:
		for _, child := range f.Children {
			if fewer, narrowed := t.narrow(child); narrowed && (!ok || len(fewer) < len(few)) {
				few, ok = fewer, true
			}
		}
		return few, ok
	case directory.OpOr:
		for _, child := range f.Children {
			more, narrowed := t.narrow(child)
			if few = append(few, more...); !narrowed || len(few) > 2*t.GroupCount() {
				return nil, false
			}
		}
		return few, true
	case directory.OpNot:
		return nil, false
	default:
		return t.narrowTerm(t.Plain(f))
	}
}

func (t Tree) narrowTerm(term directory.Filter) (few []*groups.Group, ok bool) {
	kind := t.catalog.schema.Attribute(term.Attribute)
	switch {
	case term.Op == directory.OpExtensible:
		return nil, false
	case t.Result().Plan.Given[kind]:
		return nil, false
	case !t.catalog.possible[kind]:
		return nil, true
	case term.Op != directory.OpEqual:
		return nil, false
	}
	switch kind.Name {
	case attrMember, attrUniqueMember, attrMemberUID:
		for _, id := range t.Named(kind.Name, term.Value) {
			few = append(few, t.GroupsOf(id)...)
		}
		return few, true
	case attrMemberOf:
		key, _ := t.Resolve(term.Value)
		return nil, t.Result().Find(plan.StoredGroups, t.Result().Resolve(key)) == nil
	case "cn", "sAMAccountName", "name":
		for _, base := range t.Bases() {
			if group := t.Group(base.Child("cn", term.Value).Key()); group != nil {
				few = append(few, group)
			}
		}
		return few, true
	case "objectClass", "objectCategory":
		return nil, t.catalog.schema.Compile(term)(&t.catalog.fullest.fixed) != directory.True
	}
	return nil, false
}

// Asked returns the members that a filter asks about, by DN and by login.
func (t Tree) Asked(f directory.Filter) (dns []directory.DN, logins []string) {
	for term := range f.Terms() {
		term = t.Plain(term)
		kind := t.catalog.schema.Attribute(term.Attribute)
		if kind == nil || term.Op != directory.OpEqual {
			continue
		}
		switch kind.Name {
		case attrMemberUID:
			logins = append(logins, term.Value)
		case attrMember, attrUniqueMember:
			if dn, err := directory.ParseDN(term.Value); err == nil {
				dns = append(dns, t.Respell(dn))
			}
		}
	}
	return slices.CompactFunc(dns, directory.DN.Equal), logins
}
