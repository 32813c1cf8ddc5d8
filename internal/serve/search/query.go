package search

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

const attrMemberOf = "memberOf"

// query is a search as ldapd understands it. Its methods do no I/O. All its pages see the same state of the groups.
type query struct {
	wire.Search               // with the controls that go upstream
	special     wire.Controls // those that are not neutral
	paged       bool
	pageSize    int // as the client asks; 0 if it does not page

	overlay   overlay.Overlay // Denied too if the search does not touch virtual data
	base      directory.Key
	baseKnown bool // false for what only the upstream can read, such as AD's "<GUID=…>"
	selection overlay.Selection
	filter    overlay.Filter

	door  *door.Door      // nil on the main port
	asked *virtual.Wanted // at a door, where the selection has whole lists whatever the client asks

	verbatim bool // the upstream runs it as it stands, with the special controls
	inner    bool // it is part of another search, and finds all that matches whatever the upstream's limits
}

func (q *query) profile() *directory.Profile { return q.overlay.Profile() }

// read resolves the base and the attribute list.
func (q *query) read() {
	q.base, q.baseKnown = q.overlay.Tree.Resolve(q.Base)
	q.TypesOnly = q.TypesOnly && !q.profile().IgnoresTypesOnly
	var only directory.Key
	if q.Scope == directory.ScopeBase {
		only = q.base
	}
	request := &q.Search
	if q.door != nil {
		q.asked = q.overlay.Tree.Want(request)
		request = withWholeLists(q.door, q.Search, q.asked)
	}
	if q.selection = q.overlay.Select(request, only); q.isRootDSE() || q.isSchema() {
		q.selection = overlay.Selection{Wanted: q.selection.Wanted, Upstream: q.Attributes}
	}
	q.filter = overlay.Filter{Real: q.Filter}
}

// takeFilterApart may ask what the client sees.
func (q *query) takeFilterApart() {
	if q.mayLeaveScope() {
		q.filter = q.overlay.Filter(q.Filter, "", directory.ScopeSubtree, false)
		return
	}
	// Only where unnamed can tell what is missing: there is one, and what arrives is not sifted by memberOf.
	expect := !q.profile().HiddenIsAbsent && !overlay.MentionsMemberOf(q.overlay.Tree, q.Filter)
	q.filter = q.overlay.Filter(q.Filter, q.base, q.Scope, expect)
}

func (q *query) isRootDSE() bool {
	return q.baseKnown && q.base == "" && q.Scope == directory.ScopeBase
}

func (q *query) isSchema() bool {
	return q.baseKnown && q.Scope != directory.ScopeOne && q.overlay.IsAmendedSchema(q.base)
}

func (q *query) hasVirtualBase() bool { return q.baseKnown && q.overlay.Tree.Owns(q.base) }

func (q *query) reachesVirtual() bool {
	return q.overlay.Reads() && q.baseKnown && q.overlay.Tree.Reaches(q.base, q.Scope) && !q.Controls.WantsSubentries()
}

func (q *query) covers(key directory.Key) bool {
	return q.profile().Schema.Covers(q.Scope, q.base, key)
}

func (q *query) mayLeaveScope() bool {
	return !q.baseKnown || (q.Aliases != 0 && !q.profile().IgnoresAliases)
}

// involvesGroups reports whether dynamic groups can have any bearing on the answer. A link may lead to one.
func (q *query) involvesGroups() bool {
	o := q.overlay
	if q.door != nil || !q.baseKnown || o.Tree.Reaches(q.base, q.Scope) || q.selection.EditsAny() || q.followsMembers() || q.involvesAdopted() {
		return true
	}
	// On AD, a stored group's link to a virtual one may be asked for, or shown, by other means than its DN.
	return q.profile().InChain && o.HasHolders() && (o.Concerns(q.Filter) || q.special.Has(wire.OIDExtendedDN) || hasAlias(o.Tree, q.Filter))
}

func (q *query) followsMembers() bool {
	return overlay.MentionsMemberOf(q.overlay.Tree, q.Filter) || q.special.Has(wire.OIDDeref, wire.OIDScopedQuery)
}

// involvesAdopted is involvesGroups for those that every client sees.
func (q *query) involvesAdopted() bool {
	o := q.overlay
	return o.Adopts() && (q.selection.AddsGroups() || q.followsMembers() || o.Concerns(q.Filter) || q.sortsByAdopted() ||
		(q.selection.Members && (!q.baseKnown || o.ReachesAdopted(q.base, q.Scope))))
}

// needsFreshGroups is false for a search that is served even if they are stale.
func (q *query) needsFreshGroups() bool {
	return q.door != nil || q.overlay.Reads() || q.involvesAdopted()
}

// sortsByAdopted reports whether a rule may have changed an adopted group's place in the order that the search asks for.
func (q *query) sortsByAdopted() bool {
	control, sorted := q.special.Find(wire.OIDSort)
	if !sorted || !q.overlay.ReachesAdopted(q.base, q.Scope) {
		return false
	}
	keys, _ := wire.DecodeSort(control)
	return slices.ContainsFunc(keys, func(key wire.SortKey) bool { return q.overlay.Concerns(directory.Present(key.Attribute)) })
}

// needs reports whether the search returns or tests an attribute.
func (q *query) needs(attribute string) bool {
	return q.selection.Shows(attribute) || tests(q.profile(), q.Filter, attribute)
}

func tests(profile *directory.Profile, f directory.Filter, attribute string) bool {
	return f.HasTerm(func(term directory.Filter) bool {
		return term.Attribute == "" || profile.Schema.IsOneOf(term.Attribute, attribute)
	})
}

// request returns the client's search with another filter, and without the client's size limit.
func (q *query) request(filter directory.Filter) *wire.Search {
	// anySize leaves only the upstream's own limit. slapd's is higher for a search that names one.
	const anySize = 1 << 30
	request := q.Search
	request.Filter, request.SizeLimit, request.Attributes = filter, min(q.SizeLimit, 1)*anySize, q.selection.Upstream
	request.TypesOnly = q.selection.TypesOnly
	return &request
}

// plainControls are those that say which entries exist, and not how they look.
func (q *query) plainControls() wire.Controls {
	return slices.DeleteFunc(slices.Clone(q.Controls), func(c wire.Control) bool { return !isNeutral(c.OID) })
}

// nothing selects no entry, but shows whether the base is missing, hidden or a referral. Naming an entry spares a scan.
func (q *query) nothing() directory.Filter {
	return directory.And(q.profile().Naming(q.overlay.Tree.Base()), directory.Not(upstream.AnyEntry))
}
