// Package upstream reads the directory as one client: by name, by pages and by ranges. It also finds out the client's
// limits, and what it may see.
package upstream

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/usn"
)

// MaxPipelined stays below the 100 waiting requests at which slapd hangs up on an anonymous client.
const MaxPipelined = 64

// probeTimeout bounds a question that a search can do without: virtual entries are served during an outage.
const probeTimeout = 2 * time.Second

// The plainest attribute list and filter.
var (
	NoAttributes = []string{"1.1"}
	AnyEntry     = directory.Present("objectClass")
)

// Conn is a client's connection. A sink must not use it.
type Conn struct {
	*backend.Client
	// listing is held by a paged search that must not be interrupted: slapd keeps one paging state per connection.
	listing sync.RWMutex
	// fragile is set between the pages of a search that could not go on once it was displaced.
	fragile atomic.Bool
	// pipeline keeps several searches from together passing MaxPipelined.
	pipeline sync.Mutex
}

// Search runs one search.
func (c *Conn) Search(ctx context.Context, request *wire.Search, sink wire.Sink) (wire.Result, error) {
	return c.Exchange(ctx, request.Message(), sink)
}

// SearchAll runs searches without paging, each with its sink, in as few round trips as it may.
func (c *Conn) SearchAll(ctx context.Context, requests []*wire.Search, sinks []wire.Sink) (results []wire.Result, err error) {
	c.pipeline.Lock()
	defer c.pipeline.Unlock()
	for some := range slices.Chunk(requests, MaxPipelined) {
		messages := make([]wire.Message, len(some))
		for i, request := range some {
			messages[i] = request.Message()
		}
		more, err := c.ExchangeAll(ctx, messages, sinks[len(results):])
		if err != nil {
			return nil, err
		}
		results = append(results, more...)
	}
	return results, nil
}

// SearchInto is SearchAll with one sink.
func (c *Conn) SearchInto(ctx context.Context, requests []*wire.Search, sink wire.Sink) ([]wire.Result, error) {
	return c.SearchAll(ctx, requests, slices.Repeat([]wire.Sink{sink}, len(requests)))
}

// Keep returns a sink for a search of one entry.
func Keep(entry *wire.Entry) wire.EntryFunc {
	return func(e wire.Entry) error {
		*entry = e.Clone()
		return nil
	}
}

// Read returns an entry without a DN if the client sees none.
func (c *Conn) Read(ctx context.Context, name string, controls wire.Controls, attributes ...string) (e wire.Entry, result wire.Result, err error) {
	result, err = c.Search(ctx, &wire.Search{Base: name, Filter: AnyEntry, Attributes: attributes, Controls: controls}, Keep(&e))
	return e, result, err
}

// Find returns the upstream's spelling of a name, or "" if the client sees no such entry that passes the filter.
func (c *Conn) Find(ctx context.Context, name string, filter directory.Filter, controls wire.Controls) (string, wire.Result, error) {
	var e wire.Entry
	result, err := c.Search(ctx, &wire.Search{Base: name, Filter: filter, Attributes: NoAttributes, Controls: controls}, Keep(&e))
	return string(e.DN), result, err
}

// Pager asks for the pages of one search.
type Pager struct {
	// Usual is a size that the upstream should allow, or 0 for no paging. Capped is set once it has refused a larger one.
	Usual  int
	Capped bool
	// Fragile is set if only the upstream's cookie can continue the search.
	Fragile bool
	// Yields lists without paging while a fragile search is open, and so may meet a size limit.
	Yields bool
}

func (p *Pager) ask(ctx context.Context, c *Conn, request wire.Search, page wire.Page, sink wire.Sink) (wire.Result, error) {
	if p.Capped {
		page.Size = min(page.Size, p.Usual)
	}
	paged, counted := request, &wire.CountingSink{Sink: sink}
	if page.Size > 0 {
		paged.Controls = request.Controls.With(page.Control(false))
	}
	result, err := c.Search(ctx, &paged, counted)
	if err == nil && result.Code == wire.AdminLimitExceeded && counted.Entries == 0 && page.Size > p.Usual {
		p.Capped = true
		return p.ask(ctx, c, request, page, sink)
	}
	return result, err
}

// Page reads one page. Another paged search on the connection may displace it before the next.
func (c *Conn) Page(ctx context.Context, p *Pager, request wire.Search, page wire.Page, sink wire.Sink) (wire.Result, error) {
	c.listing.RLock()
	defer c.listing.RUnlock()
	result, err := p.ask(ctx, c, request, page, sink)
	if p.Fragile {
		c.fragile.Store(result.Cookie() != "")
	}
	return result, err
}

// List reads all pages, in such a way that nothing can displace it.
func (c *Conn) List(ctx context.Context, p *Pager, request wire.Search, size int, sink wire.Sink) (wire.Result, error) {
	if size > 0 {
		c.listing.Lock()
		defer c.listing.Unlock()
	}
	if p.Yields && c.fragile.Load() {
		size = 0
	}
	for page := (wire.Page{Size: size}); ; {
		result, err := p.ask(ctx, c, request, page, sink)
		if page.Cookie, result.Controls = result.Cookie(), nil; err != nil || result.Code != wire.Success || page.Cookie == "" {
			return result, err
		}
	}
}

// Position asks the client's own domain controller how far it has got. It is not known during an outage.
func (c *Conn) Position(ctx context.Context) (at usn.Position, known bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request := wire.Search{Filter: AnyEntry, Attributes: []string{"highestCommittedUSN", "dsServiceName"}}
	_, err := c.Search(ctx, &request, wire.EntryFunc(func(e wire.Entry) error {
		root, err := e.Decode()
		if err == nil {
			at.Controller = root.First("dsServiceName")
			at.Highest, err = strconv.ParseUint(root.First("highestCommittedUSN"), 10, 64)
		}
		return err
	}))
	return at, err == nil && at.Highest > 0
}

// IsOutage reports whether the upstream is away, rather than back with the client's identity lost.
func IsOutage(err error) bool {
	return errors.Is(err, backend.ErrUnavailable) && !errors.Is(err, backend.ErrIdentityLost)
}
