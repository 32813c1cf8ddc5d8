package proxy

import (
	"bytes"
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/amend"
	"ldapd/internal/serve/virtual"
)

// An adopted group is a real entry, which the upstream finds and guards. Package amend says what changes in it and in
// its members. This file asks the upstream what that leaves open.

// layer returns what the search's state lays over the real entries.
func (s *search) layer() *amend.Layer {
	if !s.lastLayer.Fits(s.tree, s.reader) {
		s.lastLayer = s.session.proxy.layers.Layer(s.tree, s.reader)
	}
	return s.lastLayer
}

// involvesAdopted reports whether adopted groups can have a bearing on the answer, whoever asks.
func (s *search) involvesAdopted() bool {
	if len(s.tree.Adopted()) == 0 {
		return false
	}
	if s.edits.addsGroups() || mentionsMemberOf(s.tree, s.Filter) || s.special.Has(wire.OIDDeref, wire.OIDScopedQuery) {
		return true
	}
	return s.layer().Concerns(s.Filter) || s.sortsByAmended() || (s.edits.members && (!s.baseKnown || s.layer().Reaches(s.base, s.Scope)))
}

// sortsByAmended reports whether a rule may have changed an adopted group's place in the order that the search asks for.
func (s *search) sortsByAmended() bool {
	control, sorted := s.special.Find(wire.OIDSort)
	if !sorted || !s.layer().Reaches(s.base, s.Scope) {
		return false
	}
	keys, _ := wire.DecodeSort(control)
	return slices.ContainsFunc(keys, func(key wire.SortKey) bool { return s.layer().Concerns(directory.Present(key.Attribute)) })
}

// involvesParents reports whether a search of AD may ask for, or show, a stored group's link to a virtual one by other
// means than its DN.
func (s *search) involvesParents() bool {
	if !s.tree.Profile().InChain {
		return false
	}
	layer := s.session.proxy.layers.Layer(s.tree, true)
	return layer.HasHolders() && (layer.Concerns(s.Filter) || s.special.Has(wire.OIDExtendedDN) || hasAlias(s.tree, s.Filter))
}

// planRewrite settles the filter for real entries.
func (s *search) planRewrite() {
	base, scope := s.base, s.Scope
	if s.mayLeaveScope() {
		base, scope = "", directory.ScopeSubtree
	}
	if s.rewrite = s.layer().Rewrite(s.Filter, base, scope, s.numbers); s.rewrite == nil {
		return
	}
	// Only where the unnamed leg can tell what is missing: there is one, and what arrives is not sifted by memberOf.
	if !s.tree.Profile().HiddenIsAbsent && !s.mayLeaveScope() && !mentionsMemberOf(s.tree, s.Filter) {
		s.rewrite.Expect()
	}
	s.widened, s.arrived = s.rewrite.Filter(), map[directory.Key]bool{}
}

// realFilter selects the real entries that pass the search's filter, and perhaps some that vet then drops.
func (s *search) realFilter() directory.Filter {
	if s.rewrite != nil {
		return s.widened
	}
	return s.Filter
}

// realRemainder returns the filter that the upstream can judge on one real entry, in place of the search's.
func (s *search) realRemainder(key directory.Key) directory.Filter {
	filter := s.Filter
	if s.rewrite != nil {
		filter = s.rewrite.For(key)
	}
	if parts := s.splitFilter(filter); parts != nil {
		filter, _ = parts.For(s.tree.MemberID(key))
	}
	return filter
}

// needsVetting reports whether the upstream has to be asked about an entry before it can be sent.
func (s *search) needsVetting(e realEntry) bool {
	return s.rewrite.Passes(e.dn.Key()) == directory.Undefined || len(s.inDoubt(e)) > 0
}

// vet reports whether an entry passes the search's filter, and notes what the client may not read of it.
func (s *search) vet(ctx context.Context, e *realEntry) (passes bool, err error) {
	if s.rewrite.Passes(e.dn.Key()) == directory.Undefined {
		if passes, _, err = s.exists(ctx, e.dn.String(), s.realRemainder(e.dn.Key())); !passes || err != nil {
			return false, err
		}
	}
	for _, attribute := range s.inDoubt(*e) {
		readable, err := s.mayReadAttribute(ctx, e.dn, attribute)
		if err != nil {
			return false, err
		}
		if !readable {
			e.hidden = append(e.hidden, attribute)
		}
	}
	return true, nil
}

// inDoubt returns the attributes that a rule gives values, and that the upstream did not send: either they are empty
// there, or the client may not read them.
func (s *search) inDoubt(e realEntry) (attributes []string) {
	if len(s.tree.Adopted()) == 0 {
		return nil
	}
	key := e.dn.Key()
	if group := s.adoptedAt(key); group != nil {
		attributes = s.layer().Missing(group, e.Entry, s.wanted)
	}
	if s.edits.memberOf && !s.hasMemberOf(e.Entry) && !s.tree.Profile().Schema.Attribute(attrMemberOf).Added &&
		(s.tree.HasMemberOf(key) || !s.session.readsMemberOf.Load()) && len(s.layer().MemberOf(key, nil)) > 0 {
		attributes = append(attributes, attrMemberOf)
	}
	if s.tree.Profile().HiddenIsAbsent { // so only values that are known to be there can tell
		return slices.DeleteFunc(attributes, func(attribute string) bool { return !hasStored(s.tree, key, attribute) })
	}
	return attributes
}

