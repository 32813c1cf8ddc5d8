package groups

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

func (t *transaction) apply(edits []edit) {
	for _, e := range edits {
		switch {
		case e.kind != inSource:
			for _, id := range t.next.deletedBy(e) {
				t.removeEverywhere(id)
			}
		case e.record != nil:
			if old := t.next.formerly(e.source, e.record); old != nil {
				t.write(e.source, old.id, nil)
			}
			fresh := *e.record // the edit may be replayed, and get another id then
			t.put(e.source, &fresh)
		default:
			t.drop(e.source, e.key)
		}
	}
}

// put stores a record that no state holds yet.
func (t *transaction) put(source SourceID, r *record) {
	id, found := t.next.byKey.Get(r.key)
	if !found {
		id = t.index.ids.take()
		t.next.byKey.Set(t.edition, r.key, id)
		t.next.countChild(t.edition, r.key, +1)
		if folded := t.next.plan.profile.Schema.Fold(r.key); folded != r.key {
			t.next.respelt.Add(t.edition, string(folded), id)
		}
	}
	r.id = id
	t.write(source, id, r)
}

func (t *transaction) drop(source SourceID, key directory.Key) {
	if r := t.next.find(source, key); r != nil {
		t.write(source, r.id, nil)
	}
}

func (t *transaction) removeEverywhere(id uint32) {
	for source := range t.next.records {
		t.write(SourceID(source), id, nil)
	}
}

// write replaces the record that a source has for an entry, and keeps the indexes in step.
func (t *transaction) write(source SourceID, id uint32, r *record) {
	s := &t.next.store
	old := s.record(source, id)
	if old.equal(r) {
		return
	}
	if t.edited[source] == nil {
		t.edited[source] = roaring.New()
	}
	t.edited[source].Add(id)
	s.records[source].Set(t.edition, id, r)
	for _, ix := range s.plan.sources[source].indexes {
		ix.refile(t.edition, &s.postings[ix.facet], id, old, r)
	}
	if r == nil {
		t.emptied = append(t.emptied, old.key)
	}
	if old == nil || r == nil {
		t.setHeld(source, id, r != nil)
	}
	if old == nil || r == nil || old.uuid != r.uuid {
		t.refileUUID(id, old, r)
	}
}

func (t *transaction) setHeld(source SourceID, id uint32, held bool) {
	if t.next.held[source] == t.prev.held[source] {
		t.next.held[source] = t.prev.held[source].Clone()
	}
	if held {
		t.next.held[source].Add(id)
	} else {
		t.next.held[source].Remove(id)
	}
}

func (t *transaction) refileUUID(id uint32, old, r *record) {
	s := &t.next.store
	if old != nil {
		// After a rename the identifier already leads to the new DN.
		owner, found := s.byUUID.Get(old.uuid)
		if other := s.anyRecord(id); found && owner == id && (other == nil || other.uuid != old.uuid) {
			s.byUUID.Delete(t.edition, old.uuid)
		}
	}
	if r != nil && r.uuid != "" {
		s.byUUID.Set(t.edition, r.uuid, id)
	}
}

// closeEdits forgets the DNs that no source holds any more, and returns their ids. Doing so
// only now lets an entry that is removed and put back keep its id, and count as unchanged.
func (t *transaction) closeEdits() (released []uint32) {
	for source, ids := range t.edited {
		if ids == nil {
			t.edited[source] = nobody
		}
	}
	for _, key := range t.emptied {
		if id, found := t.next.byKey.Get(key); found && t.next.anyRecord(id) == nil {
			t.next.byKey.Delete(t.edition, key)
			t.next.countChild(t.edition, key, -1)
			t.next.respelt.Remove(t.edition, string(t.next.plan.profile.Schema.Fold(key)), id)
			released = append(released, id)
		}
	}
	if t.next.held[Users] != t.prev.held[Users] || t.next.held[Devices] != t.prev.held[Devices] {
		t.next.everyone = roaring.Or(t.next.held[Users], t.next.held[Devices])
	}
	return released
}
