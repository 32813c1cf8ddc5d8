package membership

import "ldapd/internal/common/directory"

// Past is what ldapd remembers of those who have been users or devices, whether or not they still are.
type Past interface {
	// HadIdentity takes a record's Identity.
	HadIdentity(identity string) bool
	// HadDN and HadLogin report whether someone gave a name up: by a rename, or by leaving the users.
	HadDN(key directory.Key) bool
	HadLogin(login string) bool
	// Restored returns the identity that someone got when the directory was loaded again from an export, or "".
	Restored(identity string) string
	// Load grows with each such load. Those who are no subjects get new identities then too, which nothing links to the old.
	Load() uint32
	// LeftBeforeLoad reports whether a login is that of someone who had left the users by the last one.
	LeftBeforeLoad(login string) bool
}

// NoPast remembers nobody.
type NoPast struct{}

// HadIdentity implements Past.
func (NoPast) HadIdentity(string) bool { return false }

// HadDN implements Past.
func (NoPast) HadDN(directory.Key) bool { return false }

// HadLogin implements Past.
func (NoPast) HadLogin(string) bool { return false }

// Restored implements Past.
func (NoPast) Restored(string) string { return "" }

// Load implements Past.
func (NoPast) Load() uint32 { return 0 }

// LeftBeforeLoad implements Past.
func (NoPast) LeftBeforeLoad(string) bool { return false }
