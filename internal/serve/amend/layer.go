// Package amend says how dynamic groups change real entries: the members of an adopted group, the groups of a member,
// and both through the stored groups that contain a dynamic one. It does no I/O. Where an answer rests on the
// upstream's access rules, it says what to ask.
package amend

import (
	"sync"
	"sync/atomic"

	"ldapd/internal/common/directory"
	"ldapd/internal/serve/virtual"
)

// Layer is what one state of the groups lays over the real entries. It is safe for concurrent use.
type Layer struct {
	nesting
	tree virtual.Tree

	// holders returns the stored groups that contain a dynamic one.
	holders func() map[directory.Key]*holder
	// places returns where the adopted groups are.
	places func() places
	// memberships holds a *Membership for each question that was asked.
	memberships sync.Map
}

// Cache keeps the layers of the latest state.
type Cache struct{ forReaders, forOthers atomic.Pointer[Layer] }

// Layer returns the layer of a tree, for a client who sees virtual groups or one who does not.
func (c *Cache) Layer(tree virtual.Tree, reader bool) *Layer {
	latest := &c.forOthers
	if reader {
		latest = &c.forReaders
	}
	l := latest.Load()
	if !l.Fits(tree, reader) {
		l = &Layer{nesting: newNesting(tree.State, reader), tree: tree}
		l.holders, l.places = sync.OnceValue(l.findHolders), sync.OnceValue(l.findPlaces)
		latest.Store(l)
	}
	return l
}

// Fits reports whether Cache.Layer would return one like this, which may be nil.
func (l *Layer) Fits(tree virtual.Tree, reader bool) bool {
	return l != nil && l.tree == tree && l.reader == reader
}

type places struct {
	groups []target
	// above holds the folded keys of all entries above a group.
	above map[directory.Key]bool
}

func (l *Layer) findPlaces() places {
	p := places{above: map[directory.Key]bool{}}
	for _, group := range l.state.Adopted() {
		t := l.target(group.DN, group)
		p.groups = append(p.groups, t)
		for key := t.folded; key != "" && !p.above[key.Parent()]; key = key.Parent() {
			p.above[key.Parent()] = true
		}
	}
	return p
}

// Reaches reports whether a search may find an adopted group.
func (l *Layer) Reaches(base directory.Key, scope directory.Scope) bool {
	return l.adopted(base) != nil || (scope != directory.ScopeBase && l.places().above[l.tree.Profile().Schema.Fold(base)])
}

// mayTest is true of the entries on which the client may test an attribute. slapd finds it Undefined on the others.
func mayTest(attribute string) directory.Filter {
	return directory.Or(directory.Present(attribute), directory.Not(directory.Present(attribute)))
}

func (l *Layer) names(dns []string) directory.Filter {
	terms := make([]directory.Filter, len(dns))
	for i, dn := range dns {
		terms[i] = directory.Equal(l.tree.Profile().DNAttribute(), dn)
	}
	return directory.Or(terms...)
}
