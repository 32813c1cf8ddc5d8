// Package virtual presents dynamic groups as directory entries, in the shape that the upstream gives stored ones:
// where they stand, what they hold, and which of them a filter selects.
package virtual

import (
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
)

// maxCachedEntries allows for a group for each of 100,000 users: a listing that does not fit builds every entry again.
const maxCachedEntries = 1 << 17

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

	entries    [maxCachedEntries]atomic.Pointer[Entry] // by their groups' slots
	containers *lru.Cache[directory.Key, *Entry]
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
	c.containers, _ = lru.New[directory.Key, *Entry](maxCachedEntries) // fails only for a size below 1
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

func (t Tree) entry(group *groups.Group) *Entry {
	cached := &t.catalog.entries[group.Slot()%maxCachedEntries]
	e := cached.Load()
	if sid := t.SID(group); e == nil || e.group != group || e.sid != sid {
		e = t.catalog.groupEntry(group, sid)
		cached.Store(e)
	}
	return e
}

func (t Tree) container(base directory.DN) *Entry {
	hasChildren := t.HasChildren(base.Key())
	e, ok := t.catalog.containers.Peek(base.Key())
	if !ok || e.hasChildren != hasChildren {
		e = t.catalog.containerEntry(base, hasChildren)
		t.catalog.containers.Add(base.Key(), e)
	}
	return e
}
