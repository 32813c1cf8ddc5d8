package search

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay/mixed"
	"ldapd/internal/serve/trait"
)

const (
	// alwaysNamed is the size up to which a set's members are asked for by name, whatever the rest of the filter.
	alwaysNamed = 1000

	// What a member costs the upstream if it is named, as a number of entries in a scan. A scan that must send most
	// entries is slow. One with a selective filter only tests them, while naming then takes a second look at most.
	namedPerSent, namedPerTested = 2, 25
	// testedPerSent is how many entries the upstream can test against a filter for the cost of sending one.
	testedPerSent = 8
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
	switch ids = q.inReach(ids); {
	case ids.IsEmpty():
		return nil
	case q.isSelective(part.Filter):
		return q.sourceForFew(ids, byScan, part.Filter)
	case limit > 0 && limit <= leastSiftedPage && ids.GetCardinality() > alwaysNamed:
		return firstFew{ids, part.Filter}
	}
	dns, cost := containers{q, namedPerSent, limit}.first(q.names(ids))
	var plain source = &named{dns: dns, filter: part.Filter, perName: namedPerSent}
	if len(dns) <= alwaysNamed {
		return plain
	}
	reach := int(q.inScope(q.overlay.Tree.Everyone()).GetCardinality())
	if cost >= reach {
		plain, cost = byScan, reach
	}
	least := len(dns) + reach/testedPerSent
	if least < cost {
		if t := trait.Of(q.overlay.Tree.State, part.Among.Listed()); t != nil && least+t.Others < cost {
			return narrowing{scan: byScan, members: ids, trait: t, otherwise: plain}
		}
	}
	return plain
}

// sourceForFew is sourceFor with a filter that few of the members are likely to pass.
func (q *query) sourceForFew(ids *roaring.Bitmap, byScan *scan, filter directory.Filter) source {
	n := int(ids.GetCardinality())
	if n <= alwaysNamed || q.reachesMoreThan(namedPerTested*n) {
		return &named{dns: q.names(ids), filter: filter} // no size limit ends a listing that finds little, so it may only replace a scan
	}
	// Listing containers takes a few round trips where a scan takes one, so it has to save a third.
	if q.reachesMoreThan(n * 3 / 2) {
		if dns, cost := (containers{q, namedPerTested, 0}).first(q.names(ids)); q.reachesMoreThan(cost * 3 / 2) {
			return &named{dns: dns, filter: filter, perName: namedPerTested}
		}
	}
	return byScan
}

// reachesMoreThan counts the subjects within the search's scope.
func (q *query) reachesMoreThan(n int) bool {
	everyone := q.overlay.Tree.Everyone()
	return everyone.GetCardinality() > uint64(n) && q.inScope(everyone).GetCardinality() > uint64(n)
}

// inReach returns those of some subjects that the search may reach. Through an alias it may reach any.
func (q *query) inReach(ids *roaring.Bitmap) *roaring.Bitmap {
	if !q.mayLeaveScope() {
		ids = q.inScope(ids)
	}
	if q.door != nil {
		ids = q.where(ids, func(key directory.Key) bool { return !q.hides(key) })
	}
	return ids
}

func (q *query) inScope(ids *roaring.Bitmap) *roaring.Bitmap {
	cfg := q.overlay.Tree.Config()
	if q.Scope == directory.ScopeSubtree && q.covers(cfg.Users.Base.Key()) && (cfg.Devices == nil || q.covers(cfg.Devices.Base.Key())) {
		return ids
	}
	return q.where(ids, q.covers)
}

func (q *query) where(ids *roaring.Bitmap, wanted func(directory.Key) bool) *roaring.Bitmap {
	some := roaring.New()
	for id := range roaring.Values(ids) {
		if wanted(q.overlay.Tree.MemberKey(id)) {
			some.Add(id)
		}
	}
	return some
}

func (q *query) names(ids *roaring.Bitmap) []directory.DN {
	dns := make([]directory.DN, 0, ids.GetCardinality())
	for id := range roaring.Values(ids) {
		dns = append(dns, q.overlay.Tree.MemberName(id))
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
	if pins(f, q.isIdentifier) {
		return true
	}
	byAnyValue := pins(f, func(attribute string) bool {
		return !schema.IsOneOf(attribute, classAttributes...) && !schema.IsOneOf(attribute, attrMemberOf)
	})
	return byAnyValue && (q.filter.Mixed == nil || slices.ContainsFunc(q.filter.Mixed.Parts(), isLarge))
}

func (q *query) isIdentifier(attribute string) bool {
	return q.profile().Schema.IsOneOf(attribute, identifiers...)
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
