package groups

import (
	"fmt"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/mover"
)

// movers is who counts as a mover in a State.
type movers struct {
	ids   *roaring.Bitmap
	until time.Time // when the first of them stops being one
	err   error     // why it cannot be known
}

// trackMovers shows the tracker the users whose watched properties may have changed.
func (t *transaction) trackMovers() {
	if t.first {
		t.next.movers.err = t.index.openTracker()
	}
	if t.index.tracker == nil {
		return
	}
	review := t.next.held[Users]
	if !t.first {
		review = t.reached(t.next.plan.watchedDepth())
	}
	t.observe(review)

	m := &t.next.movers
	if reached(m.until, t.next.at) {
		review, m.until = roaring.Or(review, m.ids), time.Time{}
	}
	current := roaring.New()
	for id := range roaring.Values(review) {
		if until := t.moverUntil(id); until.After(t.next.at) {
			current.Add(id)
			m.until = sooner(m.until, until)
		}
	}
	before := m.ids
	if m.ids = replace(before, review, current); m.ids != before {
		t.touched = roaring.Or(t.touched, roaring.Xor(before, m.ids))
		clear(t.reach)
	}
	t.next.due = sooner(t.next.due, m.until)
}

func (t *transaction) observe(ids *roaring.Bitmap) {
	watched := t.next.plan.watched
	properties := make([][]string, len(watched))
	for id := range roaring.Values(roaring.And(ids, t.next.held[Users])) {
		user := t.next.record(Users, id)
		for i, reader := range watched {
			properties[i] = properties[i][:0]
			for _, value := range reader.Values(t.next, t.next.entry(user), false) {
				properties[i] = append(properties[i], value.ID)
			}
		}
		t.index.tracker.Observe(user.identity(), properties, t.next.at)
	}
}

func (t *transaction) moverUntil(id uint32) time.Time {
	if user := t.next.record(Users, id); user != nil {
		if changed := t.index.tracker.LastChange(user.identity()); !changed.IsZero() {
			return changed.Add(t.next.plan.config.Mover.Window)
		}
	}
	return time.Time{}
}

// identity survives a rename, if the upstream has identifiers.
func (r *record) identity() string {
	if r.uuid != "" {
		return r.uuid
	}
	return string(r.key)
}

func (p *plan) watchedDepth() int {
	depth := 0
	for _, reader := range p.watched {
		depth = deeper(depth, reader.Needs().Depth)
	}
	return depth
}

// openTracker reads the mover's file, once the previous Index has written it for the last time.
func (x *Index) openTracker() (err error) {
	if x.previous != nil && x.saveMovers {
		x.reportSaveError(x.previous.Close())
	}
	cfg := x.plan.config.Mover
	if len(cfg.Properties) == 0 {
		return nil
	}
	if x.tracker, err = mover.Open(cfg.StateFile, cfg.Properties); err != nil {
		x.log.Error("the mover's state cannot be read; the file is left as it is", "error", err)
		return fmt.Errorf("nobody can be told to be a mover or not: %w", err)
	}
	return nil
}

// saveBaseline runs after the first load. It waits for the file, since without one a change
// made after a kill could not be noticed.
func (x *Index) saveBaseline() {
	if x.tracker != nil && x.saveMovers {
		x.reportSaveError(x.tracker.Save())
	}
}

// forgetFormerUsers runs after a full load, the only time that absence is certain: a move can
// reach Apply as a deletion and, later, an addition.
func (x *Index) forgetFormerUsers() {
	if x.tracker == nil {
		return
	}
	s := x.State()
	x.tracker.Retain(func(identity string) bool {
		id, found := s.byUUID.Get(identity)
		return (found && s.record(Users, id) != nil) || s.find(Users, directory.Key(identity)) != nil
	})
}

func (x *Index) reportSaveError(err error) {
	if err != nil {
		x.log.Error("the mover's state cannot be saved", "error", err)
	}
}
