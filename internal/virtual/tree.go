// Package virtual presents dynamic groups as directory entries, in the shape that the upstream gives stored ones:
// where they stand, what they hold, and which of them a filter selects.
package virtual

import (
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/directory"
	"ldapd/internal/groups"
	"ldapd/internal/index/evaluate"
)

const maxCachedEntries = 1 << 15

// Catalog builds entries and keeps them until their group changes. It is safe for concurrent use.
type Catalog struct {
	profile *directory.Profile
	schema  *directory.Schema
	options Options
	created time.Time

	// possible holds every type, and supertype, that a virtual entry can have a value of.
	possible map[*directory.AttributeType]bool
	// fullest has all that a group can have.
	fullest *Entry

	entries    *lru.Cache[directory.Key, *Entry]
	lists      *listCache
	identified atomic.Pointer[identified]
}

// Options are the settings that shape a group's entry.
type Options struct {
	// UniqueMembers makes each group a groupOfUniqueNames too.
	UniqueMembers bool
	// SharedSIDDomain puts the groups' SIDs into one domain.
	SharedSIDDomain bool
}

// NewCatalog returns a catalog for one kind of upstream.
func NewCatalog(profile *directory.Profile, options Options) *Catalog {
	c := &Catalog{
		profile: profile, schema: profile.Schema, options: options, created: time.Now(),
		possible: map[*directory.AttributeType]bool{}, lists: newListCache(),
	}
	c.entries, _ = lru.New[directory.Key, *Entry](maxCachedEntries) // fails only for a size below 1
	c.fullest = c.groupEntry(&groups.Group{Group: &evaluate.Group{Name: "any", Description: "any", GIDNumber: 1}}, ownSID(""))
	names := []string{"entryDN", attrUSNCreated, attrUSNChanged, attrMemberOf}
	for _, a := range c.fullest.fixed.Attributes {
		names = append(names, a.Name)
	}
	for _, name := range append(names, c.fullest.lists...) {
		for t := c.schema.Attribute(name); t != nil; t = t.Superior {
			c.possible[t] = true
		}
	}
	return c
}

// Fits reports whether NewCatalog would return one like this.
func (c *Catalog) Fits(profile *directory.Profile, options Options) bool {
	return c.profile == profile && c.options == options
}

// Tree is the virtual part of the directory at one moment.
type Tree struct {
	*groups.State
	catalog *Catalog
}

// Tree returns the entries of a state.
func (c *Catalog) Tree(state *groups.State) Tree { return Tree{state, c} }

// Owns reports whether a DN is ldapd's to answer for. A real entry there is hidden.
func (t Tree) Owns(key directory.Key) bool {
	key = t.catalog.schema.Respell(key, t.Base().Key())
	return key.Within(t.Base().Key()) && (t.BaseIsVirtual() || t.groupAbove(key) != nil)
}

// respell returns a key that compares with those of virtual entries as the upstream would compare the names.
func (t Tree) respell(key directory.Key) directory.Key {
	if group := t.Group(key); group != nil {
		return group.DN.Key()
	}
	return t.catalog.schema.Respell(key, t.Base().Key())
}

// Reaches reports whether a search may find virtual entries.
func (t Tree) Reaches(base directory.Key, scope directory.Scope) bool {
	return t.Owns(base) || t.coversContainer(base, scope) || t.coversGroups(base, scope)
}

func (t Tree) coversContainer(base directory.Key, scope directory.Scope) bool {
	return t.BaseIsVirtual() && scope.Covers(base, t.Base().Key())
}

func (t Tree) coversGroups(base directory.Key, scope directory.Scope) bool {
	if scope == directory.ScopeOne {
		return base == t.Base().Key()
	}
	return scope != directory.ScopeBase && t.Base().Key().Within(base)
}

// RealParent returns the real entry under which the virtual ones stand, and whether there are any.
func (t Tree) RealParent() (directory.DN, bool) {
	if t.BaseIsVirtual() {
		return t.Base().Parent(), true
	}
	return t.Base(), t.GroupCount() > 0
}

// Nearest returns the virtual entry at or above a DN that the tree owns.
func (t Tree) Nearest(key directory.Key) *Entry {
	if group := t.groupAbove(key); group != nil {
		return t.entry(group)
	}
	return t.container()
}

func (t Tree) groupAbove(key directory.Key) *groups.Group {
	for key != "" && key.Parent() != t.Base().Key() {
		key = key.Parent()
	}
	return t.Group(key)
}

func (t Tree) entry(group *groups.Group) *Entry {
	e, ok := t.catalog.entries.Get(group.DN.Key())
	if sid := t.SID(group); !ok || e.group != group || e.sid != sid {
		e = t.catalog.groupEntry(group, sid)
		t.catalog.entries.Add(group.DN.Key(), e)
	}
	return e
}

func (t Tree) container() *Entry {
	hasGroups := t.GroupCount() > 0
	e, ok := t.catalog.entries.Get(t.Base().Key())
	if !ok || e.group != nil || e.hasChildren != hasGroups {
		e = t.catalog.containerEntry(t.Base(), hasGroups)
		t.catalog.entries.Add(t.Base().Key(), e)
	}
	return e
}
