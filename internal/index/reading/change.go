package reading

import (
	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Change is something that happened upstream. Put, Drop, Delete, DeleteID and Move make one.
type Change struct {
	// Source holds the entry, and is of this Kind.
	Source, Kind plan.SourceID
	DN           directory.DN
	// Entry is nil in a change that removes something.
	Entry *directory.Entry

	edit    store.EditKind
	uuid    string
	movedTo directory.DN
	// hidden is known once MarkHidden has examined the change.
	hidden   []string
	examined bool
}

// Put says that a source holds the entry as given. If it held the same entryUUID or objectGUID
// under another DN, the entry was renamed.
func Put(source plan.Source, entry *directory.Entry) Change {
	return Change{Source: source.ID, Kind: source.Kind, DN: entry.DN, Entry: entry}
}

// putName says that a reference leads to an entry that cannot be read.
func putName(source plan.Source, dn directory.DN) Change {
	change := Put(source, &directory.Entry{DN: dn})
	change.hidden, change.examined = []string{store.Everything}, true
	return change
}

// Drop says that a source does not select this DN.
func Drop(source plan.Source, dn directory.DN) Change {
	return Change{Source: source.ID, Kind: source.Kind, DN: dn}
}

// Delete says that there is nothing at or below this DN.
func Delete(dn directory.DN) Change { return Change{edit: store.Deleted, DN: dn} }

// DeleteID is Delete for the entry with this raw entryUUID or objectGUID.
func DeleteID(id string) Change { return Change{edit: store.DeletedByID, uuid: id} }

// Move says that a subtree has a new DN. Complete reads what is there now.
func Move(from, to directory.DN) Change { return Change{edit: store.Deleted, DN: from, movedTo: to} }

// Restates reports whether the change puts an entry that a store holds just so.
func (c Change) Restates(s *store.Store) bool {
	if c.Entry == nil {
		return false
	}
	known := s.Find(c.Source, c.DN.Key())
	return known != nil && store.Pack(s.Plan.Sources[c.Source].Layout, c.Entry, known).Hiding(c.hidden).Equal(known)
}

// Edit returns the change in the store's terms.
func (c Change) Edit(p *plan.Plan) store.Edit {
	e := store.Edit{Kind: c.edit, Source: c.Source, Key: c.DN.Key(), UUID: c.uuid}
	if c.Entry != nil && p.Admits(e.Source, e.Key) {
		e.Record = store.Pack(p.Sources[e.Source].Layout, c.Entry, nil).Hiding(c.hidden)
		e.Key = e.Record.Key()
	}
	return e
}
