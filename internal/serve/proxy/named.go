package proxy

import (
	"context"
	"math"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

const (
	// batchSize is small because slapd tests each entry that it finds against every name in the filter.
	batchSize = 16
	// maxPipelined stays below the 100 waiting requests at which slapd hangs up on an anonymous client.
	maxPipelined = 64
	mostNamed    = maxPipelined * batchSize
)

// named asks the upstream for particular entries, so that a small group in a large tree costs no scan.
type named struct {
	dns    []directory.DN
	filter directory.Filter
	result wire.Result // to end with
	// perName is what the crowds among the dns were chosen by, or 0 to name everyone.
	perName int
}

// step sends as many batches as should fill the page, in one round trip.
func (l *named) step(ctx context.Context, s *search) (leg, error) {
	if len(l.dns) == 0 {
		return nil, endUnlessSuccess(l.result)
	}
	wanted, perBatch := l.portion(ctx, s)
	crowds, others := []crowd(nil), l.dns[:wanted]
	if l.perName > 0 && perBatch == batchSize {
		crowds, others = s.cutCrowds(others, l.perName)
	}
	listings := s.listings(crowds, l.filter)
	if err := l.read(ctx, s, others, perBatch, listings); err != nil {
		return nil, err
	}
	unread, err := deliverCrowds(ctx, crowds, listings)
	if err != nil {
		return nil, err
	}
	if l.dns = l.dns[wanted:]; len(unread) > 0 {
		l.dns, l.perName = append(unread, l.dns...), 0
	}
	if len(l.dns) == 0 {
		return nil, endUnlessSuccess(l.result)
	}
	return l, nil
}

// portion returns how many entries to ask for next, and how many of them in one search.
func (l *named) portion(ctx context.Context, s *search) (wanted, perBatch int) {
	wanted = min(len(l.dns), mostNamed)
	if s.expect(ctx, len(l.dns)); !s.isSelective(l.filter) {
		if s.limitKnown {
			wanted = min(wanted, (min(s.room, wanted)+batchSize-1)/batchSize*batchSize)
		}
		if s.limit > 0 {
			wanted = min(wanted, max(s.limit-s.found+1, batchSize))
		}
	} else if l.perName > 0 {
		wanted = max(wanted, s.leadingCrowds(l.dns, l.perName)) // the filter leaves few of them
	}
	if wanted > smallestCap+1 {
		s.learnCap(ctx)
	}
	if s.limitKnown || wanted <= batchSize || s.isWithinCap(s.found+wanted) {
		return wanted, batchSize
	}
	return wanted, wanted // so that the upstream applies its own limit to all of them
}

// read asks for entries by name. Access rules may keep the client from testing the DN of any entry, and the upstream
// then just leaves that one out. So what is missing is read by itself, unless its name alone is shown to find it.
func (l *named) read(ctx context.Context, s *search, dns []directory.DN, perBatch int, along []errand) error {
	requests := s.requestsFor(dns, perBatch, l.filter)
	if len(requests) == 0 {
		requests = append(requests, s.upstreamRequest(s.nothing()))
	}
	missing, found := newRoll(s, dns), 0
	results, err := s.fetchAll(ctx, requests, func(e realEntry) error {
		found++
		missing.strike(e)
		return s.emitReal(e)
	}, along...)
	var result wire.Result
	if i := slices.IndexFunc(results, func(r wire.Result) bool { return r.Code != wire.Success }); i >= 0 {
		result = results[i]
	} else if err == nil && perBatch > batchSize {
		s.noteWithinCap(found)
	}
	switch {
	case err != nil:
		return err
	case isOverLimit(result) && s.baseKnown && (s.paged || result.Code == wire.AdminLimitExceeded):
		s.expect(ctx, math.MaxInt32) // a limit below one batch, which the client's own search may not have had
		// The upstream may have stopped short of a reference.
		if _, err := s.fetch(ctx, s.upstreamRequest(s.nothing()), s.emitReal); err != nil {
			return err
		}
	case result.Code != wire.Success:
		return ended{result}
	case len(missing) > 0 && !l.filter.IsTrue():
		requests := s.requestsFor(missing.of(dns), batchSize, directory.Constant(true))
		for _, request := range requests {
			request.Attributes = noAttributes
		}
		if _, err := s.fetchAll(ctx, requests, func(e realEntry) error { missing.strike(e); return nil }); err != nil {
			return err
		}
	}
	return l.readEach(ctx, s, missing.of(dns))
}

// roll holds the entries that are within the search's scope and not yet accounted for.
type roll map[directory.Key]struct{}

func newRoll(s *search, dns []directory.DN) roll {
	r := make(roll, len(dns))
	for _, dn := range dns {
		if s.baseKnown && s.covers(dn.Key()) {
			r[dn.Key()] = struct{}{}
		}
	}
	return r
}

func (r roll) strike(e realEntry) { delete(r, e.dn.Key()) }

func (r roll) of(dns []directory.DN) (missing []directory.DN) {
	for i := 0; i < len(dns) && len(missing) < len(r); i++ {
		if _, found := r[dns[i].Key()]; found {
			missing = append(missing, dns[i])
		}
	}
	return missing
}

func (s *search) requestsFor(dns []directory.DN, perBatch int, filter directory.Filter) (requests []*wire.Search) {
	for batch := range slices.Chunk(dns, perBatch) {
		requests = append(requests, s.upstreamRequest(directory.And(s.names(batch...), filter)))
	}
	return requests
}

func (s *search) names(dns ...directory.DN) directory.Filter {
	attribute, terms := s.tree.Profile().DNAttribute(), make([]directory.Filter, len(dns))
	for i, dn := range dns {
		terms[i] = directory.Equal(attribute, dn.String())
	}
	return directory.Or(terms...)
}

// nothing selects no entry, but shows whether the base is missing, hidden or a referral. Naming an entry spares a scan.
func (s *search) nothing() directory.Filter {
	return directory.And(s.names(s.tree.Base()), directory.Not(anyEntry))
}

func (l *named) readEach(ctx context.Context, s *search, dns []directory.DN) error {
	for some := range slices.Chunk(dns, maxPipelined) {
		requests := make([]*wire.Search, len(some))
		for i, dn := range some {
			requests[i] = s.upstreamRequest(s.sendable(l.filter))
			requests[i].Base, requests[i].Scope = dn.String(), directory.ScopeBase
		}
		results, err := s.fetchAll(ctx, requests, s.emitReal)
		if err != nil {
			return err
		}
		for _, result := range results {
			// An entry that is gone, or closed to the client, is one that a search would have passed over.
			if result.Code != wire.NoSuchObject && result.Code != wire.InsufficientAccessRights && result.Code != wire.Success {
				return ended{result}
			}
		}
	}
	return nil
}
