package search

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/sorting"
	"ldapd/internal/serve/upstream"
)

// listStep is how many entries of a list are read at a time.
const listStep = 512

// listed sends entries in an order that is already settled. One that has gone since is left out.
type listed struct {
	names []string
	// kept gives the entry in a place, if it need not be read again. It may be nil.
	kept func(place int) (wire.Entry, bool)
	sent int
}

func (l *listed) read(ctx context.Context, c *cursor) ([]source, error) {
	c.limit.expect(ctx, len(l.names)-l.sent)
	entries := make([]wire.Entry, min(len(l.names)-l.sent, c.page.room, listStep))
	var unread []string
	for i := range entries {
		kept := false
		if l.kept != nil {
			entries[i], kept = l.kept(l.sent + i)
		}
		if !kept {
			unread = append(unread, l.names[l.sent+i])
		}
	}
	found, err := c.readAll(ctx, c.Search, unread)
	for i := range entries {
		if entries[i].DN == nil {
			entries[i] = found[l.names[l.sent+i]]
		}
	}
	if l.sent += len(entries); err == nil {
		err = c.finish.takeAll(ctx, slices.DeleteFunc(entries, func(e wire.Entry) bool { return e.DN == nil }))
	}
	if l.sent == len(l.names) {
		return nil, err
	}
	return []source{l}, err
}

// planList lists the names that a sorted or attribute-scoped search finds. Their entries are read as they are sent.
func (c *cursor) planList(ctx context.Context) (err error) {
	var l listed
	switch {
	case !c.special.Has(wire.OIDSort):
		err = c.gatherAll(ctx, upstream.NoAttributes, func(e wire.Entry) error {
			l.names = append(l.names, string(e.DN))
			return nil
		})
	case c.special.Has(wire.OIDView):
		l.names, err = c.window(ctx)
	default:
		var list *sorting.List
		// A later page must not show old values, and other controls change how an entry is read.
		if list, err = c.sort(ctx, !c.paged && !c.TypesOnly && len(c.special) == 1); err == nil {
			l.names, l.kept = list.Names(), list.Kept
			c.noteSorted()
		}
	}
	if len(l.names) > 0 {
		c.sources = []source{&l}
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

// errBulky ends a reading of whole entries, of which too few could be kept to make up for their size.
var errBulky = errors.New("the entries are too large to keep")

// sort lists all that the search finds. With whole set, it keeps the entries too, as far as they fit into keptBytes.
func (c *cursor) sort(ctx context.Context, whole bool) (*sorting.List, error) {
	const keptBytes, bulky = 4 * batchBytes, 1024
	control, _ := c.special.Find(wire.OIDSort)
	keys, err := wire.DecodeSort(control)
	if err != nil {
		return nil, malformedControl("sort")
	}
	list, limit, bytes := sorting.NewList(c.profile(), keys), c.client.Config.Load().Limits.SortedEntries, 0
	attributes := list.Attributes()
	if whole = whole && !slices.ContainsFunc(attributes, func(key string) bool { return !c.selection.Includes(key) }); whole {
		attributes = c.Attributes
	}
	err = c.gatherAll(ctx, attributes, func(e wire.Entry) error {
		if bytes += e.Size() - (wire.Entry{DN: e.DN}).Size(); whole && bytes > batchBytes+bulky*list.Len() {
			return errBulky
		}
		if list.Add(e, whole && bytes <= keptBytes && len(e.Controls) == 0); list.Len() <= limit {
			return nil
		}
		refusal := wire.Refusal(wire.AdminLimitExceeded, fmt.Sprintf("more than %d entries to sort (limits.sorted_entries)", limit))
		refusal.Controls = wire.Controls{wire.Outcome(wire.OIDSortResult, wire.AdminLimitExceeded)}
		return wire.Ended{Result: refusal}
	})
	if errors.Is(err, errBulky) {
		return c.sort(ctx, false)
	}
	list.Sort()
	return list, err
}

// noteSorted adds the response control, unless the trial has brought the upstream's own or the upstream sends none.
func (c *cursor) noteSorted() {
	if !c.receipts.Has(wire.OIDSortResult) && !c.profile().Sorting.Silent {
		c.receipts = append(c.receipts, wire.Outcome(wire.OIDSortResult, wire.Success))
	}
}
