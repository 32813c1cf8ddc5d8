package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

// syncreplWatcher holds a persistent search (RFC 4533) open.
//
// Silence on it proves nothing, so a heartbeat reads the server's contextCSN over
// the same connection. Once the stream has reached that position, everything that
// happened before the heartbeat has been reported. On a server without contextCSN the
// heartbeat only shows that the connection lives, so its batches are never complete.
type syncreplWatcher struct {
	server  *Server
	product *directory.Product
	conn    *conn
	root    directory.DN
	period  time.Duration
	stop    context.CancelFunc
	wake    chan<- struct{}

	beatAt time.Time
	target position // what the last heartbeat read
	asOf   time.Time

	mu      sync.Mutex // guards what the stream writes
	pending map[string]directory.DN
	reached position
	skipped bool // the stream has moved on to a position that it did not name
	failure error
}

func watchSyncrepl(ctx context.Context, s *Server, product *directory.Product, root directory.DN, period time.Duration, wake chan<- struct{}) (watcher, error) {
	c, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	streamCtx, stop := context.WithCancel(context.WithoutCancel(ctx))
	w := &syncreplWatcher{server: s, product: product, conn: c, root: root, period: period, stop: stop, wake: wake, pending: map[string]directory.DN{}}
	if err := w.start(ctx, streamCtx); err != nil {
		w.close()
		return nil, s.explain(ctx, w.doing(), err)
	}
	return w, nil
}

// start asks from the server's present position, which spares both sides a copy of
// the whole directory. Whatever comes before the end of the refresh stage is
// dropped, since the load has yet to begin.
func (w *syncreplWatcher) start(ctx, streamCtx context.Context) error {
	if err := w.beat(ctx); err != nil {
		return err
	}
	w.reached, w.asOf = maps.Clone(w.target), w.beatAt
	request := newRequest(directory.Query{Base: w.root, Scope: directory.ScopeSubtree, Attributes: []string{noAttributes}})
	cookie, err := w.presentCookie(ctx, *request)
	if err != nil {
		return err
	}
	stream := w.conn.ldap.Syncrepl(streamCtx, request, 0, ldap.SyncRequestModeRefreshAndPersist, cookie, false)
	return w.conn.do(ctx, func() error {
		for stream.Next() {
			if cookie, done := refreshDone(stream.Controls()); done {
				w.reached.advance(cookie)
				go w.receive(stream)
				return nil
			}
		}
		return streamEnd(stream)
	})
}

// presentCookie names the server's present position. 389 takes only a cookie that it has given for
// the same base and filter. The scope does not count, so a refresh of the root alone yields one.
func (w *syncreplWatcher) presentCookie(ctx context.Context, request ldap.SearchRequest) (cookie []byte, err error) {
	if w.product.ContextCSN {
		return w.target.cookie(), nil
	}
	request.Scope = ldap.ScopeBaseObject
	err = w.conn.do(ctx, func() error {
		refresh := w.conn.ldap.Syncrepl(ctx, &request, 0, ldap.SyncRequestModeRefreshOnly, nil, false)
		for refresh.Next() {
			if done, found := findControl[*ldap.ControlSyncDone](refresh.Controls()); found {
				cookie = done.Cookie
			}
		}
		return refresh.Err()
	})
	return cookie, err
}

func refreshDone(controls []ldap.Control) (cookie []byte, done bool) {
	info, found := findControl[*ldap.ControlSyncInfo](controls)
	switch {
	case found && info.RefreshDelete != nil:
		return info.RefreshDelete.Cookie, info.RefreshDelete.RefreshDone
	case found && info.RefreshPresent != nil:
		return info.RefreshPresent.Cookie, info.RefreshPresent.RefreshDone
	}
	return nil, false
}

// streamEnd is never nil: go-ldap ends a stream without an error when its connection closes.
func streamEnd(stream ldap.Response) error {
	return cmp.Or(stream.Err(), errors.New("the stream of changes ended"))
}

func (w *syncreplWatcher) receive(stream ldap.Response) {
	for stream.Next() {
		w.update(func() error { return w.record(stream.Entry(), stream.Controls()) })
	}
	w.update(func() error { return streamEnd(stream) })
}

func (w *syncreplWatcher) update(change func() error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.failure = cmp.Or(w.failure, change())
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *syncreplWatcher) record(entry *ldap.Entry, controls []ldap.Control) error {
	if state, found := findControl[*ldap.ControlSyncState](controls); found && entry != nil {
		// An entry whose new name cannot be read is looked for where it was, and so counts as gone.
		w.pending[w.product.SyncID(state.EntryUUID)], _ = directory.ParseDN(entry.DN)
		w.reached.advance(state.Cookie)
	}
	if info, found := findControl[*ldap.ControlSyncInfo](controls); found {
		// It follows a change to an entry that we may not see, and go-ldap loses its value.
		w.skipped = w.skipped || info.NewCookie != nil
		if info.SyncIdSet != nil {
			for _, id := range info.SyncIdSet.SyncUUIDs {
				w.pending[w.product.SyncID(id)] = directory.DN{}
			}
			w.reached.advance(info.SyncIdSet.Cookie)
		}
	}
	return nil
}

func (w *syncreplWatcher) changes(ctx context.Context) (Batch, error) {
	// Half a period, so that a timer that fires a little early costs no beat.
	if w.asOf.Equal(w.beatAt) && time.Since(w.beatAt) >= w.period/2 {
		if err := w.beat(ctx); err != nil {
			return Batch{}, w.server.explain(ctx, w.doing(), err)
		}
	}
	batch, err := w.drain()
	return batch, w.server.explain(ctx, w.doing(), err)
}

func (w *syncreplWatcher) beat(ctx context.Context) (err error) {
	w.beatAt = time.Now()
	w.target, err = w.conn.position(ctx, w.root)
	return err
}

func (w *syncreplWatcher) drain() (Batch, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.skipped && !w.reached.covers(w.target) {
		w.reached.merge(w.target)
		w.skipped = false
	}
	if w.reached.covers(w.target) {
		w.asOf = w.beatAt
	} else if behind := time.Since(w.beatAt); behind > w.conn.timeout {
		return Batch{}, fmt.Errorf("%w: the server has changes that it has not sent for %v", errUnusable, behind.Round(time.Second))
	}
	batch := Batch{AsOf: w.asOf, Complete: len(w.target) > 0}
	for id, dn := range w.pending {
		batch.Changes = append(batch.Changes, Change{ID: id, DN: dn})
	}
	if len(w.pending) > 0 {
		w.pending = map[string]directory.DN{}
	}
	return batch, w.failure
}

func (w *syncreplWatcher) doing() string { return fmt.Sprintf("syncrepl on %q", w.root) }

func (w *syncreplWatcher) close() {
	w.stop()
	w.conn.close()
}
