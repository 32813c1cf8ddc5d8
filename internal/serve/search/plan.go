package search

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay/mixed"
)

const (
	// alwaysNamed is the size up to which a set's members are asked for by name, whatever the rest of the filter.
	alwaysNamed = 1000

	// What a member costs the upstream if it is named, as a number of entries in a scan. A scan that must send most
	// entries is slow. One with a selective filter only tests them, while naming then takes a second look at most.
	namedPerSent, namedPerTested = 2, 25
	// testedPerListed allows for the round trips that listing containers takes, where a selective scan takes one.
	testedPerListed = 4
)

// identifiers are the attributes by which applications look a user up. Directories index them.
var identifiers = []string{
	"uid", "sAMAccountName", "userPrincipalName", "cn", "mail", "proxyAddresses", "uidNumber", "employeeNumber",
	"employeeID", "krbPrincipalName", "entryUUID", "objectGUID", "objectSid", "entryDN", "distinguishedName",
	"entrydn", "nsUniqueId", "ipaUniqueID",
}

var classAttributes = []string{"objectClass", "objectCategory", "sAMAccountType", "userAccountControl"}

// plan divides a search into sources. limit is its size limit, or 0.
func (q *query) plan(limit int) (sources []source) {
	if !q.hasVirtualBase() {
		if (q.needsConfirming() || q.looksUpAtDoor()) && q.isAboutFew() {
			sources = append(sources, lookUp{})
		} else {
			sources = q.planMany(limit)
		}
		if q.filter.Rewrite != nil && !q.profile().HiddenIsAbsent { // which hides no entry's DN
			sources = append(sources, unnamed{})
		}
	}
	if !q.verbatim && q.reachesVirtual() {
		sources = append(sources, virtualSearch{})
	}
	return sources
}

// needsConfirming reports whether the answer tells of the groups of the entries that it finds.
func (q *query) needsConfirming() bool {
	return q.filter.Mixed != nil || ((q.overlay.Reads() || q.overlay.Adopts()) && q.selection.AddsGroups() && !q.Controls.Has(wire.OIDView))
}

// planMany has a source for each part of the directory within which the terms on memberOf have one truth.
func (q *query) planMany(limit int) (sources []source) {
	parts := []mixed.Part{{Among: mixed.Everything(), Filter: q.filter.Real}}
	if q.filter.Mixed != nil {
		parts = q.filter.Mixed.Parts()
	} else if q.door == nil {
		return []source{&scan{filter: q.filter.Real}}
	}
	for _, part := range parts {
		if some, divided := q.divideAtDoor(part, limit); divided {
			sources = append(sources, some...)
		} else if s := q.sourceFor(part, limit); s != nil {
			sources = append(sources, s)
		}
	}
	if sources == nil {
		return []source{&scan{filter: q.nothing()}}
	}
	return sources
}

// sourceFor chooses between asking for a set's members and having the upstream run the filter on all that is in scope.
func (q *query) sourceFor(part mixed.Part, limit int) source {
	byScan := &scan{filter: q.profile().Sendable(part.Filter), among: &part.Among}
	ids := part.Among.Listed()
	if ids == nil {
		return byScan
	}
	dns, perName, selective := q.reachable(ids, func(directory.Key) bool { return true }), namedPerSent, q.isSelective(part.Filter)
	if selective {
		perName = namedPerTested
	}
	worthNaming := len(dns) <= alwaysNamed || q.reachesMoreThan(perName*len(dns))
	switch {
	case len(dns) == 0:
		return nil
	case worthNaming && selective: // no size limit ends a listing that finds little, so it may only replace a scan
		return &named{dns: dns, filter: part.Filter}
	case worthNaming, selective:
		if dns, cost := (containers{q, perName, limit}).first(dns); worthNaming || q.reachesMoreThan(testedPerListed*cost) {
			return &named{dns: dns, filter: part.Filter, perName: perName}
		}
	}
	return byScan
}

// reachesMoreThan counts the subjects within the search's scope.
func (q *query) reachesMoreThan(n int) bool {
	tree := q.overlay.Tree
	if tree.Everyone().GetCardinality() <= uint64(n) {
		return false
	}
	for id := range roaring.Values(tree.Everyone()) {
		if q.covers(tree.MemberKey(id)) {
			if n--; n < 0 {
				return true
			}
		}
	}
	return false
}

// reachable returns the DNs of the wanted subjects that the search may reach. Through an alias it may reach any.
func (q *query) reachable(ids *roaring.Bitmap, wanted func(directory.Key) bool) (dns []directory.DN) {
	tree, anywhere := q.overlay.Tree, q.mayLeaveScope()
	for id := range roaring.Values(ids) {
		if key := tree.MemberKey(id); (anywhere || q.covers(key)) && wanted(key) && !q.hides(key) {
			dns = append(dns, tree.MemberName(id))
		}
	}
	return dns
}

// isSelective guesses whether a filter leaves out most users.
func (q *query) isSelective(f directory.Filter) bool {
	switch f.Op {
	case directory.OpAnd:
		return slices.ContainsFunc(f.Children, q.isSelective)
	case directory.OpOr:
		return !slices.ContainsFunc(f.Children, func(child directory.Filter) bool { return !q.isSelective(child) })
	case directory.OpNot, directory.OpPresent:
		return false
	default:
		return !q.profile().Schema.IsOneOf(f.Attribute, classAttributes...)
	}
}

// widest returns the filter that selects all real entries which may pass.
func (q *query) widest() directory.Filter {
	if q.filter.Mixed == nil {
		return q.filter.Real
	}
	return q.profile().Sendable(q.filter.Mixed.Widest())
}

// isAboutFew guesses whether a search asks about particular entries, as a login does. Where virtual terms leave
// few candidates, only an identifier counts: any other attribute could make the upstream scan its whole tree.
func (q *query) isAboutFew() bool {
	if _, atSubject := q.overlay.Tree.MemberID(q.base); atSubject || q.Scope == directory.ScopeBase {
		return true
	}
	schema, f := q.profile().Schema, q.Filter
	if q.filter.Mixed != nil {
		f = q.filter.Mixed.Widest()
	}
	if pins(f, func(attribute string) bool { return schema.IsOneOf(attribute, identifiers...) }) {
		return true
	}
	byAnyValue := pins(f, func(attribute string) bool {
		return !schema.IsOneOf(attribute, classAttributes...) && !schema.IsOneOf(attribute, attrMemberOf)
	})
	return byAnyValue && (q.filter.Mixed == nil || slices.ContainsFunc(q.filter.Mixed.Parts(), isLarge))
}

func isLarge(part mixed.Part) bool {
	ids := part.Among.Listed()
	return ids == nil || ids.GetCardinality() > alwaysNamed
}

// pins reports whether every entry that passes the filter must pass one of a few equality tests.
func pins(f directory.Filter, counts func(attribute string) bool) bool {
	switch f.Op {
	case directory.OpAnd:
		return slices.ContainsFunc(f.Children, func(child directory.Filter) bool { return pins(child, counts) })
	case directory.OpOr:
		loose := func(child directory.Filter) bool { return !pins(child, counts) }
		return len(f.Children) > 0 && len(f.Children) <= fewSubjects && !slices.ContainsFunc(f.Children, loose)
	default:
		return f.Op == directory.OpEqual && counts(f.Attribute)
	}
}
