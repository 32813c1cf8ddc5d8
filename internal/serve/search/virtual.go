package search

import (
	"cmp"
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/virtual"
)

// virtualSearch finds the virtual entries. It comes last, to see the state that the real ones have had confirmed.
type virtualSearch struct{}

func (virtualSearch) read(ctx context.Context, c *cursor) ([]source, error) {
	entries, err := c.client.findVirtual(ctx, c.overlay, c.base, c.Scope, c.Filter, c.needs)
	if len(entries) == 0 || err != nil {
		return nil, err
	}
	return []source{&virtualEntries{entries}}, nil
}

// virtualEntries sends some.
type virtualEntries struct{ entries []*virtual.Entry }

func (v *virtualEntries) read(ctx context.Context, c *cursor) ([]source, error) {
	c.limit.expect(ctx, len(v.entries))
	some := v.entries[:min(len(v.entries), c.page.room, mostNamed)]
	if c.selection.Names("parentGUID") {
		if err := addParentGUIDs(ctx, c, some); err != nil {
			return nil, err
		}
	}
	sent, err := c.edit.sendSome(ctx, len(some), func(i int) wire.Entry { return c.overlay.Virtual(some[i], c.selection.Wanted) })
	if v.entries = v.entries[sent:]; len(v.entries) == 0 {
		return nil, err
	}
	return []source{v}, err
}

func addParentGUIDs(ctx context.Context, c *cursor, entries []*virtual.Entry) error {
	parents := make([]string, len(entries))
	for i, e := range entries {
		parents[i] = e.DN().Parent().String()
	}
	found, err := c.readPlain(ctx, slices.Compact(slices.Sorted(slices.Values(parents))), []string{"objectGUID"})
	for i, parent := range parents {
		for guid := range found[parent].All() {
			entries[i] = entries[i].WithParentGUID(guid.Values()[0])
		}
	}
	return err
}

func (c *Client) findVirtual(ctx context.Context, o overlay.Overlay, base directory.Key, scope directory.Scope, f directory.Filter, needs func(string) bool) (found []*virtual.Entry, err error) {
	entries, err := c.Complete(ctx, o, o.Tree.Candidates(base, scope, f), needs)
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	err = c.Settle(ctx, o, func() { found = o.Matching(ctx, entries, f) })
	return found, cmp.Or(err, ctx.Err())
}

// Complete adds to virtual entries those attributes that rest on real entries, and that a request needs.
func (c *Client) Complete(ctx context.Context, o overlay.Overlay, entries []*virtual.Entry, needs func(attribute string) bool) (_ []*virtual.Entry, err error) {
	if len(entries) == 0 {
		return nil, nil
	}
	if needs(attrMemberOf) {
		bare := slices.Clone(entries)
		err = c.Settle(ctx, o, func() {
			for i, e := range bare {
				entries[i] = o.Inside(e)
			}
		})
	}
	if at, known := c.position(ctx, o.Profile(), needs); known {
		for i, e := range entries {
			entries[i] = e.Stamped(c.usns, at)
		}
	}
	return entries, err
}

// Nearest returns the virtual entry at or above a name that is ldapd's. If the client sees none, it ends the request with
// the upstream's own answer, for which there is no such entry. like returns the client's request for any name.
func (c *Client) Nearest(ctx context.Context, o overlay.Overlay, key directory.Key, name string, like func(dn string) wire.Message) (nearest *virtual.Entry, err error) {
	tree := o.Tree
	if err := c.Settle(ctx, o, func() { nearest = o.Nearest(key) }); nearest != nil || err != nil {
		return nearest, err
	}
	parent, request := tree.RealAbove(key), like(name)
	absent, err := c.Upstream.Exchange(ctx, request, nil)
	mayBeAbsent := request.Op == wire.OpSearch && tree.Profile().HidesAbsence
	if absent.Code == wire.Success && !mayBeAbsent || absent.IsVerdict() { // from a hidden entry
		absent = tree.NoSuchObject(parent)
	}
	if err != nil || absent.Code != wire.NoSuchObject || o.Reads() || len(c.Config.Load().Groups.Readers) > 0 {
		return nil, cmp.Or[error](err, wire.Ended{Result: absent})
	}
	// Access rules that grant "disclose" on the entry above would grant it on a stored group too, but for a generated one.
	above, err := c.Upstream.Exchange(ctx, like(parent.String()), nil)
	switch e := tree.Nearest(key); {
	case err != nil:
		return nil, err
	case above.Code != wire.InsufficientAccessRights:
		above = absent
	case e.Group() != nil && e.Group().Definition.Reader != nil && !tree.InVirtualBase(key):
		above = absent
	case e.Group() != nil && e.Group().Definition.Reader != nil:
		above = tree.NoSuchObject(e.DN().Parent())
	case e.DN().Key() != key:
		above = tree.NoSuchObject(e.DN())
	}
	return nil, wire.Ended{Result: above}
}
