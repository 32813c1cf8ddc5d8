package state

import (
	"context"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/ledger"
)

// A keeper enters what it saw while the database was down. If it was down for a part of that time too, someone may have
// joined and left meanwhile, and only another copy knows.

// fillIn adds such round trips to the history, once a keeper has told of the time in which this copy was apart.
func (c *session) fillIn(own snapshot) error {
	back := c.opened.Add(c.offset)
	if c.merged.IsZero() || c.isRejoining() || !c.head.vouched.After(back) {
		return nil
	}
	since := c.merged.Add(-keeperLag)
	if c.merged = (time.Time{}); own.Source.Digest != c.mirror.Source.Digest {
		return nil
	}
	ctx, cancel := context.WithTimeout(c.ctx, longPatience)
	defer cancel()
	both := c.comparison(ctx, own)
	changes, _, err := both.own.changesBetween(since.Add(-c.offset), c.opened)
	if err != nil || len(changes) < 2 {
		return err
	}
	return c.amend(func(w *writing) {
		if c.term == nil {
			c.refresh(w)
			both = c.comparison(w.ctx, own)
		}
		b := newBatch()
		b.sifted = true
		for group, byPerson := range both.repeated(changes) {
			if w.err == nil {
				w.err = both.addMissing(b, group, byPerson, since, back)
			}
		}
		w.history(b)
		w.notices(b.notices, both.shared.Roll)
	})
}

// repeated returns, by group and person and in the record's terms, the changes of those who have several.
func (c comparison) repeated(changes []ledger.Change) map[string]map[uint32][]ledger.Change {
	seen, again := map[string]*roaring.Bitmap{}, map[string]*roaring.Bitmap{}
	for i := range changes {
		change := c.toShared.Change(changes[i])
		if changes[i] = change; seen[change.Group] == nil {
			seen[change.Group], again[change.Group] = roaring.New(), roaring.New()
		}
		again[change.Group].Or(roaring.And(seen[change.Group], change.People))
		seen[change.Group].Or(change.People)
	}
	found := map[string]map[uint32][]ledger.Change{}
	for _, change := range changes {
		for person := range roaring.Values(roaring.And(change.People, again[change.Group])) {
			if found[change.Group] == nil {
				found[change.Group] = map[uint32][]ledger.Change{}
			}
			change.People = roaring.BitmapOf(person)
			found[change.Group][person] = append(found[change.Group][person], change)
		}
	}
	return found
}

// addMissing adds the round trips that fit between the record's events. Where the record has as many events as the copy,
// they are the same ones, however late either saw them.
func (c comparison) addMissing(b *batch, group string, byPerson map[uint32][]ledger.Change, since, until time.Time) error {
	if known, err := c.shared.GroupWithKey(group); known == nil {
		return err
	}
	people, recorded := roaring.New(), map[uint32][]Event{}
	for person := range byPerson {
		people.Add(person)
	}
	events, err := c.shared.eventsIn(group, people, since.Add(-keeperLag))
	for _, e := range events {
		recorded[e.Number] = append(recorded[e.Number], e)
	}
	for person, own := range byPerson {
		count := func(from, to time.Time) int {
			return len(slices.DeleteFunc(slices.Clone(recorded[person]), func(e Event) bool { return e.At.Before(from) || e.At.After(to) }))
		}
		lacking := len(own) - count(time.Time{}, until.Add(keeperLag))
		for i := 0; i+1 < len(own) && lacking >= 2; i++ {
			out, home := own[i], own[i+1]
			wasIn := c.shared.MembersOf(group).Contains(person) == (count(out.At, farFuture)%2 == 0)
			if wasIn != out.Joined && count(out.At.Add(-pulse), home.At.Add(pulse)) == 0 {
				if isIn := c.shared.MembersOf(group).Contains(person); isIn == home.Joined { // or the receiver's last word would be wrong
					b.noteNotices(&ledger.Entry{}, own[i:i+2], &ledger.Book{Memory: c.shared.Memory}, nil)
				}
				b.changes, lacking, i = append(b.changes, out, home), lacking-2, i+1
			}
		}
	}
	return err
}

var farFuture = time.Unix(1<<40, 0)
