package groups

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
	"ldapd/rules"
)

// transaction makes the next State from the previous one, in four steps:
//
//  1. apply edits the entries (edit.go);
//  2. assess works out what that can affect (impact.go);
//  3. evaluate drafts new groups, one definition at a time (evaluate.go, family.go);
//  4. publish indexes the drafts by member, dates them and tells the log (publish.go).
type transaction struct {
	index      *Index
	edition    cow.Edition
	prev, next *world
	// first is set when nothing has been evaluated yet, so that there is no point in tracking changes.
	first bool

	// edited holds, for each source, the entries whose records were written.
	edited []*roaring.Bitmap
	// emptied holds the DNs that lost a record.
	emptied []directory.Key
	impact
	selectors map[selectorKey]*rules.Selector
	// drafted holds the DNs of the groups that may differ from the previous state's.
	drafted map[directory.Key]struct{}
}

func (x *Index) begin(now time.Time) *transaction {
	prev := x.current()
	t := newTransaction(prev, prev, now)
	t.index = x
	if x.previous != nil {
		t.next.inherited = x.previous.current().bindings
	}
	return t
}

// newTransaction edits a copy of base, and measures its changes against prev.
func newTransaction(prev, base *State, now time.Time) *transaction {
	next := *base
	next.store = base.fork()
	next.at, next.due = now.Round(0), time.Time{}
	t := &transaction{
		edition:   cow.NewEdition(),
		prev:      prev.world(),
		next:      next.world(),
		first:     prev.schedule == nil,
		edited:    make([]*roaring.Bitmap, len(base.records)),
		impact:    newImpact(),
		selectors: map[selectorKey]*rules.Selector{},
		drafted:   map[directory.Key]struct{}{},
	}
	t.next.edition = t.edition
	return t
}

func (t *transaction) commit() *State {
	released := t.closeEdits()
	t.assess()
	t.trackMovers()
	t.settleNeighbours()
	candidates := t.candidates()
	for _, d := range t.next.schedule.order {
		if candidates == nil || candidates.Contains(d.index) || !t.onlyTouchedMatter(d) {
			t.evaluate(d)
		}
	}
	t.publish()
	// Released last, so that no id means two entries within a transaction.
	for _, id := range released {
		t.index.ids.release(id)
	}
	return t.next.State
}

// either returns one of an entry's records from the next state or, if it is gone, from the previous one.
func (t *transaction) either(id uint32) *record {
	if r := t.next.anyRecord(id); r != nil {
		return r
	}
	return t.prev.anyRecord(id)
}
