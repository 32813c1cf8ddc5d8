package search

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/virtual"
)

// innerCursor returns a search by which another does its work. It sees the same groups, and has no size limit.
func (c *cursor) innerCursor(request wire.Search, found wire.Sink) *cursor {
	request.SizeLimit = 0
	return c.client.newCursor(query{Search: request, overlay: c.overlay, door: c.door, pageSize: c.pageSize, inner: true}, found, math.MaxInt)
}

// gather runs a whole search, in pages so that no limit on a single answer cuts it short.
// References go straight to the client: they have no place in an order.
func (c *cursor) gather(ctx context.Context, request wire.Search, each wire.EntryFunc) error {
	const pageSize = 1000
	in := c.innerCursor(request, each)
	in.paged, in.page.room, in.fetch.references = true, pageSize, &c.fetch
	result, err := in.start(ctx)
	for err == nil && !in.finished() {
		in.page.room = pageSize
		result, err = in.fill(ctx)
	}
	return cmp.Or(err, result.Err())
}

// readPlain is a wire.Reader of real and virtual entries, as the client sees them.
func (c *cursor) readPlain(ctx context.Context, names, attributes []string) (map[string]wire.Entry, error) {
	return c.readAll(ctx, wire.Search{Attributes: attributes, Controls: c.plainControls()}, names)
}

// readAll reads entries with the attributes and controls of a request, and returns them by the names it was given,
// and by their own.
func (c *cursor) readAll(ctx context.Context, like wire.Search, names []string) (map[string]wire.Entry, error) {
	schema, found := c.profile().Schema, make(map[string]wire.Entry, len(names))
	sink := wire.EntryFunc(func(e wire.Entry) error {
		found[string(e.DN)] = e.Clone()
		return nil
	})
	like.Controls, like.Filter, like.Aliases = like.Controls.Without(wire.OIDAssertion), directory.Constant(true), 0
	batches, err := c.batchesOf(ctx, names)
	for i := 0; err == nil && i < len(batches); i++ {
		like.Base, like.Scope = batches[i].base.String(), directory.ScopeSubtree
		in := c.innerCursor(like, sink)
		if like.Controls.Has(wire.OIDExtendedDN) {
			in.fetch.extended = c.fetch.extended
		}
		err = batches[i].readBy(ctx, in)
	}
	// Most names are spelt as their entries are.
	byKey := sync.OnceValue(func() map[directory.Key]wire.Entry {
		arrived := make(map[directory.Key]wire.Entry, len(found))
		for _, e := range found {
			arrived[schema.Fold(overlay.NewReal(e).Name.Key())] = e
		}
		return arrived
	})
	for _, name := range names {
		if _, arrived := found[name]; arrived {
			continue
		}
		if key, ok := c.overlay.Tree.Resolve(name); ok && byKey()[schema.Fold(key)].DN != nil {
			found[name] = byKey()[schema.Fold(key)]
		}
	}
	return found, err
}

// batch is entries that one search can reach: virtual ones, or real ones of one naming context.
type batch struct {
	base    directory.DN
	real    []directory.DN
	virtual []*virtual.Entry
}

func (c *cursor) batchesOf(ctx context.Context, names []string) (batches []*batch, err error) {
	tree, byContext := c.overlay.Tree, map[directory.Key]*batch{}
	contexts := c.profile().NamingContexts()
	var owned []directory.Key
	for _, name := range names {
		dn, err := directory.ParseDN(name)
		key := dn.Key()
		if err != nil || tree.Owns(key) {
			key, _ = tree.Resolve(name)
			if tree.Owns(key) {
				owned = append(owned, key)
				continue
			}
		}
		if err != nil || dn.IsRoot() {
			continue
		}
		context := c.profile().Schema.Innermost(contexts, dn).Key()
		b := byContext[context]
		if b == nil {
			b = &batch{base: dn}
			byContext[context], batches = b, append(batches, b)
		}
		for b.real = append(b.real, dn); !dn.Within(b.base); {
			b.base = b.base.Parent()
		}
	}
	var shown []*virtual.Entry
	err = c.client.Settle(ctx, c.overlay, func() {
		shown = nil
		for _, key := range owned {
			if e := c.overlay.Nearest(key); e != nil && e.DN().Key() == key {
				shown = append(shown, e)
			}
		}
	})
	if shown != nil {
		batches = append(batches, &batch{virtual: shown})
	}
	return batches, err
}

func (b *batch) readBy(ctx context.Context, c *cursor) error {
	c.read()
	c.limit.begin()
	run := func(s source) error {
		c.sources, c.result = []source{s}, wire.Result{}
		result, err := c.fill(ctx)
		return cmp.Or(err, result.Err())
	}
	if b.virtual != nil {
		entries, err := c.client.Complete(ctx, c.overlay, b.virtual, c.needs)
		if err != nil {
			return err
		}
		return run(&virtualEntries{entries})
	}
	if len(b.real) <= fewSubjects && c.selection.AddsGroups() {
		tree, err := c.client.Tree(ctx, b.real...)
		if err != nil {
			return err
		}
		c.overlay = c.client.Over(tree, c.overlay)
	}
	if c.numberAdopted(ctx); len(b.real) > 1 {
		// The client may be allowed to read the entries, but not to search from the one above them all.
		dns, _ := containers{&c.query, namedPerSent, 0}.first(b.real)
		if err := run(&named{dns: dns, perName: namedPerSent, most: mostNamed}); !errors.As(err, new(wire.Ended)) {
			return err
		}
	}
	for _, dn := range b.real {
		// A name may lead anywhere, also to another server, and then stands for nothing.
		err := run(single(dn))
		if end, _ := errors.AsType[wire.Ended](err); err != nil && end.Code != wire.Referral && end.Code != wire.InvalidDNSyntax {
			return err
		}
	}
	return nil
}

// single reads one entry.
type single directory.DN

func (s single) read(ctx context.Context, c *cursor) ([]source, error) {
	return nil, readEach(ctx, c, []directory.DN{directory.DN(s)}, c.Filter)
}
