package search

import (
	"context"
	"hash/maphash"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/sorting"
	"ldapd/internal/serve/trait"
	"ldapd/internal/serve/upstream"
)

// maxViews is how many sorted lists a connection keeps for scrolling. One that has gone is made again.
const maxViews = 2

// view is a sorted list that a client scrolls over. It is ldapd's own, or else the upstream's.
type view struct {
	list *sorting.List

	members *roaring.Bitmap
	idOf    func(directory.Key) (uint32, bool) // in the state that the members are of
	filter  directory.Filter
	context string
}

// window returns the names that a virtual list view shows.
func (c *cursor) window(ctx context.Context) (names []string, err error) {
	control, _ := c.special.Find(wire.OIDView)
	wanted, err := wire.DecodeView(control)
	if err != nil {
		return nil, malformedControl("virtual list view")
	}
	order, _ := c.special.Find(wire.OIDSort)
	scope, _ := c.special.Find(wire.OIDScopedQuery)
	asked := fingerprint(&c.Search) ^ maphash.String(seenSeed, string(order.Value)+string(scope.Value))
	v, ends := c.client.views.take(wanted.Context, asked)
	if v == nil {
		ends = time.Now().Add(idleLife)
		if v, err = c.upstreamView(ctx, order); err != nil {
			return nil, err
		}
	}
	var result wire.ViewResult
	if v != nil && v.list == nil {
		if names, result, err = v.ask(ctx, c, order, wanted); err != nil {
			return nil, err
		}
	}
	if v == nil || (v.list == nil && names == nil) {
		v = new(view)
		if v.list, err = c.sort(ctx, false); err != nil {
			return nil, err
		}
	}
	if v.list != nil {
		names, result = v.list.Window(wanted)
	}
	result.Context = c.client.views.put(v, asked, ends, maxViews)
	if result.Code != wire.Success {
		return nil, wire.Result{Code: wire.ViewError, Controls: wire.Controls{result.Control()}}.Err()
	}
	c.noteSorted()
	c.receipts = append(c.receipts, result.Control())
	return names, nil
}

// upstreamView returns nil unless the search is for many subjects, and a real filter should select just those. The
// upstream can then sort them without sending any.
func (c *cursor) upstreamView(ctx context.Context, order wire.Control) (*view, error) {
	tree := c.overlay.Tree
	keys, _ := wire.DecodeSort(order)
	isEdited := func(key wire.SortKey) bool { return c.profile().Schema.IsOneOf(key.Attribute, overlay.Edited...) }
	if c.door != nil || c.filter.Mixed == nil || c.filter.Rewrite != nil || c.paged || c.hasVirtualBase() || !c.baseKnown ||
		c.special.Has(wire.OIDScopedQuery) || c.Controls.Has(wire.OIDAssertion) || slices.ContainsFunc(keys, isEdited) {
		return nil, nil
	}
	parts := c.filter.Mixed.Parts()
	if len(parts) != 1 || parts[0].Among.Listed() == nil || c.isSelective(parts[0].Filter) {
		return nil, nil
	}
	members := c.inReach(parts[0].Among.Listed())
	if n := int(members.GetCardinality()); n <= alwaysNamed || c.reachesMoreThan(n*namedPerSent*testedPerSent) {
		return nil, nil
	}
	filter, found := c.exactly(parts[0].Among.Listed())
	if !found {
		return nil, nil
	}
	if c.reachesVirtual() {
		if entries, err := c.client.findVirtual(ctx, c.overlay, c.base, c.Scope, c.Filter, c.needs); len(entries) > 0 || err != nil {
			return nil, err
		}
	}
	filter = directory.And(filter, parts[0].Filter)
	if most, err := c.mostPass(ctx, members, filter); !most || err != nil {
		return nil, err
	}
	return &view{members: members, idOf: tree.MemberID, filter: filter}, nil
}

// exactly returns a filter that, as far as the index knows, no other entry within the search's reach passes.
func (q *query) exactly(members *roaring.Bitmap) (f directory.Filter, found bool) {
	if t := trait.Of(q.overlay.Tree.State, members); t != nil {
		f, found = t.Exact()
	}
	users := q.overlay.Tree.Config().Users.Base
	if !found || (!q.mayLeaveScope() && q.profile().Schema.Within(q.base, users.Key())) {
		return f, found
	}
	return directory.And(f, directory.Below(users)), q.profile().SubtreeRule
}

// ask returns no names unless the upstream's list proves to be the right one. It can hold only members, so it holds
// them all if it has as many. That fails where the client may not see or test some, or the index is behind. If just as
// many have joined as left meanwhile, the list is newer than the index, and still shows nobody who is not a member.
func (v *view) ask(ctx context.Context, c *cursor, order wire.Control, wanted wire.View) (names []string, got wire.ViewResult, err error) {
	request, strangers := c.request(v.filter), false
	wanted.Context, order.Critical = v.context, true
	request.Attributes, request.Controls = upstream.NoAttributes, append(c.plainControls(), order, wanted.Control(true))
	result, err := c.client.Upstream.Search(ctx, request, c.fetch.to(func(e overlay.Real) error {
		id, known := v.idOf(e.Name.Key())
		names, strangers = append(names, string(e.DN)), strangers || !known || !v.members.Contains(id)
		return nil
	}))
	answer, _ := result.Controls.Find(wire.OIDViewResult)
	got, malformed := wire.DecodeViewResult(answer)
	from, to := sorting.Shown(c.profile(), wanted, got)
	if v.context = got.Context; err != nil || malformed != nil || result.Code != wire.Success || got.Code != wire.Success ||
		got.Count != int(v.members.GetCardinality()) || strangers || len(names) != to-from {
		return nil, got, err
	}
	return names, got, nil
}
