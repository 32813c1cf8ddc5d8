// Package usn gives dynamic groups the change numbers by which Active Directory's clients find what is new.
//
// A client asks for the entries above the highest number that it has seen. So a group's number may never exceed the
// controller's, and must exceed any that a client had when it last saw the group. But a group can change without the
// controller's number moving: by the clock, by a new rule, or a moment after the write that causes it. A changed group
// therefore takes the controller's number when it is first read, and once more when that has next moved. Clients may
// read a group twice for one change, and miss none.
package usn

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ldapd/internal/common/directory"
)

// maxStamps bounds the ledger. A group that drops out of it is only read once more.
const maxStamps = 1 << 17

// Position is how far a controller has got. Its numbers mean nothing on another.
type Position struct {
	Controller string
	Highest    uint64
}

// Stamp holds an entry's uSNCreated and uSNChanged.
type Stamp struct {
	Created, Changed uint64
	// Overdue is set while a change has no number of its own, so that clients which are up to date must be told of it.
	Overdue bool
}

// Ledger remembers the stamps that were given. It is safe for concurrent use.
type Ledger struct {
	mu     sync.Mutex
	stamps *simplelru.LRU[place, *record]
}

type place struct {
	controller string
	entry      directory.Key
}

type record struct {
	Stamp
	modified time.Time
	settled  bool
	lastSeen uint64
}

// NewLedger returns an empty ledger.
func NewLedger() *Ledger {
	stamps, _ := simplelru.NewLRU[place, *record](maxStamps, nil) // fails only for a size below 1
	return &Ledger{stamps: stamps}
}

// Stamp returns the numbers of an entry, given its timestamps and a position that was read after them.
func (l *Ledger) Stamp(at Position, entry directory.Key, created, modified time.Time) Stamp {
	l.mu.Lock()
	defer l.mu.Unlock()
	r, known := l.stamps.Get(place{at.Controller, entry})
	switch {
	case !known:
		r = &record{Stamp: Stamp{at.Highest, at.Highest, modified.After(created)}, modified: modified}
		l.stamps.Add(place{at.Controller, entry}, r)
	case modified.After(r.modified):
		r.Changed, r.Overdue, r.modified, r.settled = max(r.Changed, at.Highest), r.lastSeen >= at.Highest, modified, false
	case !r.settled && at.Highest > r.Changed:
		r.Changed, r.Overdue, r.settled = at.Highest, false, true
	}
	r.lastSeen = max(r.lastSeen, at.Highest)
	// Requests overtake each other, and a controller may be restored from a backup.
	return Stamp{min(r.Created, at.Highest), min(r.Changed, at.Highest), r.Overdue}
}
