package groups

import (
	"ldapd/internal/directory"
)

// Change is something that happened upstream. Put, Drop, Delete, DeleteID and Move make one.
type Change struct {
	Source Source
	DN     directory.DN
	// Entry is nil in a change that removes something.
	Entry *directory.Entry

	kind    changeKind
	uuid    string
	movedTo directory.DN
}

type changeKind int

const (
	inSource    changeKind = iota // one source gains, changes or loses the entry
	deleted                       // the entry is gone, with all below it
	deletedByID                   // the same, where the upstream only tells the identifier
)

// Put says that a source holds the entry as given. If it held the same entryUUID or objectGUID
// under another DN, the entry was renamed.
func Put(source Source, entry *directory.Entry) Change {
	return Change{Source: source, DN: entry.DN, Entry: entry}
}

// Drop says that a source does not select this DN.
func Drop(source Source, dn directory.DN) Change { return Change{Source: source, DN: dn} }

// Delete says that there is nothing at or below this DN.
func Delete(dn directory.DN) Change { return Change{kind: deleted, DN: dn} }

// DeleteID is Delete for the entry with this raw entryUUID or objectGUID.
func DeleteID(id string) Change { return Change{kind: deletedByID, uuid: id} }

// Move says that a subtree has a new DN. Complete reads what is there now.
func Move(from, to directory.DN) Change { return Change{kind: deleted, DN: from, movedTo: to} }

// edit is a change in the store's terms.
type edit struct {
	kind   changeKind
	source SourceID
	key    directory.Key
	uuid   string
	record *record // nil to remove
}

func (p *plan) editFor(c Change) edit {
	e := edit{kind: c.kind, source: c.Source.ID, key: c.DN.Key(), uuid: c.uuid}
	if c.Entry != nil && p.admits(e.source, e.key) {
		e.record = p.sources[e.source].pack(c.Entry, nil)
		e.key = e.record.key
	}
	return e
}

// admits reports whether a source may hold a DN. A stored group with the DN of a virtual one is
// never held, so that creating it upstream grants nothing.
func (p *plan) admits(source SourceID, key directory.Key) bool {
	return p.sources[source].Covers(key) && (source != StoredGroups || p.namedAt(key) == nil)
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

// Locate returns the DN of the held entry with this raw entryUUID or objectGUID.
func (x *Index) Locate(id string) (directory.DN, bool) {
	if r := x.current().withUUID(id); r != nil {
		return r.name(), true
	}
	return directory.DN{}, false
}
