package directory

import "errors"

// ErrReferral means that the base of a query is another server's.
var ErrReferral = errors.New("the entry is behind a referral")

// Scope is how far below its base a search reaches. The values are those of the protocol.
type Scope uint8

// The scopes of RFC 4511, and OpenLDAP's subordinate scope.
const (
	ScopeBase Scope = iota
	ScopeOne
	ScopeSubtree
	ScopeChildren
)

// Covers reports whether a search from base with this scope reaches the entry.
func (s Scope) Covers(base, entry Key) bool {
	switch s {
	case ScopeBase:
		return entry == base
	case ScopeOne:
		return entry != "" && entry.Parent() == base
	case ScopeSubtree:
		return entry.Within(base)
	case ScopeChildren:
		return entry != base && entry.Within(base)
	}
	return false
}

// Query says which entries to read, and which of their attributes.
type Query struct {
	Base       DN
	Scope      Scope
	Filter     Filter
	Attributes []string
	// Rights adds attributeLevelRights to each entry. See [Filters.EffectiveRights].
	Rights bool
	// AsStored leaves out what overlays compute (ManageDsaIT).
	AsStored bool
	// Few says that the entries will mostly fit on one page. It changes the cost, and never the answer.
	Few bool
}

// ErrNoSuchBase is how any source of entries says that the base of a query does not exist, or is hidden.
var ErrNoSuchBase = errors.New("no such entry")
