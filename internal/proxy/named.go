package proxy

import (
	"context"

	"ldapd/internal/directory"
	"ldapd/internal/wire"
)

// batchSize is small because slapd tests each entry that it finds against every name in the filter.
const batchSize = 32

// What a session knows of its right to name entries in a filter.
const (
	namingUnknown int32 = iota
	namingWorks
	namingForbidden
)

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

// read falls back on one search an entry where access rules keep the client from testing an entry's DN.
// The upstream does not say so: it just finds nothing.
func (l *named) read(ctx context.Context, s *search, batch []string) error {
	naming, before := &s.session.naming, s.found
	if naming.Load() != namingForbidden || !s.baseKnown {
		err := l.readTogether(ctx, s, batch)
		if err != nil || s.found > before || naming.Load() == namingWorks || !s.baseKnown {
			return err
		}
		works, _, err := s.exists(ctx, batch[0], s.names(batch[:1]))
		if works {
			naming.Store(namingWorks)
		}
		if works || err != nil {
			return err
		}
	}
	err := l.readEach(ctx, s, batch)
	if s.found > before {
		naming.Store(namingForbidden)
	}
	return err
}

func (s *search) names(dns []string) directory.Filter {
	terms := make([]directory.Filter, len(dns))
	for i, dn := range dns {
		terms[i] = directory.Equal(s.tree.Profile().DNAttribute(), dn)
	}
	return directory.Or(terms...)
}

func (l *named) readTogether(ctx context.Context, s *search, batch []string) error {
	result, err := s.fetch(ctx, s.upstreamRequest(directory.And(s.names(batch), l.filter)), s.emitReal)
	if err != nil {
		return err
	}
	return endUnlessSuccess(result)
}

func (l *named) readEach(ctx context.Context, s *search, batch []string) error {
	request := s.upstreamRequest(sendable(l.filter))
	for _, dn := range batch {
		if key, _ := s.tree.Resolve(dn); !s.Scope.Covers(s.base, key) {
			continue
		}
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
