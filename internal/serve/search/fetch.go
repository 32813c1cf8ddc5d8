package search

import (
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/extdn"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
)

// fetcher is the first stage. It relays references, and drops the entries that must not count as found.
type fetcher struct {
	client     *Client
	q          *query
	references interface{ Reference(body []byte) error }

	pager    upstream.Pager
	extended *extdn.Names
	relayed  map[string]bool
	arrived  map[directory.Key]bool // the adopted groups that the upstream has found by a rewritten filter
}

// fetched takes what a fetcher has let through. It must not use the upstream.
type fetched func(overlay.Real) error

type fetchSink struct {
	*fetcher
	each fetched
}

func (f *fetcher) to(each fetched) wire.Sink { return fetchSink{f, each} }

func (f fetchSink) Entry(received wire.Entry) error {
	e, tree, rewrite := overlay.NewReal(f.extended.Strip(received)), f.q.overlay.Tree, f.q.filter.Rewrite
	if rewrite != nil && tree.AdoptedGroup(e.Name.Key()) != nil {
		if f.arrived == nil {
			f.arrived = map[directory.Key]bool{}
		}
		f.arrived[e.Name.Key()] = true
	}
	// Whoever can create a group upstream could otherwise grant the virtual one.
	if tree.Owns(e.Name.Key()) || rewrite.Passes(e.Name.Key()) == directory.False {
		return nil
	}
	return f.each(e)
}

// Reference relays each reference once, however many upstream searches meet it.
func (f *fetcher) Reference(body []byte) error {
	if f.client.Config.Load().Upstream.DropReferences || f.relayed[string(body)] {
		return nil
	}
	if f.relayed == nil {
		f.relayed = map[string]bool{}
	}
	f.relayed[string(body)] = true
	return f.references.Reference(body)
}

// paging asks for more in a page than the client did only as long as the upstream allows that.
func (f *fetcher) paging() *upstream.Pager {
	f.pager.Usual, f.pager.Capped = f.q.pageSize, f.pager.Capped || (f.q.paged && f.q.profile().SizeLimitPerPage)
	return &f.pager
}

// passes has the upstream judge one entry. One that has gone passes nothing.
func (f *fetcher) passes(ctx context.Context, dn directory.DN, filter directory.Filter) (bool, error) {
	found, result, err := f.client.Upstream.Find(ctx, dn.String(), f.q.profile().Sendable(filter), f.q.plainControls())
	if err == nil && result.Code != wire.NoSuchObject && result.Code != wire.InsufficientAccessRights {
		err = result.Err()
	}
	return found != "", err
}
