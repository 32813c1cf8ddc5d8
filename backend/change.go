package backend

import "ldapd/internal/common/directory"

// A Change says that an entry was added, changed, moved or deleted, but not
// which: the caller reads it again. That makes changes safe to repeat and merge.
type Change struct {
	ID string       // the value of entryUUID or objectGUID
	DN directory.DN // where it was last seen
}
