package search

import (
	"cmp"
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/upstream"
)

// gatherScoped answers AD's attribute-scoped query: a search among the entries that an attribute of its base names.
func (c *cursor) gatherScoped(ctx context.Context, control wire.Control, request wire.Search, each wire.EntryFunc) error {
	link, err := wire.DecodeScopedQuery(control)
	if err != nil {
		return malformedControl("attribute-scoped query")
	}
	outcome := wire.Success
	if c.Scope != directory.ScopeBase {
		outcome = wire.UnwillingToPerform
	} else if kind := c.profile().Schema.Attribute(link); kind != nil && kind.Kind != directory.KindDN {
		outcome = wire.InvalidAttributeSyntax
	}
	if c.receipts = append(c.receipts, wire.Outcome(wire.OIDScopedQuery, outcome)); outcome != wire.Success {
		return nil
	}
	names, err := c.allValues(ctx, link)
	if err != nil {
		return err
	}
	batches, err := c.batchesOf(ctx, names)
	if err != nil {
		return err
	}
	for _, b := range batches {
		dns := b.real
		for _, e := range b.virtual {
			dns = append(dns, e.DN())
		}
		if err := c.searchAmong(ctx, request, dns, each); err != nil {
			return err
		}
	}
	return nil
}

// searchAmong runs a search on some entries of one naming context.
func (c *cursor) searchAmong(ctx context.Context, request wire.Search, dns []directory.DN, each wire.EntryFunc) error {
	context, known := c.profile().ContextOf(dns[0])
	if !known { // they are on another server
		return nil
	}
	filter := request.Filter
	request.Base, request.Scope = context.String(), directory.ScopeSubtree
	const perRoundTrip = 64
	for some := range slices.Chunk(dns, perRoundTrip) {
		request.Filter = directory.And(c.profile().Naming(some...), filter)
		result, err := c.innerCursor(request, each).start(ctx)
		if err := cmp.Or(err, result.Err()); err != nil {
			return err
		}
	}
	return nil
}

// allValues reads an attribute of the search's base, however many ranges that takes.
func (c *cursor) allValues(ctx context.Context, attribute string) ([]string, error) {
	read := func(description string) (part wire.Entry, err error) {
		request := wire.Search{Base: c.Base, Filter: upstream.AnyEntry, Attributes: []string{description}, Controls: c.plainControls()}
		err = c.gather(ctx, request, upstream.Keep(&part))
		return part, err
	}
	e, err := read(attribute)
	if err == nil {
		e, err = e.Completed(attribute, read)
	}
	values, _ := e.Ranged(attribute)
	return values, err
}
