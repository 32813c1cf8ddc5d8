package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/amend"
	"ldapd/internal/serve/virtual"
)

func (s *Session) compare(ctx context.Context, m wire.Message) (wire.Result, error) {
	request, err := wire.DecodeCompare(m)
	if err != nil {
		return malformed(err)
	}
	tree, stale := s.proxy.tree(ctx)
	if tree.State == nil {
		return wire.Result{}, stale
	}
	key, known := tree.Resolve(request.DN)
	isVirtual := known && tree.Owns(key)
	if !isVirtual {
		if m.Controls, err = s.settleAssertion(ctx, request.DN, m.Controls); err != nil {
			return wire.Result{}, err
		}
	}
	onList := len(tree.Adopted()) > 0 && amend.ListNamed(tree, request.Attribute) != ""
	if onList {
		if request.DN, err = s.spell(ctx, tree, request.DN); err != nil {
			return wire.Result{}, err
		}
		key, _ = tree.Resolve(request.DN)
	}
	isAdopted := onList && tree.AdoptedGroup(key) != nil
	isStored := !isVirtual && !isAdopted && !isMemberOf(tree, request.Attribute)
	if isStored && !isAlias(tree, request.Value) {
		return s.upstream.Exchange(ctx, m, nil)
	}
	reader, err := s.mayRead(ctx, tree)
	if err == nil {
		request.Value, err = s.spellValue(ctx, tree, reader, request.Attribute, request.Value)
	}
	switch {
	case err != nil:
		return wire.Result{}, err
	case isStored:
		m.Body = request.Message().Body
		return s.upstream.Exchange(ctx, m, nil)
	case stale != nil && (reader || (!isVirtual && len(tree.Adopted()) > 0)):
		return wire.Result{}, stale
	case isAdopted:
		return s.compareAdopted(ctx, tree, m, request)
	case !isVirtual:
		return s.compareMemberOf(ctx, tree, m, request, reader)
	case reader:
		return s.compareVirtual(ctx, tree, key, request, m.Controls)
	}
	return s.refuseNonReader(ctx, tree, request.DN, func(dn string) wire.Message {
		like := m
		like.Body = wire.Compare{DN: dn, Attribute: request.Attribute, Value: request.Value}.Message().Body
		return like
	})
}

func (s *Session) compareVirtual(ctx context.Context, tree virtual.Tree, key directory.Key, request wire.Compare, controls wire.Controls) (wire.Result, error) {
	tree, err := s.proxy.treeFor(ctx, tree, directory.Equal(request.Attribute, request.Value))
	if err != nil {
		return wire.Result{}, err
	}
	if err := s.vetCompareControls(ctx, tree, key, controls); err != nil {
		return wire.Result{}, err
	}
	nearest := tree.Nearest(key)
	if amend.ListNamed(tree, request.Attribute) == "" { // no list of members rests on real entries
		whole, err := s.about(tree, key, directory.Present(request.Attribute)).complete(ctx, []*virtual.Entry{nearest})
		if err != nil {
			return wire.Result{}, err
		}
		nearest = whole[0]
	}
	result := tree.Compare(key, nearest, request.Attribute, request.Value)
	if isVerdict(result) {
		err = s.assertVirtual(ctx, tree, key, controls)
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
	result, err := s.upstream.Exchange(ctx, trial, nil)
	if result.Code == wire.UnavailableCriticalExtension || result.Code == wire.ProtocolError {
		return ended{result}
	}
	return err
}

// isVerdict reports whether a compare got as far as the entry's values.
func isVerdict(result wire.Result) bool {
	return result.Code == wire.CompareTrue || result.Code == wire.CompareFalse || result.Code == wire.NoSuchAttribute
}

// compareMemberOf asks the upstream first, even about a virtual group: it knows whether the client may ask.
func (s *Session) compareMemberOf(ctx context.Context, tree virtual.Tree, m wire.Message, request wire.Compare, reader bool) (wire.Result, error) {
	dn, result, err := s.compareStored(ctx, tree, m, request)
	if err != nil || !isVerdict(result) {
		return result, err
	}
	if tree, err = s.proxy.tree(ctx, tree.Respell(dn)); err != nil {
		return wire.Result{}, err
	}
	dn = tree.Respell(dn)
	verdict := s.proxy.layers.Layer(tree, reader).CompareMemberOf(dn.Key(), request.Value, result.Code)
	if result, err = s.correctCompare(ctx, tree, dn, attrMemberOf, result, verdict); err != nil {
		return wire.Result{}, err
	}
	id, known := tree.MemberID(dn.Key())
	inSomeGroup := reader && known && tree.Grouped().Contains(id)
	key, _ := tree.Resolve(request.Value)
	switch group := tree.Group(key); {
	case inSomeGroup && group != nil && group.Members.Contains(id):
		result.Code = wire.CompareTrue
	case result.Code == wire.CompareTrue && tree.Owns(key), result.Code == wire.NoSuchAttribute && inSomeGroup:
		result.Code = wire.CompareFalse
	default:
		return result, nil
	}
	result.Message = ""
	return result, nil
}

// compareStored compares the stored memberOf values, and finds the entry's DN.
func (s *Session) compareStored(ctx context.Context, tree virtual.Tree, m wire.Message, request wire.Compare) (directory.DN, wire.Result, error) {
	dn, notDN := directory.ParseDN(request.DN)
	s.proxy.keeper.Expect(dn, "")
	unknownUpstream := tree.Profile().Schema.Attribute(attrMemberOf).Added
	if unknownUpstream {
		m.Body = wire.Compare{DN: request.DN, Attribute: "objectClass", Value: "top"}.Message().Body
	}
	result, err := s.upstream.Exchange(ctx, m, nil)
	if err != nil || !isVerdict(result) {
		return dn, result, err
	}
	if unknownUpstream {
		result.Code = wire.NoSuchAttribute
	}
	if notDN != nil { // such as AD's "<GUID=…>"
		_, err = s.upstream.Exchange(ctx, readName(request.DN), wire.EntryFunc(func(e wire.Entry) error {
			dn, _ = directory.ParseDN(string(e.DN))
			return nil
		}))
	}
	return dn, result, err
}
