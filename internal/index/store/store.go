// Package store holds the entries that the rules read. A Store never changes: an Editor makes the next one,
// which shares all that stays the same.
package store

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
)

// Store holds the entries of all sources. An entry has one id, and a record in each source that selects it.
type Store struct {
	Plan     *plan.Plan
	records  []cow.Table[*Record] // by source, then id
	held     []*roaring.Bitmap    // by source
	hiding   []*roaring.Bitmap    // by source: the records that hide anything
	everyone *roaring.Bitmap
	byKey    cow.Map[directory.Key, uint32]
	respelt  cow.Postings // the entries whose keys the upstream folds to another form, by that form
	byUUID   cow.Map[string, uint32]
	// namedByUUID is for the Referenced. One may be read under its new DN before its rename is told, which must still be seen as one.
	namedByUUID cow.Map[string, uint32]
	// branches counts the children of each DN that has entries below it.
	branches cow.Map[directory.Key, int]
	postings []cow.Postings // by lookup
	ids      cow.Allocator
	absent   Absentees
}

// Empty returns a store without entries.
func Empty(p *plan.Plan) *Store {
	return &Store{
		Plan:     p,
		records:  make([]cow.Table[*Record], len(p.Sources)),
		held:     slices.Repeat([]*roaring.Bitmap{cow.Nobody}, len(p.Sources)),
		hiding:   slices.Repeat([]*roaring.Bitmap{cow.Nobody}, len(p.Sources)),
		everyone: cow.Nobody,
		postings: make([]cow.Postings, int(plan.ByOwner)+len(p.Relations)),
	}
}

// ID returns the number of the entry with this key.
func (s *Store) ID(key directory.Key) (uint32, bool) { return s.byKey.Get(key) }

// IDOfUUID returns the number of the entry with this raw entryUUID or objectGUID.
func (s *Store) IDOfUUID(uuid string) (uint32, bool) {
	if id, found := s.byUUID.Get(uuid); found {
		return id, true
	}
	return s.namedByUUID.Get(uuid)
}

func (s *Store) uuidsOf(source plan.SourceID) *cow.Map[string, uint32] {
	if source == plan.Referenced {
		return &s.namedByUUID
	}
	return &s.byUUID
}

// Held returns the entries of a source.
func (s *Store) Held(source plan.SourceID) *roaring.Bitmap { return s.held[source] }

// IsBranch reports whether entries are held below a DN.
func (s *Store) IsBranch(key directory.Key) bool {
	_, found := s.branches.Get(key)
	return found
}

// Record returns a source's record of an entry, or nil.
func (s *Store) Record(source plan.SourceID, id uint32) *Record { return s.records[source].Get(id) }

// Find returns the record that a source has for a DN, or nil.
func (s *Store) Find(source plan.SourceID, key directory.Key) *Record {
	if id, found := s.byKey.Get(key); found {
		return s.Record(source, id)
	}
	return nil
}

// Subject returns the record of a user or device, or nil.
func (s *Store) Subject(id uint32) *Record {
	if user := s.Record(plan.Users, id); user != nil {
		return user
	}
	if device := s.Record(plan.Devices, id); device != nil {
		return device
	}
	return s.absent.byID[id]
}

// Target returns the record that a reference to the entry leads to, or nil.
func (s *Store) Target(id uint32) *Record {
	for _, source := range plan.Referable {
		if r := s.Record(source, id); r != nil {
			return r
		}
	}
	return nil
}

// anyRecord returns one of the entry's records, or nil if no source holds it.
func (s *Store) anyRecord(id uint32) *Record {
	for source := range s.records {
		if r := s.records[source].Get(id); r != nil {
			return r
		}
	}
	return nil
}

// WithUUID returns one of the records of the entry that has this identifier, or nil.
func (s *Store) WithUUID(uuid string) *Record {
	if id, found := s.IDOfUUID(uuid); found {
		return s.anyRecord(id)
	}
	return nil
}

// Subtree returns the ids of the entries at and below a DN. Only a branch costs a scan.
func (s *Store) Subtree(root directory.Key) []uint32 {
	if !s.IsBranch(root) {
		if id, found := s.byKey.Get(root); found {
			return []uint32{id}
		}
		return nil
	}
	var ids []uint32
	for key, id := range s.byKey.All() {
		if key.Within(root) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// countChild records that a DN has appeared (+1) or vanished (-1) below its parent.
func (s *Store) countChild(e cow.Edition, key directory.Key, delta int) {
	if key == "" {
		return
	}
	parent := key.Parent()
	count, existed := s.branches.Get(parent)
	if count += delta; count > 0 {
		s.branches.Set(e, parent, count)
	} else {
		s.branches.Delete(e, parent)
	}
	if existed != (count > 0) {
		s.countChild(e, parent, delta)
	}
}
