package store

import (
	"cmp"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
)

// Editor makes the next store from one that stays as it is.
type Editor struct {
	Delta
	edition cow.Edition
	// emptied holds the DNs that lost a record.
	emptied []directory.Key
}

// Delta is a store before and after some edits.
type Delta struct {
	Prev, Next *Store
	// Edited holds, for each source, the entries whose records were written.
	Edited []*roaring.Bitmap
}

// Either returns one of an entry's records from the next store or, if it is gone, from the previous one.
func (d Delta) Either(id uint32) *Record { return cmp.Or(d.Next.anyRecord(id), d.Prev.anyRecord(id)) }

// Changed reports whether any record was written.
func (d Delta) Changed() bool {
	return slices.ContainsFunc(d.Edited, func(ids *roaring.Bitmap) bool { return !ids.IsEmpty() })
}

// Editor begins the next store. Only the newest store may be edited.
func (s *Store) Editor() *Editor {
	next := *s
	next.records, next.held, next.hiding, next.postings = slices.Clone(s.records), slices.Clone(s.held), slices.Clone(s.hiding), slices.Clone(s.postings)
	return &Editor{Delta: Delta{s, &next, slices.Repeat([]*roaring.Bitmap{cow.Nobody}, len(s.records))}, edition: cow.NewEdition()}
}

// Apply makes edits, in order.
func (ed *Editor) Apply(edits []Edit) {
	for _, e := range edits {
		switch {
		case e.Kind != InSource:
			for _, id := range ed.Next.DeletedBy(e) {
				ed.removeEverywhere(id)
			}
		case e.Record != nil:
			if old := ed.Next.formerly(e.Source, e.Record); old != nil {
				ed.Write(e.Source, old.id, nil)
			}
			fresh := *e.Record // the edit may be replayed, and get another id then
			ed.Put(e.Source, &fresh)
		default:
			ed.Drop(e.Source, e.Key)
		}
	}
}

// Put stores a record that no state holds yet.
func (ed *Editor) Put(source plan.SourceID, r *Record) {
	id, found := ed.Next.byKey.Get(r.key)
	if !found {
		id = ed.Next.ids.Take()
		ed.Next.byKey.Set(ed.edition, r.key, id)
		ed.Next.countChild(ed.edition, r.key, +1)
		if folded := ed.Next.Plan.Profile.Schema.Fold(r.key); folded != r.key {
			ed.Next.respelt.Add(ed.edition, string(folded), id)
		}
	}
	r.id = id
	ed.Write(source, id, r)
}

// Drop removes a source's record of a DN.
func (ed *Editor) Drop(source plan.SourceID, key directory.Key) {
	if r := ed.Next.Find(source, key); r != nil {
		ed.Write(source, r.id, nil)
	}
}

func (ed *Editor) removeEverywhere(id uint32) {
	for source := range ed.Next.records {
		ed.Write(plan.SourceID(source), id, nil)
	}
}

// Write replaces the record that a source has for an entry, and keeps the indexes in step.
func (ed *Editor) Write(source plan.SourceID, id uint32, r *Record) {
	s := ed.Next
	old := s.Record(source, id)
	if old.Equal(r) {
		return
	}
	if ed.Edited[source] == cow.Nobody {
		ed.Edited[source] = roaring.New()
	}
	ed.Edited[source].Add(id)
	s.records[source].Set(ed.edition, id, r)
	for _, ix := range s.Plan.Sources[source].Indexes {
		refile(ix, ed.edition, &s.postings[ix.Lookup], id, old, r)
	}
	if r == nil {
		ed.emptied = append(ed.emptied, old.key)
	}
	if old == nil || r == nil {
		mark(ed.Prev.held, s.held, source, id, r != nil)
	}
	if old.HidesAny() != r.HidesAny() {
		mark(ed.Prev.hiding, s.hiding, source, id, r.HidesAny())
	}
	if old == nil || r == nil || old.uuid != r.uuid {
		ed.refileUUID(s.uuidsOf(source), id, old, r)
	}
}

// mark puts an entry in a source's next set, or takes it out.
func mark(prev, next []*roaring.Bitmap, source plan.SourceID, id uint32, in bool) {
	if next[source] == prev[source] {
		next[source] = prev[source].Clone()
	}
	if in {
		next[source].Add(id)
	} else {
		next[source].Remove(id)
	}
}

func (ed *Editor) refileUUID(uuids *cow.Map[string, uint32], id uint32, old, r *Record) {
	// After a rename the identifier already leads to the new DN.
	if old != nil && !ed.bears(uuids, id, old.uuid) {
		if owner, found := uuids.Get(old.uuid); found && owner == id {
			uuids.Delete(ed.edition, old.uuid)
		}
	}
	if r != nil && r.uuid != "" {
		uuids.Set(ed.edition, r.uuid, id)
	}
}

// bears reports whether an entry has an identifier in any of the sources that a map is for.
func (ed *Editor) bears(uuids *cow.Map[string, uint32], id uint32, uuid string) bool {
	for source := range plan.SourceID(len(ed.Next.records)) {
		if r := ed.Next.Record(source, id); r != nil && r.uuid == uuid && ed.Next.uuidsOf(source) == uuids {
			return true
		}
	}
	return false
}

// Close forgets the DNs that no source holds any more, and ends the editing. Doing so only
// now lets an entry that is removed and put back keep its id, and no id means two entries in one delta.
func (ed *Editor) Close() Delta {
	for _, key := range ed.emptied {
		if id, found := ed.Next.byKey.Get(key); found && ed.Next.anyRecord(id) == nil {
			ed.Next.byKey.Delete(ed.edition, key)
			ed.Next.countChild(ed.edition, key, -1)
			ed.Next.respelt.Remove(ed.edition, string(ed.Next.Plan.Profile.Schema.Fold(key)), id)
			ed.Next.ids.Release(id)
		}
	}
	if ed.Next.held[plan.Users] != ed.Prev.held[plan.Users] || ed.Next.held[plan.Devices] != ed.Prev.held[plan.Devices] {
		ed.Next.everyone = roaring.Or(ed.Next.held[plan.Users], ed.Next.held[plan.Devices])
	}
	return ed.Delta
}

// refile brings the postings from one version of a record to the next. Either may be nil.
func refile(ix plan.AttributeIndex, e cow.Edition, postings *cow.Postings, id uint32, before, after *Record) {
	was, is := before.Packed(ix.Attribute), after.Packed(ix.Attribute)
	if was == is {
		return
	}
	// Only the difference is touched, because a large group usually changes by one member.
	gone := map[string]int{}
	for value := range fields(was) {
		gone[value]++
	}
	for value := range fields(is) {
		if gone[value] > 0 {
			gone[value]--
		} else if term := ix.Term(value); term != "" {
			postings.Add(e, strings.Clone(term), id) // or the term would keep the whole record alive
		}
	}
	for value, count := range gone {
		for range count {
			postings.Remove(e, strings.Clone(ix.Term(value)), id)
		}
	}
}

// Reserve makes room in the maps that have a key for each user.
func (ed *Editor) Reserve(users int) {
	ed.Next.byKey.Reserve(ed.edition, users)
	ed.Next.byUUID.Reserve(ed.edition, users)
	ed.Next.postings[plan.ByLogin].Reserve(ed.edition, users)
}
