package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
)

// store holds the entries of all sources. An entry has one id, and a record in each source that selects it.
type store struct {
	plan     *plan
	records  []cow.Table[*record] // by source, then id
	held     []*roaring.Bitmap    // by source
	everyone *roaring.Bitmap
	byKey    cow.Map[directory.Key, uint32]
	respelt  cow.Postings // the entries whose keys the upstream folds to another form, by that form
	byUUID   cow.Map[string, uint32]
	// branches counts the children of each DN that has entries below it.
	branches cow.Map[directory.Key, int]
	postings []cow.Postings // by facet
	ids      cow.Allocator
}

// emptyStore returns a store without entries.
func emptyStore(p *plan) *store {
	return &store{
		plan:     p,
		records:  make([]cow.Table[*record], len(p.sources)),
		held:     slices.Repeat([]*roaring.Bitmap{cow.Nobody}, len(p.sources)),
		everyone: cow.Nobody,
		postings: make([]cow.Postings, int(byOwner)+len(p.relations)),
	}
}

// id returns the number of the entry with this key.
func (s *store) id(key directory.Key) (uint32, bool) { return s.byKey.Get(key) }

// idOfUUID returns the number of the entry with this raw entryUUID or objectGUID.
func (s *store) idOfUUID(uuid string) (uint32, bool) { return s.byUUID.Get(uuid) }

// Held returns the entries of a source.
func (s *store) Held(source SourceID) *roaring.Bitmap { return s.held[source] }

// isBranch reports whether entries are held below a DN.
func (s *store) isBranch(key directory.Key) bool {
	_, found := s.branches.Get(key)
	return found
}

func (s *store) record(source SourceID, id uint32) *record { return s.records[source].Get(id) }

// find returns the record that a source has for a DN, or nil.
func (s *store) find(source SourceID, key directory.Key) *record {
	if id, found := s.byKey.Get(key); found {
		return s.record(source, id)
	}
	return nil
}

func (s *store) subject(id uint32) *record {
	if user := s.record(Users, id); user != nil {
		return user
	}
	return s.record(Devices, id)
}

// target returns the record that a reference to the entry leads to, or nil.
func (s *store) target(id uint32) *record {
	for _, source := range referable {
		if r := s.record(source, id); r != nil {
			return r
		}
	}
	return nil
}

// anyRecord returns one of the entry's records, or nil if no source holds it.
func (s *store) anyRecord(id uint32) *record {
	for source := range s.records {
		if r := s.records[source].Get(id); r != nil {
			return r
		}
	}
	return nil
}

// withUUID returns one of the records of the entry that has this identifier, or nil.
func (s *store) withUUID(uuid string) *record {
	if id, found := s.byUUID.Get(uuid); found {
		return s.anyRecord(id)
	}
	return nil
}

// subtree returns the ids of the entries at and below a DN. Only a branch costs a scan.
func (s *store) subtree(root directory.Key) []uint32 {
	if !s.isBranch(root) {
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
func (s *store) countChild(e cow.Edition, key directory.Key, delta int) {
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
