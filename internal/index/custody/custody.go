// Package custody stands between what the rules say and what clients see. It applies the brake,
// and keeps the ledger that lets holds, timestamps and the history outlast the process.
package custody

import (
	"log/slog"
	"maps"
	"sync/atomic"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
)

// Custodian follows one index from its first load on. It is for that index's writer, but for Holds.
type Custodian struct {
	log    *slog.Logger
	people people
	groups map[string]*account
	tables map[string]*table
	holds  atomic.Int64
	// restarted is set if the memory comes from a file, so that only it has the groups' timestamps.
	restarted, begun bool
	bindings         int // the version that the ledger has

	record func(*ledger.Entry)
	// unheard is all that has happened while there was nobody to record it.
	unheard *ledger.Entry
}

// account is a group in the ledger.
type account struct {
	*ledger.Group
	// selected is Kept as ids, if that is the rule's own choice in this index. It spares translating a whole group for each change.
	selected *roaring.Bitmap
}

type table struct {
	*ledger.Table
	groups map[string]*account
	// outcome is the one that the brake last saw.
	outcome *evaluate.Outcome
}

// Resume goes on from what a file remembers.
func Resume(memory *ledger.Memory, log *slog.Logger) *Custodian {
	c := &Custodian{log: log, people: newPeople(memory.Roll), groups: map[string]*account{}, tables: map[string]*table{}, restarted: true}
	for _, t := range memory.Tables {
		c.adopt(*t)
	}
	for _, g := range memory.Groups {
		c.file(&account{Group: g})
	}
	return c
}

// Successor returns the custodian for an index with another configuration. Both may then go on.
func (c *Custodian) Successor() *Custodian {
	next := &Custodian{log: c.log, people: newPeople(c.people.roll), groups: map[string]*account{}, tables: map[string]*table{}}
	for _, t := range c.tables {
		next.adopt(*t.Table)
	}
	for _, a := range c.groups {
		next.file(&account{Group: a.Group})
	}
	return next
}

func (c *Custodian) adopt(t ledger.Table) {
	t.Window = t.Window.Fork()
	c.setTable(&t)
}

func (c *Custodian) setTable(next *ledger.Table) {
	t := c.tableAt(next.Key)
	if t.held() {
		c.holds.Add(-1)
	}
	if t.Table = next; t.held() {
		c.holds.Add(1)
	}
}

// tableAt returns one without a Table for a key that is new.
func (c *Custodian) tableAt(key string) *table {
	if c.tables[key] == nil {
		c.tables[key] = &table{groups: map[string]*account{}}
	}
	return c.tables[key]
}

func (t *table) held() bool { return t != nil && t.Table != nil && t.Hold != nil }

func (c *Custodian) file(a *account) {
	c.drop(a.Key)
	c.groups[a.Key], c.tableAt(a.Table).groups[a.Key] = a, a
}

func (c *Custodian) drop(key string) {
	if a := c.groups[key]; a != nil {
		delete(c.tables[a.Table].groups, key)
		delete(c.groups, key)
	}
}

// keepOnly forgets the tables that a configuration no longer has.
func (c *Custodian) keepOnly(definitions []*plan.Definition) {
	gone := maps.Clone(c.tables)
	for _, d := range definitions {
		delete(gone, tableKey(d))
	}
	for key, t := range gone {
		for group := range t.groups {
			c.drop(group)
		}
		if delete(c.tables, key); t.held() {
			c.holds.Add(-1)
		}
	}
}

// Holds counts the tables that are held.
func (c *Custodian) Holds() int { return int(c.holds.Load()) }

// IsWaitingFor reports whether a release is of a hold that still lasts.
func (c *Custodian) IsWaitingFor(r ledger.Release) bool {
	t := c.tables[r.Table]
	return t.held() && t.Hold.Since.Equal(r.Since)
}

// RecordWith passes the ledger on from now, beginning with all of it, or with nil no longer.
// Only an index that clients see may be recorded.
func (c *Custodian) RecordWith(record func(*ledger.Entry)) {
	if c.record = record; record != nil && c.unheard != nil {
		record(c.unheard)
		c.unheard = nil
	}
}

func (c *Custodian) tell(e *ledger.Entry) {
	switch {
	case c.record != nil:
		c.record(e)
	case c.unheard != nil:
		c.unheard.Absorb(e)
	default:
		c.unheard = e
	}
}

func tableKey(d *plan.Definition) string { return string(d.DN.Key()) }

// KeyOf returns the key of a group in the ledger.
func KeyOf(group *evaluate.Group) string {
	if group.Definition.Reader == nil {
		return tableKey(group.Definition)
	}
	return string(group.DN.Key())
}
