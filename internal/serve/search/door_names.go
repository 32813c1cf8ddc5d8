package search

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/requests"
	"ldapd/internal/serve/virtual"
)

// This file takes outsiders out of what a client at a door asks: its base, its filter and its assertion.

// DoorOf returns an application's door in a state.
func (g *Groups) DoorOf(tree virtual.Tree, application string) *door.Door {
	return g.Doors.Door(tree.State, application)
}

// Door returns the client's door, fresh for some entries. Like Tree, it may return a stale one beside an error.
func (c *Client) Door(ctx context.Context, dns ...directory.DN) (*door.Door, error) {
	const perFetch = 256 // which all run at once
	tree, err := c.Tree(ctx)
	for some := range slices.Chunk(dns, perFetch) {
		if tree, err = c.Tree(ctx, some...); err != nil {
			break
		}
	}
	if tree.State == nil {
		return nil, err
	}
	return c.DoorOf(tree, c.Application), err
}

// refuseName is for a name that only the upstream could read, and that might be an outsider's.
var refuseName = wire.Refusal(wire.InvalidDNSyntax, "invalid DN")

// Disguise returns the name to send for one that a client at a door has sent: a stand-in, if it is hidden there.
// An alias that the client can read becomes a DN.
func (c *Client) Disguise(ctx context.Context, name string) (sent string, hidden bool, err error) {
	if name == "" { // the root DSE is served while the groups are stale
		return name, false, nil
	}
	tree, err := c.Tree(ctx)
	if err == nil {
		sent, err = c.Spell(ctx, tree, name)
	}
	if err != nil {
		return "", false, err
	}
	dn, notDN := directory.ParseDN(sent)
	if key, isVirtual := tree.Resolve(sent); overlay.IsAlias(tree, sent) && !isVirtual {
		return sent, false, nil
	} else if overlay.IsAlias(tree, sent) {
		dn = tree.Nearest(key).DN()
	} else if notDN != nil {
		return "", false, refuseName.Err()
	}
	d := c.DoorOf(tree, c.Application)
	doubts := d.Strangers(dn)
	if _, isSubject := tree.MemberID(tree.Respell(dn).Key()); isSubject {
		doubts = append(doubts, tree.Respell(dn))
	}
	if d, err = c.Door(ctx, doubts...); err != nil {
		return "", false, err
	}
	standIn, hidden := d.StandIn(dn)
	if !hidden {
		return sent, false, nil
	}
	if requests.Explain(ctx, func() string { return d.Why(dn) }); overlay.IsAlias(tree, name) {
		return door.NoAlias, true, nil
	}
	return standIn.String(), true, nil
}

// Screen returns a filter that no outsider among a group's members can sway, for the entries that a search reaches.
func (c *Client) Screen(ctx context.Context, within wire.Search) (directory.Filter, error) {
	d, err := c.Door(ctx)
	if err != nil || !within.Filter.HasTerm(func(term directory.Filter) bool { return len(d.ListsTested(term)) > 0 }) {
		return within.Filter, err
	}
	tree, err := c.Tree(ctx)
	if err != nil {
		return within.Filter, err
	}
	access, err := c.identity.Access(ctx, tree)
	o := c.Overlay(tree, access)
	if err == nil {
		within.Filter, err = c.spellFilter(ctx, o, within.Filter)
	}
	if err == nil {
		tree, err = c.TreeFor(ctx, tree, within.Filter)
	}
	if err != nil {
		return within.Filter, err
	}
	helper := c.newCursor(query{Search: within, overlay: c.Over(tree, o), door: c.DoorOf(tree, c.Application)}, dropAll, 0)
	return changeTerms(within.Filter, func(term directory.Filter) (directory.Filter, error) { return helper.screen(ctx, term) })
}

var dropAll = wire.EntryFunc(func(wire.Entry) error { return nil })

func (c *cursor) screen(ctx context.Context, f directory.Filter) (directory.Filter, error) {
	switch lists := c.door.ListsTested(f); {
	case len(lists) == 0:
		return f, nil
	case c.door.NamesOneMember(f):
		if standIn := c.door.ValueStandIn(lists[0], f.Value); standIn != f.Value {
			requests.Explain(ctx, func() string { return c.door.WhyValue(lists[0], f.Value) })
			f.Value = standIn
		}
		return f, nil
	default:
		return c.screenByReading(ctx, f, lists)
	}
}

// screenByReading reads the groups that pass a term, and rules out by name those that pass only through outsiders.
func (c *cursor) screenByReading(ctx context.Context, term directory.Filter, lists []string) (directory.Filter, error) {
	var listing []directory.Filter
	for _, list := range lists {
		listing = append(listing, directory.Present(list))
	}
	request := wire.Search{
		Base: c.Base, Scope: c.Scope, Aliases: c.Aliases, Filter: directory.And(term, directory.Or(listing...)),
		Attributes: []string{cmp.Or(term.Attribute, "*")}, Controls: c.plainControls().Without(wire.OIDAssertion),
	}
	parts := []directory.Filter{term}
	err := c.gather(ctx, request, func(e wire.Entry) error {
		if !c.door.Passes(term, e) { // one by one: inside an "or", 389 finds nothing for a negated "or"
			parts = append(parts, directory.Not(c.profile().Naming(overlay.NewReal(e).Name)))
		}
		return nil
	})
	return directory.And(parts...), err
}

// ScreenAssertion is Screen for the assertion, if there is one, on a request's entry.
func (c *Client) ScreenAssertion(ctx context.Context, target string, controls wire.Controls) (wire.Controls, error) {
	control, found := controls.Find(wire.OIDAssertion)
	if !found {
		return controls, nil
	}
	tree, err := c.Tree(ctx)
	if err != nil {
		return nil, err
	}
	filter, err := c.assertion(tree.Profile(), controls)
	if filter == nil {
		return controls, err
	}
	screened, err := c.Screen(ctx, wire.Search{Base: target, Filter: *filter})
	control.Value = wire.EncodeFilter(screened)
	return controls.Without(wire.OIDAssertion).With(control), err
}

// searchAtDoor answers for a hidden base as the upstream does for one that it lacks.
func (c *Client) searchAtDoor(ctx context.Context, request *wire.Search, found wire.Sink) (result wire.Result, err error) {
	disguised := *request
	if disguised.Base, _, err = c.Disguise(ctx, request.Base); err == nil {
		result, err = c.search(ctx, &disguised, found)
	} else if end, ok := errors.AsType[wire.Ended](err); ok {
		return end.Result, nil
	}
	return door.Restore(result, disguised.Base, request.Base), err
}

// enterDoor prepares a client's own search at a door. The root DSE tells of nobody, and is served as on the main port.
func (c *cursor) enterDoor(ctx context.Context) (err error) {
	if c.client.Application == "" || c.inner || (c.Base == "" && c.Scope == directory.ScopeBase && !c.followsMembers()) {
		return nil
	}
	if c.door, err = c.client.Door(ctx); err != nil {
		return err
	}
	if c.Filter, err = c.client.Screen(ctx, c.Search); err != nil {
		return err
	}
	c.Controls, err = c.client.ScreenAssertion(ctx, c.Base, c.Controls)
	return err
}
