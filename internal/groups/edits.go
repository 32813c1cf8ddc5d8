package groups

import "ldapd/internal/directory"

// changeKind says what an edit does.
type changeKind int

// The kinds of edit.
const (
	inSource    changeKind = iota // one source gains, changes or loses the entry
	deleted                       // the entry is gone, with all below it
	deletedByID                   // the same, where the upstream only tells the identifier
)

// edit is a change in the store's terms.
type edit struct {
	kind   changeKind
	source SourceID
	key    directory.Key
	uuid   string
	record *record // nil to remove
}

// reflects reports whether the edits would change nothing.
func (s *store) reflects(edits []edit) bool {
	for _, e := range edits {
		if e.kind == inSource && !s.find(e.source, e.key).equal(e.record) {
			return false
		}
		if e.kind != inSource && len(s.deletedBy(e)) > 0 {
			return false
		}
	}
	return true
}

// deletedBy returns the entries that a deletion takes.
func (s *store) deletedBy(e edit) []uint32 {
	if e.kind == deleted {
		return s.subtree(e.key)
	}
	if r := s.withUUID(e.uuid); r != nil {
		return s.subtree(r.key)
	}
	return nil
}

// formerly returns the record that an entry had in a source before it was renamed, or nil.
func (s *store) formerly(source SourceID, renamed *record) *record {
	id, found := s.byUUID.Get(renamed.uuid)
	if old := s.record(source, id); found && old != nil && old.key != renamed.key {
		return old
	}
	return nil
}
