// Package overlay says what the dynamic groups change for one reader: the truth of a term, and the values of an entry.
// It does no I/O. Where an answer rests on the upstream's access rules, it asks a sight.Sight.
package overlay

import (
	"sync"
	"sync/atomic"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/sight"
	"ldapd/internal/serve/virtual"
)

// Access is how much of the virtual groups a client sees. Adopted groups go by the upstream's access rules.
type Access int

// The levels of access.
const (
	Denied  Access = iota // no virtual group
	Limited               // those members whom the upstream shows it
	Trusted               // whole lists
)

// Overlay is one state of the groups, as one client sees it.
type Overlay struct {
	*layer
	Access  Access
	Sight   *sight.Sight
	Numbers Numbers
}

// Reads reports whether the client sees virtual groups.
func (o Overlay) Reads() bool { return o.Access != Denied }

// layer is the part of an overlay that many clients share. It is safe for concurrent use.
type layer struct {
	Tree    virtual.Tree
	nesting groups.Nesting

	// holders returns the stored groups that contain a dynamic one.
	holders func() map[directory.Key]*groups.Holder
	// places returns where the adopted groups are.
	places func() places
	// memberships holds a *correction for each question that was asked.
	memberships sync.Map
}

// Cache keeps the layers of the latest state.
type Cache struct{ forReaders, forOthers atomic.Pointer[layer] }

// Overlay returns a tree as a client sees it.
func (c *Cache) Overlay(tree virtual.Tree, access Access, s *sight.Sight) Overlay {
	latest := &c.forReaders
	if access == Denied {
		latest = &c.forOthers
	}
	l := latest.Load()
	if l == nil || l.Tree != tree {
		l = &layer{Tree: tree, nesting: tree.Nesting(access != Denied)}
		l.holders, l.places = sync.OnceValue(l.nesting.Holders), sync.OnceValue(l.findPlaces)
		latest.Store(l)
	}
	return Overlay{layer: l, Access: access, Sight: s}
}

// Profile describes the upstream.
func (l *layer) Profile() *directory.Profile { return l.Tree.Profile() }

func (l *layer) adopted(key directory.Key) *groups.Group { return l.Tree.AdoptedGroup(key) }

// Adopts reports whether any group is adopted.
func (l *layer) Adopts() bool { return len(l.Tree.Adopted()) > 0 }

// IsVirtual reports whether a name is ldapd's to answer for.
func (l *layer) IsVirtual(name string) bool {
	key, ok := l.Tree.Resolve(name)
	return ok && l.Tree.Owns(key)
}

type places struct {
	groups []target
	// above holds the folded keys of all entries above a group.
	above map[directory.Key]bool
}

func (l *layer) findPlaces() places {
	p := places{above: map[directory.Key]bool{}}
	for _, group := range l.Tree.Adopted() {
		t := l.target(group.DN, group)
		p.groups = append(p.groups, t)
		for key := t.folded; key != "" && !p.above[key.Parent()]; key = key.Parent() {
			p.above[key.Parent()] = true
		}
	}
	return p
}

// ReachesAdopted reports whether a search may find an adopted group.
func (l *layer) ReachesAdopted(base directory.Key, scope directory.Scope) bool {
	return l.adopted(base) != nil || (scope != directory.ScopeBase && l.places().above[l.Profile().Schema.Fold(base)])
}

// mayTest is true of the entries on which the client may test a term. slapd finds it Undefined on the others.
func (l *layer) mayTest(attribute string, term directory.Filter) directory.Filter {
	decided := func(f directory.Filter) directory.Filter { return directory.Or(f, directory.Not(f)) }
	switch onAny := decided(directory.Present(attribute)); {
	case !l.Profile().GuardsValues || term.Op == directory.OpPresent:
		return onAny
	case term.Op == directory.OpEqual && attribute == attrMemberOf: // dynlist drops the "not" from "this or not this", but leaves an extensible match alone
		return decided(directory.Filter{Op: directory.OpExtensible, Attribute: attribute, Rule: "distinguishedNameMatch", Value: term.Value})
	case term.Op == directory.OpEqual:
		return decided(term)
	default:
		return directory.And(onAny, decided(term))
	}
}
