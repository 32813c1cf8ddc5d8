package search

import (
	"context"
	"crypto/rand"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"ldapd/internal/common/wire"
)

// A paged search serves the state of the groups that it began with. These bound the wait for a page, and the whole.
const idleLife, wholeLife = 10 * time.Minute, time.Hour

var refuseCookie = wire.Refusal(wire.UnwillingToPerform,
	"paged results cookie is invalid or old: the search has ended, changed, or made way for newer ones (limits.paged_searches)")

// resumable is a paged search between two pages, or a sorted list between two views.
type resumable interface{ *cursor | *view }

type waiting[T resumable] struct {
	cookie string
	asked  uint64 // identifies the base, scope and filter
	work   T
	ends   time.Time
	// expiry frees the state of the groups that the search holds, even if its client never pages again.
	expiry *time.Timer
}

// kept holds a client's work that waits for it, oldest first.
type kept[T resumable] struct {
	mu   sync.Mutex
	open []waiting[T]
}

// put makes room by dropping the oldest, as directories do: many clients never finish a paged search.
func (k *kept[T]) put(work T, asked uint64, ends time.Time, limit int) (cookie string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	cookie = rand.Text()
	expiry := time.AfterFunc(min(idleLife, time.Until(ends)), func() { k.take(cookie, asked) })
	k.open = append(k.open, waiting[T]{cookie, asked, work, ends, expiry})
	k.drop(0, max(0, len(k.open)-limit))
	return cookie
}

// take returns the work that a cookie continues, or nil, and when it must end. Each cookie works once.
func (k *kept[T]) take(cookie string, asked uint64) (T, time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for i, open := range k.open {
		if open.cookie == cookie && open.asked == asked {
			k.drop(i, i+1)
			return open.work, open.ends
		}
	}
	return nil, time.Time{}
}

func (k *kept[T]) clear() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.drop(0, len(k.open))
}

func (k *kept[T]) drop(from, to int) {
	for _, open := range k.open[from:to] {
		open.expiry.Stop()
	}
	k.open = slices.Delete(k.open, from, to)
}

func fingerprint(request *wire.Search) uint64 {
	question := wire.Search{Base: request.Base, Scope: request.Scope, Filter: request.Filter}
	return maphash.Bytes(seenSeed, question.Message().Body)
}

func (client *Client) searchPage(ctx context.Context, request *wire.Search, control wire.Control, found wire.Sink) (wire.Result, error) {
	page, err := wire.DecodePage(control)
	if err != nil {
		return wire.Refusal(wire.ProtocolError, "paged results control could not be decoded"), nil
	}
	asked, run := fingerprint(request), (*cursor).resume
	c, ends := client.cursors.take(page.Cookie, asked)
	if page.Cookie == "" {
		c, ends, run = client.newCursor(query{Search: *request, paged: true}, nil, 0), time.Now().Add(wholeLife), (*cursor).start
	} else if c == nil {
		return refuseCookie, nil
	}
	if page.Size == 0 { // the client gives the search up
		for _, s := range c.sources {
			if s, ok := s.(*scan); ok {
				s.release(ctx, c)
			}
		}
		return wire.Result{Controls: wire.Controls{wire.Page{}.Control(false)}}, nil
	}
	if tree, _ := client.Tree(ctx); tree.State != nil && tree.Profile().MaxPage > 0 {
		page.Size = min(page.Size, tree.Profile().MaxPage)
	}
	c.page.sink, c.page.room, c.pageSize = found, page.Size, page.Size
	result, err := run(c, ctx)
	if err != nil {
		return result, err
	}
	var next wire.Page
	if c.page.sink = nil; !c.finished() {
		if !c.needsFreshGroups() {
			ends = time.Now().Add(wholeLife)
		}
		next.Cookie = client.cursors.put(c, asked, ends, client.Config.Load().Limits.PagedSearches)
	}
	result.Controls = result.Controls.Without(wire.OIDPaging).With(next.Control(false))
	return result, nil
}

// resume goes on with the state that the search began with, unless the groups may no longer be served, or not to this client.
func (c *cursor) resume(ctx context.Context) (wire.Result, error) {
	if c.overlay.Sight.Renew(); c.needsFreshGroups() {
		tree, err := c.client.Tree(ctx)
		access := c.overlay.Access
		if err == nil && c.overlay.Reads() {
			access, err = c.client.identity.Access(ctx, tree)
		}
		if err != nil {
			return wire.Result{}, err
		}
		if access < c.overlay.Access {
			c.sources, c.page.held, c.result = nil, nil, refuseCookie
		}
	}
	return c.fill(ctx)
}
