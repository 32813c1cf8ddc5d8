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
	if !q.knowsAllAccounts() || part.Among.Listed() != nil || q.door.State != tree.State || !q.door.FindsMostUsers(part.Filter) {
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
		for _, filter := range q.besideOutsiders(part.Filter) {
			sources = slices.Insert(sources, 0, source(&scan{filter: filter, among: new(part.Among.Without(insiders))}))
		}
	}
	return sources, true
}

// knowsAllAccounts reports whether a search at a door shows no account but the insiders and the application's own.
func (q *query) knowsAllAccounts() bool {
	return q.door != nil && q.door.InContext(q.base) && !q.door.State.Result().Held(plan.OtherAccounts).Intersects(q.door.State.Devices())
}

// besideOutsiders returns filters that then find all else. They are not one "or", in which 389 would drop the negation.
func (q *query) besideOutsiders(f directory.Filter) []directory.Filter {
	account := q.door.State.Result().Plan.AnyAccount()
	own := directory.And(f, account, q.profile().Naming(q.door.OwnNonUsers()...))
	return slices.DeleteFunc([]directory.Filter{own, directory.And(f, directory.Not(account))}, directory.Filter.IsFalse)
}
