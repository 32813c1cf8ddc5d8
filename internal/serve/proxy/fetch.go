package proxy

import (
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

var noAttributes = []string{"1.1"}

// readName returns a search for an entry's name alone.
func readName(base string) wire.Message {
	return (&wire.Search{Base: base, Filter: anyEntry, Attributes: noAttributes}).Message()
}

// realEntry is an entry from the upstream. Its dn is the root if its name cannot be read.
type realEntry struct {
	wire.Entry
	dn directory.DN
	// hidden holds the attributes that the client may not read, and that so get no values from an adopted group.
	hidden []string
}

// anySize is a size limit that leaves only the upstream's own. slapd's is higher for a search that names one.
const anySize = 1 << 30

// upstreamRequest returns the client's search with another filter, and without the client's size limit.
func (s *search) upstreamRequest(filter directory.Filter) *wire.Search {
	request := s.Search
	request.Filter, request.SizeLimit, request.Attributes = filter, 0, s.edits.attributes
	if s.SizeLimit > 0 {
		request.SizeLimit = anySize
	}
	return &request
}

// fetch runs a search upstream as the client. It relays the references, and gives each entry that is not hidden to a
// function, which must not use the upstream.
func (s *search) fetch(ctx context.Context, request *wire.Search, each func(realEntry) error) (wire.Result, error) {
	sink := &fetchSink{search: s, each: each}
	result, err := s.session.upstream.Exchange(ctx, request.Message(), sink)
	if err == nil {
		err = sink.finish(ctx)
	}
	return result, err
}

// An errand is one of several searches in a round trip.
type errand struct {
	request *wire.Search
	sink    fetchSink
	result  wire.Result
}

// fetchAll is fetch for several searches in one round trip. Further errands may go along, for the caller to finish.
func (s *search) fetchAll(ctx context.Context, requests []*wire.Search, each func(realEntry) error, along ...errand) ([]wire.Result, error) {
	fetches := make([]fetchSink, len(requests))
	var messages []wire.Message
	var sinks []wire.Sink
	for i, request := range requests {
		fetches[i] = fetchSink{search: s, each: each}
		messages, sinks = append(messages, request.Message()), append(sinks, &fetches[i])
	}
	for i := range along {
		messages, sinks = append(messages, along[i].request.Message()), append(sinks, &along[i].sink)
	}
	s.session.pipeline.Lock()
	results, err := s.session.upstream.ExchangeAll(ctx, messages, sinks)
	s.session.pipeline.Unlock()
	if err != nil {
		return nil, err
	}
	for i := range along {
		along[i].result = results[len(requests)+i]
	}
	for i := 0; err == nil && i < len(fetches); i++ {
		err = fetches[i].finish(ctx)
	}
	return results[:len(requests)], err
}

// fetchPage is fetch for one page. It asks for more than the client did only as long as the upstream allows that.
func (s *search) fetchPage(ctx context.Context, request wire.Search, page wire.Page, each func(realEntry) error) (wire.Result, error) {
	if s.pagesCapped || s.paged && s.tree.Profile().SizeLimitPerPage {
		page.Size = min(page.Size, s.pageSize)
	}
	paged, delivered := request, false
	if page.Size > 0 {
		paged.Controls = request.Controls.With(page.Control(false))
	}
	result, err := s.fetch(ctx, &paged, func(e realEntry) error {
		delivered = true
		return each(e)
	})
	if err == nil && result.Code == wire.AdminLimitExceeded && !delivered && page.Size > s.pageSize {
		s.pagesCapped = true
		return s.fetchPage(ctx, request, page, each)
	}
	return result, err
}

type fetchSink struct {
	search  *search
	each    func(realEntry) error
	waiting []realEntry // from the first that takes another request, to keep the order
	// only is set in a search from another base than the client's. These entries wait, and all else is dropped.
	only roll
}

func (f *fetchSink) Entry(received wire.Entry) error {
	s, e := f.search, realEntry{Entry: f.search.extended.Strip(received)}
	e.dn, _ = directory.ParseDN(string(e.DN))
	if _, wanted := f.only[e.dn.Key()]; f.only != nil && !wanted {
		return nil
	}
	if s.rewrite != nil && s.tree.AdoptedGroup(e.dn.Key()) != nil {
		s.arrived[e.dn.Key()] = true
	}
	switch {
	case s.tree.Owns(e.dn.Key()): // or whoever can create a group upstream could grant the virtual one
		return nil
	case s.rewrite.Passes(e.dn.Key()) == directory.False:
		return nil
	case f.only != nil, len(f.waiting) > 0, s.edits.memberOf && s.tree.Profile().RangedValues && isCutShort(e.Entry), s.needsVetting(e):
		f.waiting = append(f.waiting, realEntry{Entry: e.Clone(), dn: e.dn})
		return nil
	}
	return f.each(e)
}

// finish delivers the entries that had to wait for the upstream to be free.
func (f *fetchSink) finish(ctx context.Context) error {
	for _, e := range f.waiting {
		passes, err := f.search.vet(ctx, &e)
		if passes {
			if e.Entry, err = f.search.completeMemberOf(ctx, e.Entry); err == nil {
				err = f.each(e)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Reference relays each reference once, however many upstream searches meet it.
func (f *fetchSink) Reference(body []byte) error {
	s := f.search
	if f.only != nil || s.session.proxy.config.Load().Upstream.DropReferences || s.references[string(body)] {
		return nil
	}
	if s.references == nil {
		s.references = map[string]bool{}
	}
	s.references[string(body)] = true
	return s.page.Reference(body)
}

// exists reports whether the client can see an entry, and it passes the filter.
func (s *search) exists(ctx context.Context, dn string, filter directory.Filter) (found bool, result wire.Result, err error) {
	request := s.upstreamRequest(s.sendable(filter))
	request.Base, request.Scope, request.Attributes, request.Controls = dn, directory.ScopeBase, noAttributes, s.plainControls()
	result, err = s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(wire.Entry) error {
		found = true
		return nil
	}))
	return found, result, err
}
