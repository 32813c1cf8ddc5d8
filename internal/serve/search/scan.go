package search

import (
	"cmp"
	"context"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/overlay/mixed"
	"ldapd/internal/serve/upstream"
)

// The least keeps a small page from being topped up one round trip at a time. The most bounds the entries held over.
const leastSiftedPage, mostSiftedPage = 100, 2500

var seenSeed = maphash.MakeSeed()

// scan has the upstream run a filter, and keeps the entries that are in a set.
type scan struct {
	filter directory.Filter
	among  *mixed.Set // nil keeps all

	// If missing is set, the upstream runs narrow in the filter's place. See narrowing.
	narrow  directory.Filter
	missing *roaring.Bitmap // the members that have not arrived
	others  int             // about how many pass narrow without being members

	cookie  string
	seen    []uint64 // a hash of each entry kept, in case the scan has to be finished by name
	dropped bool
}

func (s *scan) read(ctx context.Context, c *cursor) ([]source, error) {
	if c.limit.found > 0 && s.cookie == "" {
		c.limit.expect(ctx, math.MaxInt32)
	}
	c.fetch.pager.Fragile = c.verbatim && len(c.special) > 0 // reading by name would undo the controls
	result, err := whenFree(c.Controls, func() (wire.Result, error) { return s.ask(ctx, c) })
	switch {
	case err != nil:
		return nil, err
	case c.fetch.pager.Fragile:
		c.receipts = result.Controls.Without(wire.OIDPaging)
	case c.inner && result.IsOverLimit():
		s.among = cmp.Or(s.among, new(mixed.Everything()))
		return s.byName(ctx, c)
	case s.cookie != "" && isLostCookie(result), s.isOverOwnLimit(result):
		return s.byName(ctx, c)
	}
	s.cookie = result.Cookie()
	if result.Controls = result.Controls.Without(wire.OIDPaging); result.Code != wire.Success || s.cookie == "" {
		if c.result = result; result.Code != wire.Success || s.missing == nil || s.missing.IsEmpty() {
			return nil, result.Err()
		}
		return []source{&named{dns: c.names(s.missing), filter: s.filter}}, nil
	}
	return []source{s}, nil
}

// whenFree asks again for a sorted page while the upstream is busy: slapd sends a page before it lets go of the list.
func whenFree(controls wire.Controls, ask func() (wire.Result, error)) (wire.Result, error) {
	for wait := time.Millisecond; ; wait *= 2 {
		result, err := ask()
		if result.Code != wire.Busy || !controls.Has(wire.OIDSort) || wait > time.Second/2 {
			return result, err
		}
		time.Sleep(wait)
	}
}

// release lets the upstream drop a sorted list of which the client wants no more. slapd keeps only a few at a time.
func (s *scan) release(ctx context.Context, c *cursor) {
	if s.cookie != "" && c.Controls.Has(wire.OIDSort) {
		request := c.request(s.filter)
		request.Controls = request.Controls.With(wire.Page{Cookie: s.cookie}.Control(false))
		// If this fails, the list goes with the connection.
		_, _ = whenFree(c.Controls, func() (wire.Result, error) { return c.client.Upstream.Search(ctx, request, nil) })
	}
}

// isOverOwnLimit reports whether the scan has met a limit that the client's search would not have: on entries that were
// dropped, or on candidates that an index of memberOf would have ruled out.
func (s *scan) isOverOwnLimit(result wire.Result) bool {
	if s.dropped {
		return result.IsOverLimit()
	}
	return result.Code == wire.AdminLimitExceeded && s.among != nil && s.among.Listed() != nil
}

func (s *scan) ask(ctx context.Context, c *cursor) (wire.Result, error) {
	request := c.request(s.filter)
	if s.missing != nil {
		request.Filter = s.narrow
	}
	if s.among == nil && c.filter.Rewrite == nil {
		request.SizeLimit = c.SizeLimit
	}
	sink := c.fetch.to(func(e overlay.Real) error {
		if s.among != nil {
			id, known := c.overlay.Tree.MemberID(e.Name.Key())
			if !s.among.Contains(id, known) || c.hides(e.Name.Key()) {
				s.dropped = true
				return nil
			}
			if s.missing != nil {
				s.missing.Remove(id)
			}
		}
		if c.paged || s.among != nil {
			s.seen = append(s.seen, maphash.Comparable(seenSeed, e.Name.Key()))
		}
		return c.edit.take(e)
	})
	if !c.paged {
		return c.client.Upstream.Search(ctx, request, sink)
	}
	return c.client.Upstream.Page(ctx, c.fetch.paging(), *request, wire.Page{Size: s.pageSize(c), Cookie: s.cookie}, sink)
}

