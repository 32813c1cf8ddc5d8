package search

import (
	"context"
	"errors"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
)

// assertion returns the filter that a request's target must pass (RFC 4528), or nil.
func (c *Client) assertion(profile *directory.Profile, controls wire.Controls) (*directory.Filter, error) {
	control, found := controls.Find(wire.OIDAssertion)
	if !found || (len(profile.RootDSE.Values("supportedControl")) > 0 && !profile.Advertises(control.OID)) {
		return nil, nil
	}
	if len(controls.Without(wire.OIDAssertion)) < len(controls)-1 {
		return nil, wire.Refusal(wire.ProtocolError, "assert control specified multiple times").Err()
	}
	filter, err := wire.DecodeFilter(control.Value, c.Config.Load().Limits.FilterDepth)
	if _, ok := errors.AsType[*wire.LimitError](err); ok {
		return nil, wire.Refusal(wire.AdminLimitExceeded, err.Error()).Err()
	} else if err != nil {
		return nil, malformedControl("assert")
	}
	return &filter, nil
}

// SettleAssertion puts the truth of the dynamic terms into an assertion about a real entry. The upstream judges what
// remains, in one step with the operation.
func (c *Client) SettleAssertion(ctx context.Context, target string, controls wire.Controls) (wire.Controls, error) {
	control, found := controls.Find(wire.OIDAssertion)
	if !found {
		return controls, nil
	}
	tree, err := c.Tree(ctx)
	if tree.State == nil {
		return nil, err
	}
	o := c.Overlay(tree, overlay.Denied)
	filter, err := c.assertion(tree.Profile(), controls)
	if filter == nil || !overlay.MentionsMemberOf(tree, *filter) && !o.Concerns(*filter) {
		return controls, err
	}
	dn, _ := directory.ParseDN(target)
	if tree, err = c.Tree(ctx, tree.Respell(dn)); err != nil {
		return nil, err
	}
	if o.Access, err = c.identity.Access(ctx, tree); err != nil {
		return nil, err
	}
	if tree, err = c.TreeFor(ctx, tree, *filter); err != nil {
		return nil, err
	}
	dn = tree.Respell(dn)
	err = c.Settle(ctx, c.Over(tree, o), func() {
		o := o
		if _, isSubject := tree.MemberID(dn.Key()); isSubject && o.Reads() && !o.Sees(dn) { // slapd judges an assertion before it refuses a write
			o.Access = overlay.Denied
		}
		o = c.Over(tree, o)
		control.Value = wire.EncodeFilter(o.Remainder(*filter, o.Filter(*filter, "", directory.ScopeSubtree, false).Rewrite, dn.Key()))
	})
	return controls.Without(wire.OIDAssertion).With(control), err
}

// AssertVirtual ends a request whose assertion a virtual entry does not pass.
func (c *Client) AssertVirtual(ctx context.Context, o overlay.Overlay, key directory.Key, controls wire.Controls) error {
	filter, err := c.assertion(o.Profile(), controls)
	if filter == nil {
		return err
	}
	tree, err := c.TreeFor(ctx, o.Tree, *filter)
	if err != nil {
		return err
	}
	needs := func(attribute string) bool { return tests(o.Profile(), *filter, attribute) }
	found, err := c.findVirtual(ctx, c.Over(tree, o), key, directory.ScopeBase, *filter, needs)
	if err == nil && len(found) == 0 {
		return wire.Result{Code: wire.AssertionFailed}.Err()
	}
	return err
}
