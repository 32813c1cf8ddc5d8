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
}

func emptyStore(p *plan) store {
	return store{
		plan:     p,
		records:  make([]cow.Table[*record], len(p.sources)),
		held:     slices.Repeat([]*roaring.Bitmap{nobody}, len(p.sources)),
		everyone: nobody,
		postings: make([]cow.Postings, int(byOwner)+len(p.relations)),
	}
}

// fork returns a copy that can be written.
func (s store) fork() store {
	s.records, s.held, s.postings = slices.Clone(s.records), slices.Clone(s.held), slices.Clone(s.postings)
	return s
}

// reserve makes room in the maps that have a key for each user.
func (s *store) reserve(e cow.Edition, users int) {
	s.byKey.Reserve(e, users)
	s.byUUID.Reserve(e, users)
	s.postings[byLogin].Reserve(e, users)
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

// referable lists, in order of preference, the sources whose records hold all that a rule
// reads through a reference.
var referable = []SourceID{Users, Devices, StoredGroups, Referenced}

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
	if _, isBranch := s.branches.Get(root); !isBranch {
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
