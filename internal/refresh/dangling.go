package refresh

import (
	"slices"
	"time"

	"ldapd/backend"
	"ldapd/internal/directory"
	"ldapd/internal/groups"
)

// slapd's refint overlay mends references to a renamed or deleted entry some time
// after the write, and reports none of it. These are the pauses between looks.
var refintPauses = []time.Duration{200 * time.Millisecond, 600 * time.Millisecond, 3 * time.Second, 15 * time.Second}

// recheckDangling reads again the entries that still name what the changes removed.
func (e *epoch) recheckDangling(changes []groups.Change) {
	gone := vanished(changes)
	if len(gone) == 0 || e.index.profile.ActiveDirectory() { // which mends them in the same transaction
		return
	}
	dangling := naming(gone, changes)
	if len(dangling) == 0 {
		return
	}
	go func() {
		for _, pause := range refintPauses {
			time.Sleep(pause)
			// A pass that overlapped the write may have read them too early as well.
			applied, err := e.keeper.current.Load().readAndApply(dangling)
			if err == nil {
				dangling = naming(gone, applied)
			}
		}
	}()
}

// naming returns the entries with a value that is one of the DNs, or lies below one.
func naming(dns map[directory.Key]bool, changes []groups.Change) (entries []backend.Change) {
	names := func(value string) bool {
		text, _ := directory.SplitUniqueMember(value)
		dn, _ := directory.ParseDN(text)
		for key := dn.Key(); key != ""; key = key.Parent() {
			if dns[key] {
				return true
			}
		}
		return false
	}
	for _, change := range changes {
		if !isRemoval(change) && slices.ContainsFunc(change.Entry.Attributes, func(a directory.Attribute) bool {
			return slices.ContainsFunc(a.Values, names)
		}) {
			entries = append(entries, backend.Change{DN: change.DN})
		}
	}
	return entries
}
