package proxy

import (
	"context"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/proxy/mixed"
)

const (
	// alwaysNamed is the size up to which a set's members are asked for by name, whatever the rest of the filter.
	alwaysNamed = 1000

	// What a member costs the upstream if it is named, as a number of entries in a scan. A scan that must send most
	// entries is slow. One with a selective filter only tests them, while naming then takes a second look at most.
	namedPerSent, namedPerTested = 2, 25
	// testedPerListed allows for the round trips that listing crowds takes, where a selective scan takes one.
	testedPerListed = 4
)

var anyEntry = directory.Present("objectClass")

// plan divides the search into legs.
func (s *search) plan(ctx context.Context) error {
	if err := s.prepare(ctx); err != nil {
		return err
	}
	var err error
	onAdopted := s.layer().Concerns(s.Filter)
	if onAdopted || s.reachesVirtual() {
		if s.tree, err = s.session.proxy.treeFor(ctx, s.tree, s.Filter); err != nil {
			return err
		}
	}
	if s.numberAdopted(ctx); onAdopted {
		s.planRewrite()
	}
	if planned, err := s.planControls(ctx); planned || err != nil {
		return err
	}
	if s.baseKnown && s.tree.Owns(s.base) {
		err = s.checkVirtualBase(ctx)
	} else {
		err = s.planReal(ctx)
		if s.rewrite != nil && !s.tree.Profile().HiddenIsAbsent { // which hides no entry's DN
			s.legs = append(s.legs, unnamed{})
		}
	}
	if err != nil || s.verbatim {
		return err
	}
	entries, err := s.findVirtual(ctx)
	if len(entries) > 0 {
		s.legs = append(s.legs, virtualLeg(entries))
	}
	return err
}

// prepare reads the request. A search that virtual groups have no bearing on is served even if they are stale.
func (s *search) prepare(ctx context.Context) (err error) {
	var stale error
	if s.tree.State == nil {
		if s.tree, stale = s.session.proxy.tree(ctx); s.tree.State == nil {
			return stale
		}
	}
	if err := s.divideControls(); err != nil {
		return err
	}
	if s.Base, err = s.session.spell(ctx, s.tree, s.Base); err != nil {
		return err
	}
	s.dropIdleOptions(s.tree.Profile())
	s.readRequest()
	if s.involved = s.involvesGroups(); !s.involved {
		return nil
	}
	if s.reader, err = s.session.mayRead(ctx, s.tree); stale != nil && (s.reader || s.involvesAdopted()) {
		return stale
	}
	if err == nil && hasAlias(s.tree, s.Filter) {
		s.Filter, err = s.spellFilter(ctx, s.Filter)
	}
	return err
}

// dropIdleOptions forgets the parts of the request that would have no effect at the upstream.
func (s *search) dropIdleOptions(profile *directory.Profile) {
	if profile.IgnoresSizeLimit || s.paged && profile.SizeLimitPerPage && s.pageSize <= s.limit {
		s.limit = 0
	}
	s.TypesOnly = s.TypesOnly && !profile.IgnoresTypesOnly
}

func (s *search) readRequest() {
	s.base, s.baseKnown = s.tree.Resolve(s.Base)
	s.wanted = s.tree.Want(&s.Search)
	s.planEdits()
}

// involvesGroups reports whether virtual groups can have any bearing on the answer. A link may lead to one.
func (s *search) involvesGroups() bool {
	return !s.baseKnown || s.tree.Reaches(s.base, s.Scope) || s.edits.any() || mentionsMemberOf(s.tree, s.Filter) ||
		s.special.Has(wire.OIDDeref, wire.OIDScopedQuery) || s.involvesAdopted() || s.asksForToken() || s.involvesParents()
}

func (s *search) checkVirtualBase(ctx context.Context) error {
	if !s.reader {
		result, err := s.session.refuseNonReader(ctx, s.tree, s.Base, func(dn string) wire.Message {
			like := s.Search
			like.Base, like.Scope = dn, directory.ScopeBase
			return like.Message()
		})
		if err != nil {
			return err
		}
		return ended{result}
	}
	if nearest := s.tree.Nearest(s.base).DN(); nearest.Key() != s.base {
		return ended{s.tree.NoSuchObject(nearest)}
	}
	return s.session.assertVirtual(ctx, s.tree, s.base, s.Controls)
}