// pageSize allows for the entries that will be dropped, so that a page of the client's mostly takes one round trip.
func (s *scan) pageSize(c *cursor) int {
	if s.among == nil || (s.missing != nil && s.others == 0 && !s.dropped) {
		return c.page.room
	}
	everyone := c.overlay.Tree.Everyone()
	kept, sent := int(s.among.Of(everyone).GetCardinality()), int(everyone.GetCardinality())
	if s.missing != nil {
		sent = kept + s.others
	}
	perKept := float64(sent) / float64(kept+1)
	return max(int(min(1.1*perKept*float64(c.pageSize), mostSiftedPage)), leastSiftedPage, c.page.room)
}

func (s *scan) keeps(c *cursor, key directory.Key) bool {
	return s.among == nil || (s.among.Contains(c.overlay.Tree.MemberID(key)) && !c.hides(key))
}

// isLostCookie recognizes how slapd, Samba and AD refuse a cookie that a later paged search has displaced.
func isLostCookie(result wire.Result) bool {
	return slices.Contains([]wire.Code{wire.ProtocolError, wire.UnavailableCriticalExtension, wire.UnwillingToPerform}, result.Code)
}

// byName takes over a scan that the upstream cannot go on with: it has forgotten the cookie, or spent its size limit on
// entries that were dropped. The names that remain are listed in one go, and fetched in batches.
func (s *scan) byName(ctx context.Context, c *cursor) ([]source, error) {
	slices.Sort(s.seen)
	isSeen := func(dn directory.DN) bool {
		_, seen := slices.BinarySearch(s.seen, maphash.Comparable(seenSeed, dn.Key()))
		return seen
	}
	rest, tree := &named{filter: s.filter}, c.overlay.Tree
	list := func(filter directory.Filter, wanted func(directory.Key) bool) (err error) {
		const listingPage = 500
		request := c.request(filter)
		request.Attributes = upstream.NoAttributes
		rest.result, err = c.client.Upstream.List(ctx, c.fetch.paging(), *request, listingPage, c.fetch.to(func(e overlay.Real) error {
			if wanted(e.Name.Key()) && !isSeen(e.Name) {
				rest.dns = append(rest.dns, e.Name)
			}
			return nil
		}))
		return err
	}
	err := list(s.filter, func(key directory.Key) bool { return s.keeps(c, key) })
	if err != nil || !rest.result.IsOverLimit() || s.among == nil || s.among.Listed() == nil && !c.profile().SubtreeRule {
		return []source{rest}, err
	}
	// Paging is capped too, as in a stock slapd. The index knows the subjects, so only other entries need listing.
	if rest.dns, rest.result = slices.DeleteFunc(c.names(c.inReach(s.among.Of(tree.Everyone()))), isSeen), (wire.Result{}); s.among.Listed() == nil {
		subjects := directory.Or(subjectFilter(&tree.Config().Users), subjectFilter(tree.Config().Devices))
		others := []directory.Filter{directory.And(s.filter, c.profile().Schema.Failing(subjects))}
		if c.knowsAllAccounts() {
			others = c.besideOutsiders(s.filter)
		}
		for i := 0; err == nil && i < len(others); i++ {
			err = list(others[i], func(key directory.Key) bool {
				_, isSubject := tree.MemberID(key)
				return !isSubject
			})
		}
	}
	return []source{rest}, err
}

// subjectFilter selects the users or the devices, in slapd's terms.
func subjectFilter(subjects *config.Subjects) directory.Filter {
	if subjects == nil {
		return directory.Constant(false)
	}
	return directory.And(subjects.Filter, directory.Below(subjects.Base))
}
