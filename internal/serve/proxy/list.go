package proxy

import (
	"context"
	"fmt"
	"hash/maphash"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/sorting"
)

// listStep is how many entries of a list are read at a time.
const listStep = 512

// listed sends entries in an order that is already settled. One that has gone since is left out.
type listed []string

func (l listed) step(ctx context.Context, s *search) (leg, error) {
	s.expect(ctx, len(l))
	names := l[:min(len(l), s.room, listStep)]
	entries, err := s.readAll(ctx, s.Search, names)
	for i := 0; err == nil && i < len(names); i++ {
		if e, found := entries[names[i]]; found {
			err = s.emit(e)
		}
	}
	if err != nil || len(names) == len(l) {
		return nil, err
	}
	return l[len(names):], nil
}

// planList lists the names that a sorted or attribute-scoped search finds. Their entries are read as they are sent.
func (s *search) planList(ctx context.Context) error {
	var names []string
	var err error
	switch {
	case !s.special.Has(wire.OIDSort):
		err = s.gatherAll(ctx, noAttributes, func(e wire.Entry) error {
			names = append(names, string(e.DN))
			return nil
		})
	case s.special.Has(wire.OIDView):
		names, err = s.window(ctx)
	default:
		var list *sorting.List
		if list, err = s.sort(ctx); err == nil {
			names = list.Names()
			s.noteSorted(list)
		}
	}
	if len(names) > 0 {
		s.legs = []leg{listed(names)}
	}
	return err
}

// gatherAll yields some attributes of all that the search finds.
func (s *search) gatherAll(ctx context.Context, attributes []string, each wire.EntryFunc) error {
	request := s.Search
	request.Attributes, request.TypesOnly, request.Controls = attributes, false, s.plainControls()
	if control, scoped := s.special.Find(wire.OIDScopedQuery); scoped {
		return s.gatherScoped(ctx, control, request, each)
	}
	return s.gather(ctx, request, each)
}

func (s *search) sort(ctx context.Context) (*sorting.List, error) {
	control, _ := s.special.Find(wire.OIDSort)
	keys, err := wire.DecodeSort(control)
	if err != nil {
		return nil, malformedControl("sort")
	}
	list, limit := sorting.NewList(s.tree.Profile(), keys), s.session.proxy.config.Load().Limits.SortedEntries
	err = s.gatherAll(ctx, list.Attributes(), func(e wire.Entry) error {
		if list.Add(e); list.Len() <= limit {
			return nil
		}
		refusal := wire.Refusal(wire.AdminLimitExceeded, fmt.Sprintf("more than %d entries to sort (limits.sorted_entries)", limit))
		refusal.Controls = wire.Controls{wire.Outcome(wire.OIDSortResult, wire.AdminLimitExceeded)}
		return ended{refusal}
	})
	list.Sort()
	return list, err
}

// noteSorted adds the response control, unless the trial has brought the upstream's own.
func (s *search) noteSorted(list *sorting.List) {
	if !s.receipts.Has(wire.OIDSortResult) {
		s.receipts = append(s.receipts, list.Receipt()...)
	}
}

// maxViews is how many sorted lists a connection keeps for scrolling. One that has gone is made again.
const maxViews = 2

// window returns the names that a virtual list view shows.
func (s *search) window(ctx context.Context) ([]string, error) {
	control, _ := s.special.Find(wire.OIDView)
	view, err := wire.DecodeView(control)
	if err != nil {
		return nil, malformedControl("virtual list view")
	}
	order, _ := s.special.Find(wire.OIDSort)
	scope, _ := s.special.Find(wire.OIDScopedQuery)
	asked := fingerprint(&s.Search) ^ maphash.String(seenSeed, string(order.Value)+string(scope.Value))
	list := s.session.views.take(view.Context, asked)
	if list == nil {
		if list, err = s.sort(ctx); err != nil {
			return nil, err
		}
	}
	names, result := list.Window(view)
	result.Context = s.session.views.put(list, asked, maxViews)
	if result.Code != wire.Success {
		return nil, ended{wire.Result{Code: wire.ViewError, Controls: wire.Controls{result.Control()}}}
	}
	s.noteSorted(list)
	s.receipts = append(s.receipts, result.Control())
	return names, nil
}
