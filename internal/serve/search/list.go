package search

import (
	"context"
	"fmt"
	"hash/maphash"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/sorting"
	"ldapd/internal/serve/upstream"
)

// listStep is how many entries of a list are read at a time.
const listStep = 512

// listed sends entries in an order that is already settled. One that has gone since is left out.
type listed []string

func (l listed) read(ctx context.Context, c *cursor) ([]source, error) {
	c.limit.expect(ctx, len(l))
	names := l[:min(len(l), c.page.room, listStep)]
	found, err := c.readAll(ctx, c.Search, names)
	var entries []wire.Entry
	for _, name := range names {
		if e, exists := found[name]; exists {
			entries = append(entries, e)
		}
	}
	if err == nil {
		err = c.finish.takeAll(ctx, entries)
	}
	if len(names) == len(l) {
		return nil, err
	}
	return []source{l[len(names):]}, err
}

// planList lists the names that a sorted or attribute-scoped search finds. Their entries are read as they are sent.
func (c *cursor) planList(ctx context.Context) error {
	var names []string
	var err error
	switch {
	case !c.special.Has(wire.OIDSort):
		err = c.gatherAll(ctx, upstream.NoAttributes, func(e wire.Entry) error {
			names = append(names, string(e.DN))
			return nil
		})
	case c.special.Has(wire.OIDView):
		names, err = c.window(ctx)
	default:
		var list *sorting.List
		if list, err = c.sort(ctx); err == nil {
			names = list.Names()
			c.noteSorted(list)
		}
	}
	if len(names) > 0 {
		c.sources = []source{listed(names)}
	}
	return err
}

// gatherAll yields some attributes of all that the search finds.
func (c *cursor) gatherAll(ctx context.Context, attributes []string, each wire.EntryFunc) error {
	request := c.Search
	request.Attributes, request.TypesOnly, request.Controls = attributes, false, c.plainControls()
	if control, scoped := c.special.Find(wire.OIDScopedQuery); scoped {
		return c.gatherScoped(ctx, control, request, each)
	}
	return c.gather(ctx, request, each)
}

func (c *cursor) sort(ctx context.Context) (*sorting.List, error) {
	control, _ := c.special.Find(wire.OIDSort)
	keys, err := wire.DecodeSort(control)
	if err != nil {
		return nil, malformedControl("sort")
	}
	list, limit := sorting.NewList(c.profile(), keys), c.client.Config.Load().Limits.SortedEntries
	err = c.gatherAll(ctx, list.Attributes(), func(e wire.Entry) error {
		if list.Add(e); list.Len() <= limit {
			return nil
		}
		refusal := wire.Refusal(wire.AdminLimitExceeded, fmt.Sprintf("more than %d entries to sort (limits.sorted_entries)", limit))
		refusal.Controls = wire.Controls{wire.Outcome(wire.OIDSortResult, wire.AdminLimitExceeded)}
		return wire.Ended{Result: refusal}
	})
	list.Sort()
	return list, err
}

// noteSorted adds the response control, unless the trial has brought the upstream's own.
func (c *cursor) noteSorted(list *sorting.List) {
	if !c.receipts.Has(wire.OIDSortResult) {
		c.receipts = append(c.receipts, list.Receipt()...)
	}
}

// maxViews is how many sorted lists a connection keeps for scrolling. One that has gone is made again.
const maxViews = 2

// window returns the names that a virtual list view shows.
func (c *cursor) window(ctx context.Context) ([]string, error) {
	control, _ := c.special.Find(wire.OIDView)
	view, err := wire.DecodeView(control)
	if err != nil {
		return nil, malformedControl("virtual list view")
	}
	order, _ := c.special.Find(wire.OIDSort)
	scope, _ := c.special.Find(wire.OIDScopedQuery)
	asked := fingerprint(&c.Search) ^ maphash.String(seenSeed, string(order.Value)+string(scope.Value))
	list, ends := c.client.views.take(view.Context, asked)
	if list == nil {
		ends = time.Now().Add(idleLife)
		if list, err = c.sort(ctx); err != nil {
			return nil, err
		}
	}
	names, result := list.Window(view)
	result.Context = c.client.views.put(list, asked, ends, maxViews)
	if result.Code != wire.Success {
		return nil, wire.Result{Code: wire.ViewError, Controls: wire.Controls{result.Control()}}.Err()
	}
	c.noteSorted(list)
	c.receipts = append(c.receipts, result.Control())
	return names, nil
}
