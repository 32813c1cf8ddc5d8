package search

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/overlay/mixed"
	"ldapd/internal/serve/upstream"
)

const (
	// batchSize is small because slapd tests each entry that it finds against every name in the filter.
	batchSize = 16
	mostNamed = upstream.MaxPipelined * batchSize
)

// named asks the upstream for particular entries, so that a small group in a large tree costs no scan.
type named struct {
	dns    []directory.DN
	filter directory.Filter
	result wire.Result // to end with
	// perName is what the containers among the dns were chosen by, or 0 to name everyone.
	perName int
	// most is how many of them fit in memory at a time, or 0 if their size is not known.
	most int

	tried    int
	mayRelay bool // what listings find, since a search from the client's base has succeeded
}

// read sends as many batches as should fill the page, in one round trip.
func (n *named) read(ctx context.Context, c *cursor) ([]source, error) {
	if len(n.dns) > 0 {
		wanted, perBatch := n.portion(ctx, c)
		listings, others := []*listing(nil), n.dns[:wanted]
		if c.edit.unbounded = n.most > 0; n.perName > 0 && perBatch == batchSize {
			listings, others = n.containers(c).cut(others)
		}
		if err := n.ask(ctx, c, others, perBatch, listings); err != nil {
			return nil, err
		}
		n.dns, n.tried = n.dns[wanted:], n.tried+wanted
		for _, l := range listings {
			if err := l.deliver(c); err != nil {
				return nil, err
			}
			// The client may not search the container, or not list it in full. And a read may find what a listing hides.
			if len(l.missing) > 0 && (!l.complete || n.most > 0) {
				n.dns, n.perName = slices.Concat(l.missing.of(l.members), n.dns), 0
			}
		}
	}
	if len(n.dns) == 0 {
		return nil, n.result.Err()
	}
	return []source{n}, nil
}

// firstFew is named for a search that a size limit will probably soon end, so that a large group need not be gone through.
type firstFew struct {
	ids    *roaring.Bitmap
	filter directory.Filter
}

func (f firstFew) read(_ context.Context, c *cursor) ([]source, error) {
	cut, _ := f.ids.Select(alwaysNamed) // there are more than that
	first, rest := f.ids.Clone(), f.ids.Clone()
	first.RemoveRange(uint64(cut), math.MaxUint32+1)
	rest.RemoveRange(0, uint64(cut))
	return []source{&named{dns: c.names(first), filter: f.filter}, later{Among: mixed.Union(rest), Filter: f.filter}}, nil
}

// later is a part that is planned only if it is reached.
type later mixed.Part

func (l later) read(_ context.Context, c *cursor) ([]source, error) {
	if s := c.sourceFor(mixed.Part(l), 0); s != nil {
		return []source{s}, nil
	}
	return nil, nil
}

// containers allows for the size limit, unless the filter leaves few entries of each to count against it.
func (n *named) containers(c *cursor) containers {
	if n.perName == namedPerTested {
		return containers{&c.query, n.perName, 0}
	}
	return containers{&c.query, n.perName, c.limit.most}
}

// portion returns how many entries to ask for next, and how many of them in one search.
func (n *named) portion(ctx context.Context, c *cursor) (wanted, perBatch int) {
	l := &c.limit
	wanted = min(len(n.dns), mostNamed, cmp.Or(n.most, mostNamed))
	if l.expect(ctx, len(n.dns)); !c.isSelective(n.filter) {
		if l.known {
			wanted = min(wanted, (min(c.page.room, wanted)+batchSize-1)/batchSize*batchSize)
		}
		if l.most > 0 {
			wanted = min(wanted, max(l.most-l.found+1, batchSize))
		}
	} else if n.perName > 0 {
		// The filter leaves few of them. Once that has shown, take as many as should bring a page.
		enough := max(mostSiftedPage, n.tried*min(c.page.room, cmp.Or(l.most, mostNamed), mostNamed)/(l.found+1)/2)
		wanted = max(wanted, n.containers(c).leading(n.dns, enough))
	}
	if wanted > upstream.SmallestCap+1 {
		l.learn(ctx)
	}
	if l.known || wanted <= batchSize || c.client.limits.Within(l.searcher(), l.found+wanted) {
		return wanted, batchSize
	}
	return wanted, wanted // so that the upstream applies its own limit to all of them
}

