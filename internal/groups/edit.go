package groups

import (
	"cmp"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
)

// editor makes the next store from one that stays as it is.
type editor struct {
	delta
	edition cow.Edition
	// emptied holds the DNs that lost a record.
	emptied []directory.Key
}

// delta is a store before and after some edits.
type delta struct {
	prev, next *store
	// edited holds, for each source, the entries whose records were written.
	edited []*roaring.Bitmap
}

// either returns one of an entry's records from the next store or, if it is gone, from the previous one.
func (d delta) either(id uint32) *record { return cmp.Or(d.next.anyRecord(id), d.prev.anyRecord(id)) }

// edit begins the next store. Only the newest store may be edited.
func (s *store) edit() *editor {
	next := *s
	next.records, next.held, next.postings = slices.Clone(s.records), slices.Clone(s.held), slices.Clone(s.postings)
	return &editor{delta: delta{s, &next, slices.Repeat([]*roaring.Bitmap{cow.Nobody}, len(s.records))}, edition: cow.NewEdition()}
}

// apply makes edits, in order.
func (ed *editor) apply(edits []edit) {
	for _, e := range edits {
		switch {
		case e.kind != inSource:
			for _, id := range ed.next.deletedBy(e) {
				ed.removeEverywhere(id)
			}
		case e.record != nil:
			if old := ed.next.formerly(e.source, e.record); old != nil {
				ed.write(e.source, old.id, nil)
			}
			fresh := *e.record // the edit may be replayed, and get another id then
			ed.put(e.source, &fresh)
		default:
			ed.drop(e.source, e.key)
		}
	}
}

// put stores a record that no state holds yet.
func (ed *editor) put(source SourceID, r *record) {
	id, found := ed.next.byKey.Get(r.key)
	if !found {
		id = ed.next.ids.Take()
		ed.next.byKey.Set(ed.edition, r.key, id)
		ed.next.countChild(ed.edition, r.key, +1)
		if folded := ed.next.plan.profile.Schema.Fold(r.key); folded != r.key {
			ed.next.respelt.Add(ed.edition, string(folded), id)
		}
	}
	r.id = id
	ed.write(source, id, r)
}

func (ed *editor) drop(source SourceID, key directory.Key) {
	if r := ed.next.find(source, key); r != nil {
		ed.write(source, r.id, nil)
	}
}

func (ed *editor) removeEverywhere(id uint32) {
	for source := range ed.next.records {
		ed.write(SourceID(source), id, nil)
	}
}

// write replaces the record that a source has for an entry, and keeps the indexes in step.
func (ed *editor) write(source SourceID, id uint32, r *record) {
	s := ed.next
	old := s.record(source, id)
	if old.equal(r) {
		return
	}
	if ed.edited[source] == cow.Nobody {
		ed.edited[source] = roaring.New()
	}
	ed.edited[source].Add(id)
	s.records[source].Set(ed.edition, id, r)
	for _, ix := range s.plan.sources[source].indexes {
		refile(ix, ed.edition, &s.postings[ix.facet], id, old, r)
	}
	if r == nil {
		ed.emptied = append(ed.emptied, old.key)
	}
	if old == nil || r == nil {
		ed.setHeld(source, id, r != nil)
	}
	if old == nil || r == nil || old.uuid != r.uuid {
		ed.refileUUID(id, old, r)
	}
}

func (ed *editor) setHeld(source SourceID, id uint32, held bool) {
	if ed.next.held[source] == ed.prev.held[source] {
		ed.next.held[source] = ed.prev.held[source].Clone()
	}
	if held {
		ed.next.held[source].Add(id)
	} else {
		ed.next.held[source].Remove(id)
	}
}

func (ed *editor) refileUUID(id uint32, old, r *record) {
	s := ed.next
	if old != nil {
		// After a rename the identifier already leads to the new DN.
		owner, found := s.byUUID.Get(old.uuid)
		if other := s.anyRecord(id); found && owner == id && (other == nil || other.uuid != old.uuid) {
			s.byUUID.Delete(ed.edition, old.uuid)
		}
	}
	if r != nil && r.uuid != "" {
		s.byUUID.Set(ed.edition, r.uuid, id)
	}
}

// closeEdits forgets the DNs that no source holds any more, and ends the editing. Doing so only
// now lets an entry that is removed and put back keep its id, and no id means two entries in one delta.
func (ed *editor) closeEdits() delta {
	for _, key := range ed.emptied {
		if id, found := ed.next.byKey.Get(key); found && ed.next.anyRecord(id) == nil {
			ed.next.byKey.Delete(ed.edition, key)
			ed.next.countChild(ed.edition, key, -1)
			ed.next.respelt.Remove(ed.edition, string(ed.next.plan.profile.Schema.Fold(key)), id)
			ed.next.ids.Release(id)
		}
	}
	if ed.next.held[Users] != ed.prev.held[Users] || ed.next.held[Devices] != ed.prev.held[Devices] {
		ed.next.everyone = roaring.Or(ed.next.held[Users], ed.next.held[Devices])
	}
	return ed.delta
}

// refile brings the postings from one version of a record to the next. Either may be nil.
func refile(ix attributeIndex, e cow.Edition, postings *cow.Postings, id uint32, before, after *record) {
	was, is := before.field(ix.attribute), after.field(ix.attribute)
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
		} else if term := ix.term(value); term != "" {
			postings.Add(e, strings.Clone(term), id) // or the term would keep the whole record alive
		}
	}
	for value, count := range gone {
		for range count {
			postings.Remove(e, strings.Clone(ix.term(value)), id)
		}
	}
}

// reserve makes room in the maps that have a key for each user.
func (ed *editor) reserve(users int) {
	ed.next.byKey.Reserve(ed.edition, users)
	ed.next.byUUID.Reserve(ed.edition, users)
	ed.next.postings[byLogin].Reserve(ed.edition, users)
}