func (s *search) planReal(ctx context.Context) error {
	if err := s.assertRealBase(ctx); err != nil {
		return err
	}
	if err := s.findSelf(ctx); err != nil {
		return err
	}
	filter := s.split()
	if filter == nil {
		if (s.reader || len(s.tree.Adopted()) > 0) && s.edits.addsGroups() && s.isAboutFew(s.Filter, nil) && !s.Controls.Has(wire.OIDView) {
			if done, err := s.lookUp(ctx, nil); done || err != nil {
				return err
			}
		}
		s.legs = []leg{&scan{filter: s.realFilter()}}
		return nil
	}
	if s.isAboutFew(filter.Widest(), filter) {
		if done, err := s.lookUp(ctx, filter); done || err != nil {
			return err
		}
	}
	for _, part := range filter.Parts() {
		if l := s.legFor(part); l != nil {
			s.legs = append(s.legs, l)
		}
	}
	if len(s.legs) == 0 {
		s.legs = []leg{&scan{filter: s.nothing()}}
	}
	return nil
}

// legFor chooses between asking for a set's members and having the upstream run the filter on all that is in scope.
func (s *search) legFor(part mixed.Part) leg {
	byScan := &scan{filter: s.sendable(part.Filter), among: &part.Among}
	ids := part.Among.Listed()
	if ids == nil {
		return byScan
	}
	dns, perName, selective := s.reachable(ids, func(directory.Key) bool { return true }), namedPerSent, s.isSelective(part.Filter)
	if selective {
		perName = namedPerTested
	}
	worthNaming := len(dns) <= alwaysNamed || s.reachesMoreThan(perName*len(dns))
	switch {
	case len(dns) == 0:
		return nil
	case worthNaming && selective: // no size limit ends a listing that finds little, so it may only replace a scan
		return &named{dns: dns, filter: part.Filter}
	case worthNaming, selective:
		if dns, cost := s.crowdsFirst(dns, perName); worthNaming || s.reachesMoreThan(testedPerListed*cost) {
			return &named{dns: dns, filter: part.Filter, perName: perName}
		}
	}
	return byScan
}

func (s *search) covers(key directory.Key) bool {
	return s.tree.Profile().Schema.Covers(s.Scope, s.base, key)
}

// reachesMoreThan counts the subjects within the search's scope.
func (s *search) reachesMoreThan(n int) bool {
	if s.tree.Everyone().GetCardinality() <= uint64(n) {
		return false
	}
	others := 0
	for id := range roaring.Values(s.tree.Everyone()) {
		if s.covers(s.tree.MemberKey(id)) {
			if others++; others > n {
				return true
			}
		}
	}
	return false
}

// reachable returns the DNs of the wanted subjects that the search may reach. Through an alias it may reach any.
func (s *search) reachable(ids *roaring.Bitmap, wanted func(directory.Key) bool) []directory.DN {
	anywhere := s.mayLeaveScope()
	var dns []directory.DN
	for id := range roaring.Values(ids) {
		if key := s.tree.MemberKey(id); (anywhere || s.covers(key)) && wanted(key) {
			dns = append(dns, s.tree.MemberName(id))
		}
	}
	return dns
}

func (s *search) mayLeaveScope() bool {
	return !s.baseKnown || (s.Aliases != 0 && !s.tree.Profile().IgnoresAliases)
}

// isSelective guesses whether a filter leaves out most users.
func (s *search) isSelective(f directory.Filter) bool {
	switch f.Op {
	case directory.OpAnd:
		return slices.ContainsFunc(f.Children, s.isSelective)
	case directory.OpOr:
		return !slices.ContainsFunc(f.Children, func(child directory.Filter) bool { return !s.isSelective(child) })
	case directory.OpNot, directory.OpPresent:
		return false
	default:
		return !s.isOneOf(f.Attribute, classAttributes)
	}
}

var classAttributes = []string{"objectClass", "objectCategory", "sAMAccountType", "userAccountControl"}

func (s *search) isOneOf(attribute string, names []string) bool {
	t := s.tree.Profile().Schema.Attribute(attribute)
	return t != nil && slices.Contains(names, t.Name)
}

func (s *search) sendable(f directory.Filter) directory.Filter { return sendable(s.tree.Profile(), f) }

// sendable spells the constants out for a server that does not take "(&)" and "(|)". Where it does, they are better:
// a client may lack the right to test objectClass.
func sendable(profile *directory.Profile, f directory.Filter) directory.Filter {
	const absoluteFilters = "1.3.6.1.4.1.4203.1.5.3"
	switch {
	case !f.IsTrue() && !f.IsFalse(), profile.RootDSE.Has("supportedFeatures", absoluteFilters):
		return f
	case f.IsTrue():
		return anyEntry
	}
	return directory.Not(anyEntry)
}