// adoptedAt returns the adopted group with this DN, if the search shows anything that its rule changes.
func (s *search) adoptedAt(key directory.Key) *groups.Group {
	if !s.edits.members {
		return nil
	}
	return s.tree.AdoptedGroup(key)
}

func (s *search) hasMemberOf(e wire.Entry) bool {
	for a := range e.All() {
		if name, _, _ := bytes.Cut(a.Name, []byte(";")); bytes.EqualFold(name, []byte(s.wanted.Spelling(attrMemberOf))) {
			return true
		}
	}
	return false
}

// hasStored reports whether the service account has found values of memberOf, or of an adopted group's list.
func hasStored(tree virtual.Tree, key directory.Key, attribute string) bool {
	if attribute == attrMemberOf {
		return tree.HasMemberOf(key)
	}
	group := tree.AdoptedGroup(key)
	return group != nil && group.Adoption.HasValues(attribute)
}

func (s *search) mayReadAttribute(ctx context.Context, dn directory.DN, attribute string) (readable bool, err error) {
	if !s.tree.Profile().HiddenIsAbsent {
		// Only a client that may test an attribute finds that it is absent.
		if readable, _, err = s.exists(ctx, dn.String(), directory.Not(directory.Present(attribute))); readable || err != nil {
			if self, _ := directory.ParseDN(s.session.name); readable && attribute == attrMemberOf && !s.tree.Profile().Schema.SameName(self.Key(), dn.Key()) {
				s.session.readsMemberOf.Store(true)
			}
			return readable, err
		}
	}
	request := wire.Search{Base: dn.String(), Filter: s.sendable(directory.Constant(true)), Attributes: []string{attribute}, TypesOnly: true, Controls: s.plainControls()}
	_, err = s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(e wire.Entry) error {
		readable = len(e.Attributes) > 0
		return nil
	}))
	if readable || err != nil || !s.tree.Profile().HiddenIsAbsent {
		return readable, err
	}
	s.session.proxy.keeper.Reread(ctx, dn) // the last value may have gone a moment ago
	now, err := s.session.proxy.tree(ctx)
	return err == nil && !hasStored(now, dn.Key(), attribute), err
}

// unnamed ends a search with a rewrite. Access rules may keep the client from asking for a group by name, and the
// upstream then just leaves that one out.
type unnamed struct{}

func (unnamed) step(ctx context.Context, s *search) (leg, error) {
	missing := s.rewrite.Named(func(key directory.Key) bool { return s.arrived[key] || !s.baseKnown || !s.covers(key) })
	for some := range slices.Chunk(missing, smallestCap) {
		absent, request := newRoll(s, some), s.upstreamRequest(s.names(some...))
		request.Attributes, request.Controls = noAttributes, s.plainControls()
		_, err := s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(e wire.Entry) error {
			dn, _ := directory.ParseDN(string(e.DN))
			if !s.rewrite.Expected(dn.Key()) {
				absent.strike(realEntry{dn: dn})
			}
			return nil
		}))
		for _, dn := range absent.of(some) {
			if err == nil {
				err = (&named{filter: s.realRemainder(dn.Key())}).readEach(ctx, s, []directory.DN{dn})
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// compareAdopted asks the upstream first: it knows whether the client may ask.
func (s *Session) compareAdopted(ctx context.Context, tree virtual.Tree, m wire.Message, request wire.Compare) (wire.Result, error) {
	list := amend.ListNamed(tree, request.Attribute)
	term := directory.Equal(list, request.Value)
	s.proxy.expectFor(tree, term)
	result, err := s.upstream.Exchange(ctx, m, nil)
	if err != nil || !isVerdict(result) {
		return result, err
	}
	if tree, err = s.proxy.treeFor(ctx, tree, term); err != nil {
		return wire.Result{}, err
	}
	key, _ := tree.Resolve(request.DN)
	group := tree.AdoptedGroup(key)
	if group == nil {
		return result, nil
	}
	return s.correctCompare(ctx, tree, group.DN, list, result, s.proxy.layers.Layer(tree, false).Compare(group, list, request.Value, result.Code))
}

// correctCompare puts another verdict in a result, unless the upstream said no because the client may not know.
func (s *Session) correctCompare(ctx context.Context, tree virtual.Tree, dn directory.DN, attribute string, result wire.Result, verdict wire.Code) (wire.Result, error) {
	if verdict == result.Code {
		return result, nil
	}
	if verdict == wire.CompareTrue && tree.Profile().HiddenIsAbsent && hasStored(tree, dn.Key(), attribute) {
		if readable, err := (&search{session: s, tree: tree}).mayReadAttribute(ctx, dn, attribute); !readable || err != nil {
			return result, err
		}
	}
	result.Code, result.Message = verdict, ""
	return result, nil
}
