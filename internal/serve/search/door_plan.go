package search

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/serve/overlay/mixed"
)

// looksUpAtDoor reports whether a search about few entries may find a user, whose admission must then be confirmed.
func (q *query) looksUpAtDoor() bool {
	return q.door != nil && (q.Scope == directory.ScopeBase ||
		!pins(q.Filter, func(attribute string) bool { return q.profile().Schema.IsOneOf(attribute, membership.Lists...) }))
}

// divideAtDoor answers a search for most users with one for the entries that are no accounts, and the admitted by name.
// Any plan would be right, since the doorway drops outsiders. This one spares reading them.
func (q *query) divideAtDoor(part mixed.Part, limit int) (sources []source, divided bool) {
	// The ids of an earlier state may mean others now.
	tree, users := q.overlay.Tree, &q.overlay.Tree.Config().Users
	if q.door == nil || part.Among.Listed() != nil || q.door.State != tree.State || !q.door.FindsMostUsers(part.Filter) {
		return nil, false
	}
	result := tree.Result()
	if !q.door.InContext(q.base) || result.Held(plan.OtherAccounts).Intersects(tree.Devices()) {
		return nil, false
	}
	insiders := q.door.Insiders()
	admitted := q.sourceFor(mixed.Part{Among: mixed.Union(part.Among.Of(insiders)), Filter: part.Filter}, limit)
	if _, scans := admitted.(*scan); scans || !q.reachesMoreThan(namedPerSent*int(insiders.GetCardinality())) {
		return nil, false
	}
	if admitted != nil {
		sources = append(sources, admitted)
	}
	if amongUsers := !q.mayLeaveScope() && q.profile().Schema.Within(q.base, users.Base.Key()); !amongUsers || !q.door.FindsOnlyUsers(part.Filter) {
		anyAccount := result.Plan.AnyAccount()
		for _, kind := range []directory.Filter{directory.And(anyAccount, q.profile().Naming(q.door.OwnNonUsers()...)), directory.Not(anyAccount)} {
			if filter := directory.And(part.Filter, kind); !filter.IsFalse() { // not in one "or", where 389 drops the negation
				sources = slices.Insert(sources, 0, source(&scan{filter: filter, among: new(part.Among.Without(insiders))}))
			}
		}
	}
	return sources, true
}
