package state

import (
	"context"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/ledger"
)

// comparison has a copy's own history beside the shared one.
type comparison struct {
	own, shared     *View
	toOwn, toShared *ledger.Translation
}

func compare(own, shared *View, offset time.Duration) comparison {
	return comparison{own, shared, &ledger.Translation{From: shared.Roll, To: own.Roll, Shift: -offset}, &ledger.Translation{From: own.Roll, To: shared.Roll, Shift: offset}}
}

// lastEvents returns each side's last word on some people in a group. All numbers are the record's, and so is the clock.
func (c comparison) lastEvents(group string, people *roaring.Bitmap) (own, shared map[uint32]Event, err error) {
	own = map[uint32]Event{}
	events, err := c.own.lastEvents(group, c.toOwn.People(people))
	if err != nil {
		return nil, nil, err
	}
	for number, e := range events {
		e.At = e.At.Add(c.toShared.Shift)
		own[c.toShared.Number(number)] = e
	}
	shared, err = c.shared.lastEvents(group, people)
	return own, shared, err
}

func (v *View) lastEvents(key string, people *roaring.Bitmap) (map[uint32]Event, error) {
	events, err := v.eventsIn(key, people, time.Time{})
	last := map[uint32]Event{}
	for _, e := range slices.Backward(events) {
		last[e.Number] = e
	}
	return last, err
}

// eventsIn returns those of some people in one group, the newest first.
func (v *View) eventsIn(key string, people *roaring.Bitmap, since time.Time) ([]Event, error) {
	if people.IsEmpty() {
		return nil, nil
	}
	groups, err := v.GroupWithKey(key)
	if err != nil || groups == nil {
		return nil, err
	}
	return v.Events(Query{Groups: groups, People: people, Since: since})
}

// comparison reads both histories as they are at each query, which may be later than the members.
func (c *session) comparison(ctx context.Context, own snapshot) comparison {
	return compare(
		&View{Memory: own.Memory, ctx: ctx, tx: c.recorder.readers, explain: c.recorder.file.explain},
		&View{Memory: c.mirror.Memory, version: format, ctx: ctx, tx: c.tx, explain: func(err error) error { return err }},
		c.offset)
}
