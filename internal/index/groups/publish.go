package groups

import (
	"cmp"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Publisher makes each State from the one before. The zero value is ready for use, by one goroutine at a time.
type Publisher struct {
	slots cow.Allocator
	// retired holds the Modified of vanished groups while it is not yet in the past.
	retired map[directory.Key]time.Time
}

// Update is how a State differs from the last one that clients saw.
type Update struct {
	Before, After *State
	Revisions     []Revision
}

// Revision is one group before and after a change. Either may be nil.
type Revision struct {
	Before, After *Group
	// Joins holds ids of the later state, and Leaves ids of the earlier one.
	Joins, Leaves *roaring.Bitmap
}

// publication is a State in the making.
type publication struct {
	*Publisher
	edition    cow.Edition
	prev, next *State
	revised    []Revision
}

// Publish makes the state that follows prev: it indexes the groups by member, and dates them. changed has those that may differ.
// seen is the last state that clients saw: prev, or after a reload that of another configuration.
func (p *Publisher) Publish(prev, seen *State, entries store.Delta, result *evaluate.Result, changed []directory.Key) Update {
	next := *prev
	next.Roster, next.result = result.Roster(), result
	t := &publication{Publisher: p, edition: cow.NewEdition(), prev: prev, next: &next}
	for _, key := range changed {
		t.revise(key, result.GroupAt(key))
	}
	first := !prev.result.Loaded()
	var c *comparison
	if first {
		c = compareByDN(seen, t.next)
	} else {
		c = compareByID(prev, t.next, roaring.Or(entries.Edited[plan.Users], entries.Edited[plan.Devices]))
		t.reviseRespelt(c.respelt)
	}
	slices.SortFunc(t.revised, func(a, b Revision) int { return evaluate.CompareGroups(a.Latest().Group, b.Latest().Group) })
	t.assignSlots(t.revised)
	t.indexMembers(t.revised)
	t.sortOut(t.revised)
	if first {
		t.revised = c.revisions()
	}
	update := c.update(t.revised)
	t.dateAll(update.Revisions, c.respelt)
	return update
}

// Released returns the state as it would be without holds.
func (s *State) Released() *State {
	ruled := s.result.Ruled()
	if ruled == s.result {
		return s
	}
	empty := Empty(ruled.Plan)
	return new(Publisher).Publish(empty, empty, store.Delta{}, ruled, ruled.GroupKeys()).After
}

// revise gives a group a new version, unless the rules left it as it was.
func (t *publication) revise(key directory.Key, group *evaluate.Group) {
	switch before := t.next.groupAt(key); {
	case group != nil && group.Definition.Admit != "": // only an Admission reads it
	case group == nil && before != nil:
		t.next.groups.Delete(t.edition, key)
		t.revised = append(t.revised, Revision{Before: before})
	case group != nil && (before == nil || before.Group != group):
		t.newVersion(before, group)
	}
}

func (t *publication) newVersion(before *Group, group *evaluate.Group) {
	after := &Group{Group: group}
	t.next.groups.Set(t.edition, group.DN.Key(), after)
	t.revised = append(t.revised, Revision{Before: before, After: after})
}

// reviseRespelt gives a new version to the groups whose members are the same but read differently.
func (t *publication) reviseRespelt(respelt *roaring.Bitmap) {
	for id := range roaring.Values(respelt) {
		for _, group := range t.prev.GroupsOf(id) {
			if t.next.groupAt(group.DN.Key()) == group {
				t.newVersion(group, group.Group)
			}
		}
	}
}

// Latest returns the group as it is, or as it last was.
func (r Revision) Latest() *Group { return cmp.Or(r.After, r.Before) }

// assignSlots files the drafts under small numbers, which is how memberships name them.
func (t *publication) assignSlots(revisions []Revision) {
	var added, freed []uint32
	reorder := false
	for _, r := range revisions {
		switch {
		case r.Before == nil:
			r.After.slot = t.slots.Take()
			added = append(added, r.After.slot)
		case r.After == nil:
			freed = append(freed, r.Before.slot)
		default:
			r.After.slot = r.Before.slot
			reorder = reorder || r.After.Definition != r.Before.Definition
		}
		t.next.bySlot.Set(t.edition, r.Latest().slot, r.After)
	}
	for _, slot := range freed {
		t.slots.Release(slot)
	}
	if reorder || len(added)+len(freed) > 0 {
		t.next.putInOrder(added, reorder)
	}
}

// putInOrder takes in some new slots, which are in order, and drops the freed ones. Comparing all the groups again would
// make each new value of a for_each cost as much as all the others.
func (s *State) putInOrder(added []uint32, reorder bool) {
	compare := func(a, b uint32) int { return evaluate.CompareGroups(s.bySlot.Get(a).Group, s.bySlot.Get(b).Group) }
	kept := slices.DeleteFunc(slices.Clone(s.order), func(slot uint32) bool { return s.bySlot.Get(slot) == nil })
	if reorder {
		slices.SortFunc(kept, compare)
	}
	s.order = make([]uint32, 0, len(kept)+len(added))
	for _, slot := range added {
		at, _ := slices.BinarySearchFunc(kept, slot, compare)
		s.order, kept = append(append(s.order, kept[:at]...), slot), kept[at:]
	}
	s.order = append(s.order, kept...)
}

// indexMembers brings each subject's list of groups in line with the groups' lists of members.
func (t *publication) indexMembers(revisions []Revision) {
	if len(revisions) == 0 {
		return
	}
	flips := make([]*roaring.Bitmap, len(revisions))
	for i, r := range revisions {
		flips[i] = roaring.Xor(r.Before.members(), r.After.members())
	}
	affected, lists := roaring.FastOr(flips...), &t.next.memberships
	for id := range roaring.Values(affected) {
		lists.Set(t.edition, id, slices.Clone(lists.Get(id)))
	}
	for i, r := range revisions {
		for id := range roaring.Values(flips[i]) {
			lists.Set(t.edition, id, toggle(lists.Get(id), r.Latest().slot))
		}
	}
	grouped := roaring.New()
	for id := range roaring.Values(affected) {
		if slices.ContainsFunc(lists.Get(id), func(slot uint32) bool { return t.next.bySlot.Get(slot).Adoption == nil }) {
			grouped.Add(id)
		}
	}
	t.next.grouped = cow.Replace(t.next.grouped, affected, grouped)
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
