package proxy

import (
	"context"
	"crypto/rand"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/sorting"
)

const (
	// cursorLife bounds the wait for the next page, and with it how long an old state of the groups is served.
	cursorLife = 10 * time.Minute
)

var refuseCookie = wire.Refusal(wire.UnwillingToPerform,
	"paged results cookie is invalid or old: the search has ended, changed, or made way for newer ones (limits.paged_searches)")

// resumable is a paged search between two pages, or a sorted list between two views.
type resumable interface{ *search | *sorting.List }

type cursor[T resumable] struct {
	cookie string
	asked  uint64 // identifies the base, scope and filter
	kept   T
	// expiry frees the state of the groups that the search holds, even if its client never pages again.
	expiry *time.Timer
}

// cursors are a session's open paged searches, oldest first.
type cursors[T resumable] struct {
	mu   sync.Mutex
	open []cursor[T]
}

// put makes room by dropping the oldest, as directories do: many clients never finish a paged search.
func (c *cursors[T]) put(kept T, asked uint64, limit int) (cookie string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	cookie = rand.Text()
	c.open = append(c.open, cursor[T]{cookie, asked, kept, time.AfterFunc(cursorLife, func() { c.take(cookie, asked) })})
	c.drop(0, max(0, len(c.open)-limit))
	return cookie
}

// take returns the search that a cookie continues, or nil. Each cookie works once.
func (c *cursors[T]) take(cookie string, asked uint64) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, open := range c.open {
		if open.cookie == cookie && open.asked == asked {
			c.drop(i, i+1)
			return open.kept
		}
	}
	return nil
}

func (c *cursors[T]) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(0, len(c.open))
}

func (c *cursors[T]) drop(from, to int) {
	for _, open := range c.open[from:to] {
		open.expiry.Stop()
	}
	c.open = slices.Delete(c.open, from, to)
}

func fingerprint(request *wire.Search) uint64 {
	question := wire.Search{Base: request.Base, Scope: request.Scope, Filter: request.Filter}
	return maphash.Bytes(seenSeed, question.Message().Body)
}

func (s *Session) searchPage(ctx context.Context, request *wire.Search, control wire.Control, found wire.Sink) (wire.Result, error) {
	page, err := wire.DecodePage(control)
	if err != nil {
		return wire.Refusal(wire.ProtocolError, "paged results control could not be decoded"), nil
	}
	asked := fingerprint(request)
	current, run := &search{Search: *request, session: s, paged: true}, (*search).start
	if page.Cookie != "" {
		if current, run = s.cursors.take(page.Cookie, asked), (*search).resume; current == nil {
			return refuseCookie, nil
		}
	}
	if page.Size == 0 { // the client gives the search up
		current.release(ctx)
		return wire.Result{Controls: wire.Controls{wire.Page{}.Control(false)}}, nil
	}
	current.page, current.room = found, page.Size
	if tree, _ := s.proxy.tree(ctx); tree.State != nil && tree.Profile().MaxPage > 0 {
		current.room = min(page.Size, tree.Profile().MaxPage)
	}
	current.pageSize = current.room
	result, err := run(current, ctx)
	if err != nil {
		return result, err
	}
	var next wire.Page
	if current.page = nil; !current.finished() {
		next.Cookie = s.cursors.put(current, asked, s.proxy.config.Load().Limits.PagedSearches)
	}
	result.Controls = result.Controls.Without(wire.OIDPaging).With(next.Control(false))
	return result, nil
}

// resume goes on with the state that the search began with, unless the groups may no longer be served at all.
func (s *search) resume(ctx context.Context) (wire.Result, error) {
	if _, err := s.session.proxy.tree(ctx); err != nil && s.reader {
		return wire.Result{}, err
	}
	return s.fill(ctx)
}