// ask asks for entries by name. Access rules may keep the client from testing the DN of any entry, and the upstream
// then just leaves that one out. So what is missing is read by itself, unless its name alone is shown to find it.
func (n *named) ask(ctx context.Context, c *cursor, dns []directory.DN, perBatch int, along []*listing) error {
	requests := c.byName(dns, perBatch, n.filter)
	if len(requests) == 0 {
		requests = append(requests, c.request(c.nothing()))
	}
	missing, found, own := c.awaited(dns), 0, len(requests)
	sinks := slices.Repeat([]wire.Sink{c.fetch.to(func(e overlay.Real) error {
		found++
		delete(missing, e.Name.Key())
		return c.edit.take(e)
	})}, own)
	var room *int
	if !n.mayRelay {
		room = new(2 * batchBytes)
	}
	for _, l := range along {
		requests, sinks = append(requests, l.request(&c.query, n.filter)), append(sinks, l.sink(c, room))
	}
	results, err := c.client.Upstream.SearchAll(ctx, requests, sinks)
	if err != nil {
		return err
	}
	for i, l := range along {
		l.complete = results[own+i].Code == wire.Success && (room == nil || *room >= 0)
	}
	var result wire.Result
	if i := slices.IndexFunc(results[:own], func(r wire.Result) bool { return r.Code != wire.Success }); i >= 0 {
		result = results[i]
	} else if n.mayRelay = true; perBatch > batchSize {
		c.client.limits.NoteWithin(c.limit.searcher(), found)
	}
	switch {
	case result.IsOverLimit() && c.baseKnown && (c.paged || result.Code == wire.AdminLimitExceeded):
		c.limit.expect(ctx, math.MaxInt32) // a limit below one batch, which the client's own search may not have had
		// The upstream may have stopped short of a reference.
		_, err = c.client.Upstream.Search(ctx, c.request(c.nothing()), c.fetch.to(c.edit.take))
	case result.Code != wire.Success:
		return result.Err()
	case !n.filter.IsTrue():
		err = missing.strikeNameable(ctx, c, dns, batchSize, func(directory.Key) bool { return true })
	}
	if err != nil {
		return err
	}
	return readEach(ctx, c, missing.of(dns), n.filter)
}

func (q *query) byName(dns []directory.DN, perBatch int, filter directory.Filter) (requests []*wire.Search) {
	for batch := range slices.Chunk(dns, perBatch) {
		requests = append(requests, q.request(directory.And(q.profile().Naming(batch...), filter)))
	}
	return requests
}

// awaited holds the entries that are within the search's scope and not yet accounted for.
type awaited map[directory.Key]struct{}

func (q *query) awaited(dns []directory.DN) awaited {
	a := make(awaited, len(dns))
	for _, dn := range dns {
		if q.baseKnown && q.covers(dn.Key()) {
			a[dn.Key()] = struct{}{}
		}
	}
	return a
}

func (a awaited) of(dns []directory.DN) (missing []directory.DN) {
	for i := 0; i < len(dns) && len(missing) < len(a); i++ {
		if _, found := a[dns[i].Key()]; found {
			missing = append(missing, dns[i])
		}
	}
	return missing
}

// strikeNameable accounts for the entries that were asked for by name and that a name finds: they have failed the filter.
func (a awaited) strikeNameable(ctx context.Context, c *cursor, dns []directory.DN, perBatch int, wasNamed func(directory.Key) bool) error {
	requests := c.byName(a.of(dns), perBatch, directory.Constant(true))
	for _, request := range requests {
		request.Attributes, request.Controls = upstream.NoAttributes, c.plainControls()
	}
	strike := wire.EntryFunc(func(e wire.Entry) error {
		if key := overlay.NewReal(e).Name.Key(); wasNamed(key) {
			delete(a, key)
		}
		return nil
	})
	_, err := c.client.Upstream.SearchInto(ctx, requests, strike)
	return err
}

func readEach(ctx context.Context, c *cursor, dns []directory.DN, filter directory.Filter) error {
	requests := make([]*wire.Search, len(dns))
	for i, dn := range dns {
		requests[i] = c.request(c.profile().Sendable(filter))
		requests[i].Base, requests[i].Scope = dn.String(), directory.ScopeBase
	}
	results, err := c.client.Upstream.SearchInto(ctx, requests, c.fetch.to(c.edit.take))
	for _, result := range results {
		// An entry that is gone, or closed to the client, is one that a search would have passed over.
		if result.Code != wire.NoSuchObject && result.Code != wire.InsufficientAccessRights && result.Code != wire.Success {
			return result.Err()
		}
	}
	return err
}

// unnamed does the same for the adopted groups that a rewritten filter asks for by name, or expects.
type unnamed struct{}

func (unnamed) read(ctx context.Context, c *cursor) ([]source, error) {
	rewrite := c.filter.Rewrite
	dns := rewrite.Named(func(key directory.Key) bool { return c.fetch.arrived[key] || !c.baseKnown || !c.covers(key) })
	missing := c.awaited(dns)
	err := missing.strikeNameable(ctx, c, dns, upstream.SmallestCap, func(key directory.Key) bool { return !rewrite.Expected(key) })
	for _, dn := range missing.of(dns) {
		var remainder directory.Filter
		if err == nil {
			remainder, err = c.client.remainder(ctx, &c.query, dn.Key())
		}
		if err == nil {
			err = readEach(ctx, c, []directory.DN{dn}, remainder)
		}
	}
	return nil, err
}
