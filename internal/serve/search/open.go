package search

import (
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/usn"
)

// open asks the upstream and the keeper all that the plan rests on, and then takes the plan.
func (c *cursor) open(ctx context.Context) error {
	involved, err := c.prepare(ctx)
	if err != nil {
		return err
	}
	if c.limit.begin(); !involved {
		err := c.checkBase(ctx)
		c.verbatim, c.Controls, c.sources = true, slices.Concat(c.Controls, c.special), []source{&scan{filter: c.Filter}}
		return err
	}
	if err := c.setUpControls(ctx); err != nil {
		return err
	}
	if err := c.limit.vetPage(ctx); err != nil {
		return err
	}
	if !c.verbatim && c.special.Has(wire.OIDSort, wire.OIDScopedQuery) {
		return c.planList(ctx)
	}
	if err := c.checkBase(ctx); err != nil {
		return err
	}
	c.sources = c.plan(c.limit.most)
	return nil
}

// prepare reads the request and, if dynamic groups are involved in it, has them confirmed.
func (c *cursor) prepare(ctx context.Context) (involved bool, err error) {
	client, stale := c.client, error(nil)
	if !c.inner {
		tree, err := client.Tree(ctx)
		if stale = err; tree.State == nil {
			return false, stale
		}
		c.overlay = client.Overlay(tree, overlay.Denied)
	}
	tree := c.overlay.Tree
	if err := c.divideControls(); err != nil {
		return false, err
	}
	if c.Base, err = client.Spell(ctx, tree, c.Base); err != nil {
		return false, err
	}
	if err := c.enterDoor(ctx); err != nil {
		return false, err
	}
	if c.read(); !c.involvesGroups() && !c.asksForToken() {
		return false, nil
	}
	if !c.inner {
		c.overlay.Access, err = client.identity.Access(ctx, tree)
	}
	if stale != nil && c.needsFreshGroups() {
		return true, stale
	}
	if err == nil && hasAlias(tree, c.Filter) {
		c.Filter, err = client.spellFilter(ctx, c.overlay, c.Filter)
	}
	if err == nil && (c.overlay.Concerns(c.Filter) || c.reachesVirtual()) {
		tree, err = client.TreeFor(ctx, tree, c.Filter)
	}
	if err == nil && c.asksForToken() {
		if c.edit.self, err = client.identity.Account(ctx, tree); err == nil {
			tree, err = client.Tree(ctx, c.edit.self)
		}
	}
	if err != nil {
		return true, err
	}
	c.overlay = client.Over(tree, c.overlay)
	c.numberAdopted(ctx)
	return true, client.Settle(ctx, c.overlay, c.takeFilterApart)
}

// asksForToken reports whether the search reads the SIDs of the client's own groups, which AD shows in the root DSE.
func (c *cursor) asksForToken() bool {
	return c.isRootDSE() && c.profile().SIDs && c.client.name != "" &&
		slices.ContainsFunc(c.Attributes, func(name string) bool { return strings.EqualFold(name, "tokenGroups") })
}

// numberAdopted lets the search give change numbers to the adopted groups that it may find.
func (c *cursor) numberAdopted(ctx context.Context) {
	if !c.overlay.Adopts() || (!c.mayLeaveScope() && !c.overlay.ReachesAdopted(c.base, c.Scope)) {
		return
	}
	if at, known := c.client.position(ctx, c.profile(), c.needs); known {
		c.overlay.Numbers = func(group *groups.Group) usn.Stamp {
			return c.client.usns.Stamp(at, group.DN.Key(), group.Created, group.Modified)
		}
	}
}

// position is known only if a request needs AD's change numbers.
func (c *Client) position(ctx context.Context, profile *directory.Profile, needs func(attribute string) bool) (at usn.Position, known bool) {
	if !profile.ChangeNumbers || (!needs("uSNChanged") && !needs("uSNCreated")) {
		return at, false
	}
	return c.Upstream.Position(ctx)
}

// checkBase also judges an assertion, once and for all, since not all of a search's upstream requests have its base.
func (c *cursor) checkBase(ctx context.Context) (err error) {
	if c.hasVirtualBase() {
		nearest, err := c.client.Nearest(ctx, c.overlay, c.base, c.Base, func(dn string) wire.Message {
			like := c.Search
			like.Base, like.Scope = dn, directory.ScopeBase
			return like.Message()
		})
		if err != nil {
			return err
		}
		if nearest.DN().Key() != c.base {
			return c.overlay.Tree.NoSuchObject(nearest.DN()).Err()
		}
		return c.client.AssertVirtual(ctx, c.overlay, c.base, c.Controls)
	}
	if !c.Controls.Has(wire.OIDAssertion) {
		return nil
	}
	if c.Controls, err = c.client.SettleAssertion(ctx, c.Base, c.Controls); err != nil {
		return err
	}
	_, result, err := c.client.Upstream.Find(ctx, c.Base, upstream.AnyEntry, c.plainControls())
	if c.Controls = c.Controls.Without(wire.OIDAssertion); err != nil {
		return err
	}
	return result.Err()
}
