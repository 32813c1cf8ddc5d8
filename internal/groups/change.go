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

// edit returns the change in the store's terms.
func (c Change) edit(p *plan) edit {
	e := edit{kind: c.kind, source: c.Source.ID, key: c.DN.Key(), uuid: c.uuid}
	if c.Entry != nil && p.admits(e.source, e.key) {
		e.record = pack(p.sources[e.source].layout, c.Entry, nil)
		e.key = e.record.key
	}
	return e
}
