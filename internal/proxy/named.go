package proxy

import (
	"context"
	"math"
	"slices"

	"ldapd/internal/directory"
	"ldapd/internal/wire"
)

// batchSize is small because slapd tests each entry that it finds against every name in the filter.
const batchSize = 32

// named asks the upstream for particular entries, so that a small group in a large tree costs no scan.
type named struct {
	dns    []string
	filter directory.Filter
	result wire.Result // to end with
}

func (l *named) step(ctx context.Context, s *search) (leg, error) {
	if len(l.dns) == 0 {
		return nil, endUnlessSuccess(l.result)
	}
	s.expect(ctx, len(l.dns))
	batch := l.dns[:min(batchSize, len(l.dns))]
	if err := l.read(ctx, s, batch); err != nil {
		return nil, err
	}
	if l.dns = l.dns[len(batch):]; len(l.dns) == 0 {
		return nil, endUnlessSuccess(l.result)
	}
	return l, nil
}

// read asks for a batch by name. Access rules may keep the client from testing the DN of any entry, and the upstream
// then just leaves that one out. So what is missing is read by itself, unless its name alone is shown to find it.
func (l *named) read(ctx context.Context, s *search, batch []string) error {
	missing := newRoll(s, batch)
	result, err := s.fetch(ctx, s.upstreamRequest(directory.And(s.names(batch), l.filter)), func(e realEntry) error {
		missing.strike(e)
		return s.emitReal(e)
	})
	switch {
	case err != nil:
		return err
	case isOverLimit(result) && s.baseKnown && (s.paged || result.Code == wire.AdminLimitExceeded):
		s.expect(ctx, math.MaxInt32) // a limit below one batch, which the client's own search may not have had
	case result.Code != wire.Success:
		return ended{result}
	case len(missing) > 0 && !l.filter.IsTrue():
		request := s.upstreamRequest(s.names(missing.names()))
		request.Attributes = noAttributes
		if _, err := s.fetch(ctx, request, func(e realEntry) error { missing.strike(e); return nil }); err != nil {
			return err
		}
	}
	return l.readEach(ctx, s, missing.names())
}

// roll holds the entries of a batch that are within the search's scope and not yet accounted for.
type roll []directory.DN

func newRoll(s *search, batch []string) roll {
	r := make(roll, 0, len(batch))
	for _, name := range batch {
		if dn, err := directory.ParseDN(name); err == nil && s.baseKnown && s.covers(dn.Key()) {
			r = append(r, dn)
		}
	}
	return r
}

func (r *roll) strike(e realEntry) {
	if i := slices.IndexFunc(*r, e.dn.Equal); i >= 0 {
		*r = slices.Delete(*r, i, i+1)
	}
}

func (r *roll) names() []string {
	names := make([]string, len(*r))
	for i, dn := range *r {
		names[i] = dn.String()
	}
	return names
}

func (s *search) names(dns []string) directory.Filter {
	terms := make([]directory.Filter, len(dns))
	for i, dn := range dns {
		terms[i] = directory.Equal(s.tree.Profile().DNAttribute(), dn)
	}
	return directory.Or(terms...)
}

func (l *named) readEach(ctx context.Context, s *search, batch []string) error {
	request := s.upstreamRequest(s.sendable(l.filter))
	for _, dn := range batch {
		request.Base, request.Scope = dn, directory.ScopeBase
		result, err := s.fetch(ctx, request, s.emitReal)
		if err != nil {
			return err
		}
		// An entry that is gone, or closed to the client, is one that a search would have passed over.
		if result.Code != wire.NoSuchObject && result.Code != wire.InsufficientAccessRights && result.Code != wire.Success {
			return ended{result}
		}
	}
	return nil
}
