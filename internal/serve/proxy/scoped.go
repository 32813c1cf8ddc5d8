package proxy

import (
	"context"
	"fmt"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// gatherScoped answers AD's attribute-scoped query: a search among the entries that an attribute of its base names.
func (s *search) gatherScoped(ctx context.Context, control wire.Control, request wire.Search, each wire.EntryFunc) error {
	link, err := wire.DecodeScopedQuery(control)
	if err != nil {
		return malformedControl("attribute-scoped query")
	}
	outcome := wire.Success
	if s.Scope != directory.ScopeBase {
		outcome = wire.UnwillingToPerform
	} else if kind := s.tree.Profile().Schema.Attribute(link); kind != nil && kind.Kind != directory.KindDN {
		outcome = wire.InvalidAttributeSyntax
	}
	if s.receipts = append(s.receipts, wire.Outcome(wire.OIDScopedQuery, outcome)); outcome != wire.Success {
		return nil
	}
	names, err := s.allValues(ctx, link)
	if err != nil {
		return err
	}
	for _, b := range s.batchesOf(names) {
		dns := b.real
		for _, e := range b.virtual {
			dns = append(dns, e.DN())
		}
		if err := s.searchAmong(ctx, request, dns, each); err != nil {
			return err
		}
	}
	return nil
}

// searchAmong runs a search on some entries of one naming context.
func (s *search) searchAmong(ctx context.Context, request wire.Search, dns []directory.DN, each wire.EntryFunc) error {
	context, known := s.tree.Profile().ContextOf(dns[0])
	if !known { // they are on another server
		return nil
	}
	filter := request.Filter
	request.Base, request.Scope = context.String(), directory.ScopeSubtree
	const perRoundTrip = 64
	for some := range slices.Chunk(dns, perRoundTrip) {
		request.Filter = directory.And(s.names(some...), filter)
		result, err := s.inner(request, each).start(ctx)
		if err != nil {
			return err
		}
		if result.Code != wire.Success {
			return ended{result}
		}
	}
	return nil
}

// allValues reads an attribute of the search's base, however many ranges that takes.
func (s *search) allValues(ctx context.Context, attribute string) (values []string, err error) {
	request := wire.Search{Base: s.Base, Filter: anyEntry, Attributes: []string{attribute}, Controls: s.plainControls()}
	for more := true; more && err == nil; {
		more = false
		err = s.gather(ctx, request, func(e wire.Entry) error {
			for a := range e.Joined().All() {
				part := a.Values()
				_, r, ranged := virtual.CutRange(string(a.Name))
				values, more = append(values, part...), more || (ranged && !r.Open && len(part) > 0)
			}
			return nil
		})
		request.Attributes = []string{fmt.Sprintf("%s;range=%d-*", attribute, len(values))}
	}
	return values, err
}
