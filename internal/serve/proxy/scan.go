package proxy

import (
	"cmp"
	"context"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/proxy/mixed"
)

// The least keeps a small page from being topped up one round trip at a time. The most bounds the entries held over.
const leastSiftedPage, mostSiftedPage = 100, 2500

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
	if s.found > 0 && l.cookie == "" {
		s.expect(ctx, math.MaxInt32)
	}
	result, err := s.whenFree(func() (wire.Result, error) { return l.read(ctx, s) })
	switch {
	case err != nil:
		return nil, err
	case s.verbatim && len(s.special) > 0: // reading by name would undo the controls
		s.receipts = result.Controls.Without(wire.OIDPaging)
	case s.gathers && isOverLimit(result):
		l.among = cmp.Or(l.among, new(mixed.Everything()))
		return l.byName(ctx, s)
	case l.cookie != "" && isLostCookie(result), l.isOverOwnLimit(result):
		return l.byName(ctx, s)
	}
	l.cookie = cookieOf(result)
	if result.Controls = result.Controls.Without(wire.OIDPaging); result.Code != wire.Success || l.cookie == "" {
		s.result = result
		return nil, endUnlessSuccess(result)
	}
	return l, nil
}

// whenFree asks again for a sorted page while the upstream is busy: slapd sends a page before it lets go of the list.
func (s *search) whenFree(ask func() (wire.Result, error)) (wire.Result, error) {
	for wait := time.Millisecond; ; wait *= 2 {
		result, err := ask()
		if result.Code != wire.Busy || !s.Controls.Has(wire.OIDSort) || wait > time.Second/2 {
			return result, err
		}
		time.Sleep(wait)
	}
}

// release lets the upstream drop a sorted list of which the client wants no more. slapd keeps only a few at a time.
func (s *search) release(ctx context.Context) {
	for _, l := range s.legs {
		if l, ok := l.(*scan); ok && l.cookie != "" && s.Controls.Has(wire.OIDSort) {
			request := s.upstreamRequest(l.filter)
			request.Controls = request.Controls.With(wire.Page{Cookie: l.cookie}.Control(false))
			// If this fails, the list goes with the connection.
			_, _ = s.whenFree(func() (wire.Result, error) { return s.session.upstream.Exchange(ctx, request.Message(), nil) })
		}
	}
}

// isOverOwnLimit reports whether the scan has met a limit that the client's search would not have: on entries that were
// dropped, or on candidates that an index of memberOf would have ruled out.
func (l *scan) isOverOwnLimit(result wire.Result) bool {
	if l.dropped {
		return isOverLimit(result)
	}
	return result.Code == wire.AdminLimitExceeded && l.among != nil && l.among.Listed() != nil
}

func (l *scan) read(ctx context.Context, s *search) (wire.Result, error) {
	request := s.upstreamRequest(l.filter)
	if l.among == nil && s.rewrite == nil {
		request.SizeLimit = s.SizeLimit
	}
	var page wire.Page
	if s.paged {
		page = wire.Page{Size: l.pageSize(s), Cookie: l.cookie}
		s.session.listing.RLock()
		defer s.session.listing.RUnlock()
	}
	return s.fetchPage(ctx, *request, page, func(e realEntry) error {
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

// pageSize allows for the entries that will be dropped, so that a page of the client's mostly takes one round trip.
func (l *scan) pageSize(s *search) int {
	if l.among == nil {
		return s.room
	}
	everyone := s.tree.Everyone()
	perKept := float64(everyone.GetCardinality()) / float64(l.among.Of(everyone).GetCardinality()+1)
	return max(int(min(1.1*perKept*float64(s.pageSize), mostSiftedPage)), leastSiftedPage, s.room)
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
