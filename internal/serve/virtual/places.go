package virtual

import (
	"iter"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// Group returns the virtual group with this DN, or nil. Like the next three, it knows no adopted group: those are real entries.
func (t Tree) Group(key directory.Key) *groups.Group {
	if group := t.State.Group(key); group != nil && group.Adoption == nil {
		return group
	}
	return nil
}

// Groups yields the virtual groups.
func (t Tree) Groups() iter.Seq[*groups.Group] {
	return func(yield func(*groups.Group) bool) {
		for group := range t.State.Groups() {
			if group.Adoption == nil && !yield(group) {
				return
			}
		}
	}
}

// GroupCount returns their number.
func (t Tree) GroupCount() int { return t.State.GroupCount() - len(t.Adopted()) }

// GroupsOf returns those of a subject, in a new slice.
func (t Tree) GroupsOf(id uint32) []*groups.Group {
	return slices.DeleteFunc(t.State.GroupsOf(id), func(group *groups.Group) bool { return group.Adoption != nil })
}

// place is where a DN lies among the virtual entries.
type place struct {
	base directory.DN // the nearest at or above it
	// child is the key of the entry directly below the base on the way to it, or "" at the base itself.
	child directory.Key
}

func (t Tree) placeOf(key directory.Key) (p place, found bool) {
	if p.base, found = t.Result().Plan.BaseAround(key); !found {
		return p, false
	}
	for key = t.catalog.schema.Respell(key, p.base.Key()); key != "" && key != p.base.Key(); key = key.Parent() {
		p.child = key
	}
	return p, true
}

// Owns reports whether a DN is ldapd's to answer for. A real entry there is hidden.
func (t Tree) Owns(key directory.Key) bool {
	p, found := t.placeOf(key)
	return found && (t.IsVirtualBase(p.base) || t.Group(p.child) != nil)
}

// MayOwn reports whether a name is ldapd's, or could be for all that a client may know who sees no virtual group.
func (t Tree) MayOwn(key directory.Key) bool {
	p, found := t.placeOf(key)
	return t.Owns(key) || (found && p.child != "" && !t.Holds(p.child) && t.AdoptedGroup(p.child) == nil)
}

// InVirtualBase reports whether every name around a DN is ldapd's too.
func (t Tree) InVirtualBase(key directory.Key) bool {
	p, found := t.placeOf(key)
	return found && t.IsVirtualBase(p.base)
}

// respell returns a key that compares with those of dynamic groups as the upstream would compare the names.
func (t Tree) respell(key directory.Key) directory.Key {
	if group := t.State.Group(key); group != nil {
		return group.DN.Key()
	}
	if base, found := t.Result().Plan.BaseAround(key); found {
		return t.catalog.schema.Respell(key, base.Key())
	}
	for _, base := range t.Bases() {
		key = t.catalog.schema.Respell(key, base.Key())
	}
	return key
}

// Reaches reports whether a search may find virtual entries.
func (t Tree) Reaches(from directory.Key, scope directory.Scope) bool {
	return t.Owns(from) || slices.ContainsFunc(t.Bases(), func(base directory.DN) bool {
		return coversGroups(from, scope, base) || t.coversContainer(from, scope, base)
	})
}

func (t Tree) coversContainer(from directory.Key, scope directory.Scope, base directory.DN) bool {
	return scope.Covers(from, base.Key()) && t.IsVirtualBase(base)
}

func coversGroups(from directory.Key, scope directory.Scope, base directory.DN) bool {
	if scope == directory.ScopeOne {
		return from == base.Key()
	}
	return scope != directory.ScopeBase && base.Key().Within(from)
}

// RealAbove returns the nearest real entry above a DN that the tree owns.
func (t Tree) RealAbove(key directory.Key) directory.DN {
	dn := t.Nearest(key).DN()
	for !dn.IsRoot() && t.Owns(dn.Key()) {
		dn = dn.Parent()
	}
	return dn
}

// HasChildren reports whether a virtual entry stands directly below a DN.
func (t Tree) HasChildren(key directory.Key) bool {
	same := t.catalog.schema.SameName
	return slices.ContainsFunc(t.Bases(), func(base directory.DN) bool {
		return (same(key, base.Key()) && t.HasGroups(base)) || (same(key, base.Key().Parent()) && t.IsVirtualBase(base))
	})
}

// Nearest returns the virtual entry at or above a DN that the tree owns.
func (t Tree) Nearest(key directory.Key) *Entry {
	p, _ := t.placeOf(key)
	if group := t.Group(p.child); group != nil {
		return t.entry(group)
	}
	return t.container(p.base)
}
