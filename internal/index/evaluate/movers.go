package evaluate

import (
	"cmp"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/mover"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// movers is who counts as a mover in a result.
type movers struct {
	ids   *roaring.Bitmap
	until time.Time // when the first of them stops being one
	err   error     // why it cannot be known
}

// trackMovers shows the tracker the users whose watched properties may have changed.
func (t *Transaction) trackMovers() {
	if t.tracker == nil {
		return
	}
	review := t.next.Held(plan.Users)
	if !t.first {
		review = t.reached(t.next.Plan.WatchedDepth())
	}
	t.observe(review)

	m := &t.next.movers
	if reached(m.until, t.next.At) {
		review, m.until = roaring.Or(review, m.ids), time.Time{}
	}
	current := roaring.New()
	for id := range roaring.Values(review) {
		if until := t.moverUntil(id); until.After(t.next.At) {
			current.Add(id)
			m.until = sooner(m.until, until)
		}
	}
	before := m.ids
	if m.ids = cow.Replace(before, review, current); m.ids != before {
		t.touched = roaring.Or(t.touched, roaring.Xor(before, m.ids))
		clear(t.reach)
	}
	t.next.due = sooner(t.next.due, m.until)
}

func (t *Transaction) observe(ids *roaring.Bitmap) {
	watched := t.next.Plan.Watched
	properties := make([]mover.Property, len(watched))
	for id := range roaring.Values(roaring.And(ids, t.next.Held(plan.Users))) {
		user := t.next.Record(plan.Users, id)
		for i, reader := range watched {
			p := mover.Property{Values: properties[i].Values[:0]}
			for _, value := range reader.Values(t.next, t.next.Entry(user), false) {
				p.Values = append(p.Values, value.ID)
				if named := t.recordAt(directory.Key(rules.EntryOf(value))); named != nil {
					p.Entries = append(p.Entries, named.Identity())
				}
			}
			if len(p.Entries) < len(p.Values) {
				p.Entries = nil
			}
			properties[i] = p
		}
		t.tracker.Observe(user.Identity(), properties, t.next.At)
	}
}

// recordAt returns the user, unit or other entry that a value names, or nil.
func (t *Transaction) recordAt(key directory.Key) *store.Record {
	if id, found := t.next.ID(key); found && key != "" {
		return cmp.Or(t.next.Target(id), t.next.Record(plan.Units, id))
	}
	return nil
}

func (t *Transaction) moverUntil(id uint32) time.Time {
	if user := t.next.Record(plan.Users, id); user != nil {
		if changed := t.tracker.LastChange(user.Identity()); !changed.IsZero() {
			return changed.Add(t.next.Plan.Config.Mover.Window)
		}
	}
	return time.Time{}
}
