package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

const attrMemberOf = "memberOf"

func (s *Session) compare(ctx context.Context, m wire.Message) (wire.Result, error) {
	request, err := wire.DecodeCompare(m)
	if err != nil {
		return malformed(err)
	}
	tree, stale := s.Tree(ctx)
	if tree.State == nil {
		return wire.Result{}, stale
	}
	key, known := tree.Resolve(request.DN)
	isVirtual := known && tree.Owns(key)
	if !isVirtual {
		if m.Controls, err = s.SettleAssertion(ctx, request.DN, m.Controls); err != nil {
			return wire.Result{}, err
		}
	}
	onList := len(tree.Adopted()) > 0 && overlay.ListNamed(tree, request.Attribute) != ""
	if onList {
		if request.DN, err = s.Spell(ctx, tree, request.DN); err != nil {
			return wire.Result{}, err
		}
		key, _ = tree.Resolve(request.DN)
	}
	isAdopted := onList && tree.AdoptedGroup(key) != nil
	isStored := !isVirtual && !isAdopted && !overlay.IsMemberOf(tree, request.Attribute)
	if isStored && !overlay.IsAlias(tree, request.Value) {
		return s.Upstream.Exchange(ctx, m, nil)
	}
	access, err := s.Access(ctx, tree)
	o := s.Overlay(tree, access)
	if err == nil {
		request.Value, err = s.SpellValue(ctx, o, request.Attribute, request.Value)
	}
	switch {
	case err != nil:
		return wire.Result{}, err
	case isStored:
		m.Body = request.Message().Body
		return s.Upstream.Exchange(ctx, m, nil)
	case stale != nil && (o.Reads() || (!isVirtual && o.Adopts())):
		return wire.Result{}, stale
	case isAdopted:
		return s.compareAdopted(ctx, o, m, request)
	case isVirtual:
		return s.compareVirtual(ctx, o, key, m, request)
	}
	return s.compareMemberOf(ctx, o, m, request)
}

func (s *Session) compareVirtual(ctx context.Context, o overlay.Overlay, key directory.Key, m wire.Message, request wire.Compare) (result wire.Result, err error) {
	if o.Reads() {
		tree, err := s.TreeFor(ctx, o.Tree, directory.Equal(request.Attribute, request.Value))
		if err != nil {
			return result, err
		}
		if tree != o.Tree && !tree.Owns(key) { // a generated group has just gone
			return s.Upstream.Exchange(ctx, m, nil)
		}
		o = s.Over(tree, o)
	}
	nearest, err := s.Nearest(ctx, o, key, request.DN, func(dn string) wire.Message {
		like := m
		like.Body = wire.Compare{DN: dn, Attribute: request.Attribute, Value: request.Value}.Message().Body
		return like
	})
	if err != nil {
		return result, err
	}
	if err := s.vetCompareControls(ctx, o.Tree, key, m.Controls); err != nil {
		return result, err
	}
	whole, err := s.Complete(ctx, o, []*virtual.Entry{nearest}, func(name string) bool { return o.Profile().Schema.IsOneOf(request.Attribute, name) })
	if err == nil {
		err = s.Settle(ctx, o, func() { result = o.CompareVirtual(key, whole[0], request.Attribute, request.Value) })
	}
	if err == nil && result.IsVerdict() {
		err = s.AssertVirtual(ctx, o, key, m.Controls)
	}
	return result, err
}

// vetCompareControls lets a virtual entry refuse the critical controls that the real one above it does.
func (s *Session) vetCompareControls(ctx context.Context, tree virtual.Tree, key directory.Key, controls wire.Controls) error {
	if !slices.ContainsFunc(controls, func(c wire.Control) bool { return c.Critical }) {
		return nil
	}
	trial := wire.Compare{DN: tree.RealAbove(key).String(), Attribute: "objectClass", Value: "top"}.Message()
	trial.Controls = controls
	result, err := s.Upstream.Exchange(ctx, trial, nil)
	if result.Code == wire.UnavailableCriticalExtension || result.Code == wire.ProtocolError {
		return result.Err()
	}
	return err
}

// compareAdopted asks the upstream first: it knows whether the client may ask.
func (s *Session) compareAdopted(ctx context.Context, o overlay.Overlay, m wire.Message, request wire.Compare) (wire.Result, error) {
	list := overlay.ListNamed(o.Tree, request.Attribute)
	term := directory.Equal(list, request.Value)
	if dns, logins := o.Tree.Asked(term); len(dns) > 0 {
		s.Expect(dns[0], "")
	} else if len(logins) > 0 {
		s.Expect(directory.DN{}, logins[0])
	}
	result, err := s.Upstream.Exchange(ctx, m, nil)
	if err != nil || !result.IsVerdict() {
		return result, err
	}
	tree, err := s.TreeFor(ctx, o.Tree, term)
	if err != nil {
		return wire.Result{}, err
	}
	key, _ := tree.Resolve(request.DN)
	if group := tree.AdoptedGroup(key); group != nil {
		o = s.Over(tree, o)
		return s.corrected(ctx, o, result, func() wire.Code { return o.CompareAdopted(group, list, request.Value, result.Code) })
	}
	return result, nil
}

// compareMemberOf does the same, even about a virtual group.
func (s *Session) compareMemberOf(ctx context.Context, o overlay.Overlay, m wire.Message, request wire.Compare) (wire.Result, error) {
	dn, notDN := directory.ParseDN(request.DN)
	s.Expect(dn, "")
	unknownUpstream := o.Profile().Schema.Attribute(attrMemberOf).Added
	if unknownUpstream {
		m.Body = wire.Compare{DN: request.DN, Attribute: "objectClass", Value: "top"}.Message().Body
	}
	result, err := s.Upstream.Exchange(ctx, m, nil)
	if err != nil || !result.IsVerdict() {
		return result, err
	}
	if unknownUpstream {
		result.Code = wire.NoSuchAttribute
	}
	if notDN != nil { // such as AD's "<GUID=…>"
		name, _, err := s.Upstream.Find(ctx, request.DN, upstream.AnyEntry, nil)
		if err != nil {
			return wire.Result{}, err
		}
		dn, _ = directory.ParseDN(name)
	}
	tree, err := s.Tree(ctx, o.Tree.Respell(dn))
	if err != nil {
		return wire.Result{}, err
	}
	o = s.Over(tree, o)
	return s.corrected(ctx, o, result, func() wire.Code { return o.CompareMemberOf(tree.Respell(dn), request.Value, result.Code) })
}

// corrected puts the overlay's verdict in the upstream's result.
func (s *Session) corrected(ctx context.Context, o overlay.Overlay, result wire.Result, judge func() wire.Code) (wire.Result, error) {
	var verdict wire.Code
	err := s.Settle(ctx, o, func() { verdict = judge() })
	if verdict != result.Code {
		result.Code, result.Message = verdict, ""
	}
	return result, err
}
