package proxy

import (
	"context"
	"hash/maphash"
	"math"
	"slices"

	"ldapd/internal/directory"
	"ldapd/internal/proxy/mixed"
	"ldapd/internal/wire"
)

const (
	// leastSiftedPage keeps a nearly full page from being topped up one round trip at a time.
	leastSiftedPage = 100
	listingPage     = 500
)

var seenSeed = maphash.MakeSeed()

// scan has the upstream run a filter, and keeps the entries that are in a set.
type scan struct {
	filter directory.Filter
	among  *mixed.Set // nil keeps all

	cookie  string
	seen    []uint64 // a hash of each entry kept, in case the scan has to be finished by name
	dropped bool
}

func (l *scan) step(ctx context.Context, s *search) (leg, error) {
	if s.found > 0 {
		s.expect(ctx, math.MaxInt32)
	}
	result, err := l.read(ctx, s)
	switch {
	case err != nil:
		return nil, err
	case l.cookie != "" && isLostCookie(result), l.dropped && isOverLimit(result):
		return l.byName(ctx, s)
	}
	l.cookie = cookieOf(result)
	if result.Controls = result.Controls.Without(wire.OIDPaging); result.Code != wire.Success || l.cookie == "" {
		s.result = result
		return nil, endUnlessSuccess(result)
	}
	return l, nil
}

func (l *scan) read(ctx context.Context, s *search) (wire.Result, error) {
	request, pageSize := s.upstreamRequest(l.filter), max(s.room, leastSiftedPage)
	if l.among == nil {
		request.SizeLimit, pageSize = s.SizeLimit, s.room
	}
	if s.paged {
		request.Controls = request.Controls.With(wire.Page{Size: pageSize, Cookie: l.cookie}.Control(false))
		s.session.listing.RLock()
		defer s.session.listing.RUnlock()
	}
	return s.fetch(ctx, request, func(e realEntry) error {
		if !l.keeps(s, e.dn.Key()) {
			l.dropped = true
			return nil
		}
		if s.paged || l.among != nil {
			l.seen = append(l.seen, maphash.Comparable(seenSeed, e.dn.Key()))
		}
		return s.emitReal(e)
	})
}

func (l *scan) keeps(s *search, key directory.Key) bool {
	return l.among == nil || l.among.Contains(s.tree.MemberID(key))
}

// isLostCookie recognizes how slapd, Samba and AD refuse a cookie that a later paged search has displaced.
func isLostCookie(result wire.Result) bool {
	return slices.Contains([]wire.Code{wire.ProtocolError, wire.UnavailableCriticalExtension, wire.UnwillingToPerform}, result.Code)
}

func cookieOf(result wire.Result) string {
	control, _ := result.Controls.Find(wire.OIDPaging)
	page, _ := wire.DecodePage(control)
	return page.Cookie
}

// byName takes over when the upstream cannot go on: it has forgotten the cookie, or spent its size limit on entries
// that were dropped. The names that remain are listed in one go, and fetched in batches.
func (l *scan) byName(ctx context.Context, s *search) (leg, error) {
	slices.Sort(l.seen)
	isNew := func(key directory.Key) bool {
		_, seen := slices.BinarySearch(l.seen, maphash.Comparable(seenSeed, key))
		return !seen
	}
	rest := &named{filter: l.filter}
	var err error
	rest.result, err = s.list(ctx, l.filter, func(e realEntry) error {
		if key := e.dn.Key(); l.keeps(s, key) && isNew(key) {
			rest.dns = append(rest.dns, e.dn.String())
		}
		return nil
	})
	if isOverLimit(rest.result) && l.among != nil && l.among.Listed() != nil {
		rest.dns, rest.result = s.inScope(l.among.Listed(), isNew), wire.Result{}
	}
	return rest, err
}

// list gives every name that a filter selects, by a paged search that no other on the connection can displace.
func (s *search) list(ctx context.Context, filter directory.Filter, each func(realEntry) error) (wire.Result, error) {
	s.session.listing.Lock()
	defer s.session.listing.Unlock()
	request := s.upstreamRequest(filter)
	request.Attributes = noAttributes
	for page := (wire.Page{Size: listingPage}); ; {
		request.Controls = s.Controls.With(page.Control(false))
		result, err := s.fetch(ctx, request, each)
		if page.Cookie = cookieOf(result); err != nil || result.Code != wire.Success || page.Cookie == "" {
			result.Controls = nil
			return result, err
		}
	}
}
