package overlay

import (
	"ldapd/internal/common/directory"
	"ldapd/internal/serve/overlay/mixed"
)

// Filter is a client's filter, taken apart for real entries.
type Filter struct {
	// Real selects all that the client's filter does, but for its terms on memberOf, and perhaps some adopted groups more.
	Real directory.Filter
	// Rewrite tells those groups. It is nil unless there are terms on them.
	Rewrite *Rewrite
	// Mixed is Real with its terms on memberOf set apart. It is nil if the upstream judges them all rightly.
	Mixed *mixed.Filter
}

// Filter takes a filter apart for the entries in a scope. With expect set, see Rewrite.Expect.
func (o Overlay) Filter(f directory.Filter, base directory.Key, scope directory.Scope, expect bool) Filter {
	parted := Filter{Real: f, Rewrite: o.rewrite(f, base, scope, o.Numbers)}
	if parted.Rewrite != nil {
		if expect {
			parted.Rewrite.Expect()
		}
		parted.Real = parted.Rewrite.Filter()
	}
	parted.Mixed = o.Split(parted.Real)
	return parted
}

// Split returns Filter.Mixed.
func (o Overlay) Split(f directory.Filter) *mixed.Filter { return mixed.Split(f, o.meaning) }

// Remainder returns the filter that the upstream can judge on one real entry, in place of the client's.
func (o Overlay) Remainder(f directory.Filter, rewrite *Rewrite, key directory.Key) directory.Filter {
	if rewrite != nil {
		f = rewrite.For(key)
	}
	if parts := o.Split(f); parts != nil {
		f, _ = parts.For(o.Tree.MemberID(key))
	}
	return o.Profile().Sendable(f)
}
