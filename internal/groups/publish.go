package groups

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// revision is one group before and after a transaction. Either may be nil.
type revision struct{ before, after *Group }

func (t *transaction) publish() {
	history := t.comparison()
	t.redraftRespelt(history.respelt)
	revisions := t.revisions()
	t.assignSlots(revisions)
	t.indexMembers(revisions)

	if t.first {
		revisions = history.revisions()
	}
	report := newReport(t.index, history)
	for _, r := range revisions {
		joins, leaves := history.difference(r.before, r.after)
		t.date(r, !joins.IsEmpty() || !leaves.IsEmpty() || r.after.members().Intersects(history.respelt))
		report.add(r, joins, leaves)
	}
	report.shadows(t.edited[Neighbours], t.prev.State)
	maps.DeleteFunc(t.index.retired, func(_ directory.Key, modified time.Time) bool {
		return modified.Before(t.next.at.Add(-time.Second))
	})
	t.index.previous = nil
	t.index.state.Store(t.next.State)
	report.send()
}

// comparison sets the next state against the last one that clients saw, which may be another Index's.
func (t *transaction) comparison() *comparison {
	if t.first {
		before := t.prev.State
		if previous := t.index.previous; previous != nil {
			before = previous.current()
		}
		return compareByDN(before, t.next.State)
	}
	c := &comparison{before: t.prev.State, after: t.next.State, respelt: roaring.New()}
	for id := range roaring.Values(roaring.Or(t.edited[Users], t.edited[Devices])) {
		c.noteSpelling(id, id)
	}
	return c
}

// redraftRespelt gives a new version to the groups whose members are the same but read differently.
func (t *transaction) redraftRespelt(respelt *roaring.Bitmap) {
	for id := range roaring.Values(respelt) {
		for _, group := range t.prev.GroupsOf(id) {
			if key := group.DN.Key(); t.next.groupAt(key) == group {
				version := *group
				t.next.groups.Set(t.edition, key, &version)
				t.drafted[key] = struct{}{}
			}
		}
	}
}

func (t *transaction) revisions() []revision {
	var revisions []revision
	for key := range t.drafted {
		if r := (revision{t.prev.groupAt(key), t.next.groupAt(key)}); r.before != r.after {
			revisions = append(revisions, r)
		}
	}
	slices.SortFunc(revisions, func(a, b revision) int { return compareGroups(a.latest(), b.latest()) })
	return revisions
}

func (r revision) latest() *Group { return cmp.Or(r.after, r.before) }

func compareGroups(a, b *Group) int {
	return cmp.Or(cmp.Compare(a.definition.index, b.definition.index), cmp.Compare(a.DN.Key(), b.DN.Key()))
}

// assignSlots files the drafts under small numbers, which is how memberships name them.
func (t *transaction) assignSlots(revisions []revision) {
	var added, freed []uint32
	reorder := false
	for _, r := range revisions {
		switch {
		case r.before == nil:
			r.after.slot = t.index.slots.take()
			added = append(added, r.after.slot)
		case r.after == nil:
			freed = append(freed, r.before.slot)
		default:
			r.after.slot = r.before.slot
			reorder = reorder || r.after.definition != r.before.definition
		}
		t.next.bySlot.Set(t.edition, r.latest().slot, r.after)
	}
	for _, slot := range freed {
		t.index.slots.release(slot)
	}
	if s := t.next; reorder || len(added)+len(freed) > 0 {
		s.order = slices.DeleteFunc(slices.Concat(s.order, added), func(slot uint32) bool { return s.bySlot.Get(slot) == nil })
		slices.SortFunc(s.order, func(a, b uint32) int { return compareGroups(s.bySlot.Get(a), s.bySlot.Get(b)) })
	}
}

// indexMembers brings each subject's list of groups in line with the groups' lists of members.
func (t *transaction) indexMembers(revisions []revision) {
	if len(revisions) == 0 {
		return
	}
	flips := make([]*roaring.Bitmap, len(revisions))
	for i, r := range revisions {
		flips[i] = roaring.Xor(r.before.members(), r.after.members())
	}
	affected, lists := roaring.FastOr(flips...), &t.next.memberships
	for id := range roaring.Values(affected) {
		lists.Set(t.edition, id, slices.Clone(lists.Get(id)))
	}
	for i, r := range revisions {
		for id := range roaring.Values(flips[i]) {
			lists.Set(t.edition, id, toggle(lists.Get(id), r.latest().slot))
		}
	}
	grouped := roaring.New()
	for id := range roaring.Values(affected) {
		if len(lists.Get(id)) > 0 {
			grouped.Add(id)
		}
	}
	t.next.grouped = replace(t.next.grouped, affected, grouped)
}

// toggle adds a slot to a sorted list, or removes it if it is there.
func toggle(slots []uint32, slot uint32) []uint32 {
	if len(slots) == 0 || slots[len(slots)-1] < slot {
		return append(slots, slot)
	}
	i, found := slices.BinarySearch(slots, slot)
	if found {
		return slices.Delete(slots, i, i+1)
	}
	return slices.Insert(slots, i, slot)
}

// date sets the timestamps of a draft. Clients such as SSSD only read a group again if its
// Modified differs, so two changes in one second must not share it.
func (t *transaction) date(r revision, membersChanged bool) {
	now, key := t.next.at.UTC().Truncate(time.Second), r.latest().DN.Key()
	switch {
	case r.after == nil:
		t.index.retired[key] = r.before.Modified
	case r.before == nil:
		r.after.Created, r.after.Modified = now, secondAfter(t.index.retired[key], now)
	case membersChanged || !r.before.sameFace(r.after):
		r.after.Created, r.after.Modified = r.before.Created, secondAfter(r.before.Modified, now)
	default:
		r.after.Created, r.after.Modified = r.before.Created, r.before.Modified
	}
}

func secondAfter(last, now time.Time) time.Time {
	if now.After(last) {
		return now
	}
	return last.Add(time.Second)
}
