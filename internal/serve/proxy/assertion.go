package proxy

import (
	"context"
	"errors"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// assertion returns the filter that a request's target must pass (RFC 4528), or nil.
func (s *Session) assertion(tree virtual.Tree, controls wire.Controls) (*directory.Filter, error) {
	control, found := controls.Find(wire.OIDAssertion)
	if supported := tree.Profile().RootDSE.Values("supportedControl"); !found || (len(supported) > 0 && !slices.Contains(supported, control.OID)) {
		return nil, nil
	}
	if len(controls.Without(wire.OIDAssertion)) < len(controls)-1 {
		return nil, ended{wire.Refusal(wire.ProtocolError, "assert control specified multiple times")}
	}
	filter, err := wire.DecodeFilter(control.Value, s.proxy.config.Load().Limits.FilterDepth)
	if _, ok := errors.AsType[*wire.LimitError](err); ok {
		return nil, ended{wire.Refusal(wire.AdminLimitExceeded, err.Error())}
	} else if err != nil {
		return nil, ended{wire.Refusal(wire.ProtocolError, "assert control could not be decoded")}
	}
	return &filter, nil
}

// settleAssertion puts the truth of the virtual terms into an assertion about a real entry. The upstream judges what
// remains, in one step with the operation.
func (s *Session) settleAssertion(ctx context.Context, target string, controls wire.Controls) (wire.Controls, error) {
	control, found := controls.Find(wire.OIDAssertion)
	if !found {
		return controls, nil
	}
	tree, err := s.proxy.tree(ctx)
	if tree.State == nil {
		return nil, err
	}
	filter, err := s.assertion(tree, controls)
	if filter == nil || !mentionsMemberOf(tree, *filter) && !s.proxy.layers.Layer(tree, false).Concerns(*filter) {
		return controls, err
	}
	dn, _ := directory.ParseDN(target)
	judge := &search{session: s}
	if judge.tree, err = s.proxy.tree(ctx, tree.Respell(dn)); err != nil {
		return nil, err
	}
	if judge.reader, err = s.mayRead(ctx, judge.tree); err != nil {
		return nil, err
	}
	if judge.tree, err = s.proxy.treeFor(ctx, judge.tree, *filter); err != nil {
		return nil, err
	}
	judge.Filter = *filter
	judge.planRewrite()
	control.Value = wire.EncodeFilter(judge.sendable(judge.realRemainder(judge.tree.Respell(dn).Key())))
	return controls.Without(wire.OIDAssertion).With(control), nil
}

// assertVirtual ends a request whose assertion a virtual entry does not pass.
func (s *Session) assertVirtual(ctx context.Context, tree virtual.Tree, key directory.Key, controls wire.Controls) error {
	filter, err := s.assertion(tree, controls)
	if filter == nil {
		return err
	}
	if tree, err = s.proxy.treeFor(ctx, tree, *filter); err != nil {
		return err
	}
	found, err := s.about(tree, key, *filter).findVirtual(ctx)
	if err == nil && len(found) == 0 {
		return ended{wire.Result{Code: wire.AssertionFailed}}
	}
	return err
}

// assertRealBase judges a search's assertion once and for all, since not all of its upstream searches have its base.
func (s *search) assertRealBase(ctx context.Context) (err error) {
	if _, found := s.Controls.Find(wire.OIDAssertion); !found {
		return nil
	}
	if s.Controls, err = s.session.settleAssertion(ctx, s.Base, s.Controls); err != nil {
		return err
	}
	_, result, err := s.exists(ctx, s.Base, anyEntry)
	if s.Controls = s.Controls.Without(wire.OIDAssertion); err != nil {
		return err
	}
	return endUnlessSuccess(result)
}
