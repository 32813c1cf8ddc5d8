// Package custody makes the one decision about who is in a group. It takes what the rules say, leaves out the changes
// that the brake holds, and keeps the ledger that lets holds, timestamps and the history outlast the process.
//
// Serving, push and the reports all take their members from here.
package custody

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Mode says what a custodian decides for.
type Mode int

const (
	// ToServe lets a new table begin with its rule's members.
	ToServe Mode = iota
	// ToPush lets a new adopted one begin with the stored members, under the default limits if it has none.
	ToPush
	// ToFollow holds nothing, since another process decides.
	ToFollow
)

// Custodian follows one index from its first load on. It is for that index's writer, but for Holds.
type Custodian struct {
	log    *slog.Logger
	mode   Mode
	people people
	// memory is the ledger as the last step left it.
	memory   *ledger.Memory
	tables   map[*plan.Definition]*table
	byKey    map[string]*table
	accounts map[string]*account
	// tableSizes is nil until the brake has asked for it.
	tableSizes map[string]int
	// withholding are the accounts that differ from the rules'.
	withholding []*account
	// overruled holds the groups that clients see in place of the rules', and absentees the members among them who are gone.
	overruled evaluate.Drafts
	absentees map[uint32]*store.Record
	shown     store.Absentees
	marked    marked
	// renamed holds those whose stored values the upstream may be about to rewrite.
	renamed    *roaring.Bitmap
	lastRename time.Time
	held       atomic.Int64
	heeded     atomic.Pointer[[]*ledger.Hold]
	// restarted is set if the memory comes from a file, so that only it has the groups' timestamps.
	restarted bool
	bindings  int // the version that the ledger has

	record func(*ledger.Entry)
	// unheard is all that has happened while there was nobody to record it.
	unheard *ledger.Entry
}

// Resume goes on from a memory, of which it changes only the Roll.
func Resume(memory *ledger.Memory, mode Mode, log *slog.Logger) *Custodian {
	c := newCustodian(memory, memory.Roll.Where(func(p ledger.Person) bool { return p.Gone == 0 }), mode, log)
	c.restarted = true
	return c
}

// Successor returns the custodian for another index, which goes on from this one's Memory or an amended one. Both may then go on.
func (c *Custodian) Successor(memory *ledger.Memory) *Custodian {
	present := c.people.present
	if memory.Adopted != nil {
		present = roaring.Or(present, memory.Adopted)
	}
	return newCustodian(memory, present, c.mode, c.log)
}

func newCustodian(memory *ledger.Memory, present *roaring.Bitmap, mode Mode, log *slog.Logger) *Custodian {
	return &Custodian{
		log: log, mode: mode, people: people{roll: memory.Roll, present: present}, memory: memory.Clone(),
		accounts: map[string]*account{}, absentees: map[uint32]*store.Record{}, renamed: roaring.New(),
	}
}

// Memory returns the ledger as it is now. Its holds lack the causes in words, which only a Book finds.
func (c *Custodian) Memory() *ledger.Memory { return c.memory.Clone() }

// Heed has changes wait for the causes of other copies' holds too, until it is called again. Any goroutine may call it.
func (c *Custodian) Heed(holds []*ledger.Hold) { c.heeded.Store(&holds) }

// Holds counts the tables in which changes wait.
func (c *Custodian) Holds() int { return int(c.held.Load()) }

// HasRead reports whether the last complete load came from a server.
func (c *Custodian) HasRead(server ledger.Server) bool { return c.memory.Source.Server == server }

// KeyOf returns the key of a group in the ledger. Once the first step has ended, any goroutine may call it.
func (c *Custodian) KeyOf(group *evaluate.Group) string {
	if t := c.tables[group.Definition]; t != nil && group.Definition.Reader == nil {
		return t.key
	}
	return string(group.DN.Key())
}

// RecordWith passes the ledger on from now, beginning with all of it, or with nil no longer.
// Only an index whose decision counts may be recorded.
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
