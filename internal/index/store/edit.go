package store

import (
	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
)

// EditKind says what an edit does.
type EditKind int

// The kinds of edit.
const (
	InSource    EditKind = iota // one source gains, changes or loses the entry
	Deleted                     // the entry is gone, with all below it
	DeletedByID                 // the same, where the upstream only tells the identifier
)

// Edit is a change in the store's terms.
type Edit struct {
	Kind   EditKind
	Source plan.SourceID
	Key    directory.Key
	UUID   string
	Record *Record // nil to remove
}

// Reflects reports whether the edits would change nothing.
func (s *Store) Reflects(edits []Edit) bool {
	for _, e := range edits {
		if e.Kind == InSource && !s.Find(e.Source, e.Key).Equal(e.Record) {
			return false
		}
		if e.Kind != InSource && len(s.DeletedBy(e)) > 0 {
			return false
		}
	}
	return true
}

// DeletedBy returns the entries that a deletion takes.
func (s *Store) DeletedBy(e Edit) []uint32 {
	if e.Kind == Deleted {
		return s.Subtree(e.Key)
	}
	if r := s.WithUUID(e.UUID); r != nil {
		return s.Subtree(r.key)
	}
	return nil
}

// formerly returns the record that an entry had in a source before it was renamed, or nil.
func (s *Store) formerly(source plan.SourceID, renamed *Record) *Record {
	id, found := s.uuidsOf(source).Get(renamed.uuid)
	if old := s.Record(source, id); found && old != nil && old.key != renamed.key {
		return old
	}
	return nil
}
