package refresh

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/backend"
	"ldapd/internal/index/groups"
)

// An epoch is the life of one complete load, until the next takes its place.
type epoch struct {
	index  *compiled
	keeper *Keeper
	cache  *backend.Cache
	feed   *backend.Feed
	url    string
	began  time.Time
	took   time.Duration

	readAt      instant      // the index was in step with the upstream, as far as can be seen
	sweptAt     instant      // the load or the last sweep began
	sweepTook   atomic.Int64 // a time.Duration
	sweepWanted atomic.Bool  // ahead of its time
	passFailed  atomic.Bool
	batches     atomic.Int64 // of the feed, once applied
	regulars    regulars
	versions    storedVersions

	// Only the supervisor uses these.
	parentsWeighed *groups.State
	parentsFailed  bool

	// writing is held from the start of a read until its result is applied, so
	// that an older version of an entry can never overwrite a newer one.
	writing sync.Mutex
	server  atomic.Pointer[backend.Server]

	lifetime context.Context
	end      context.CancelCauseFunc
	healthy  context.Context // ends, with the reason, when a new pass is needed
	spoil    context.CancelCauseFunc
}

func (k *Keeper) newEpoch(index *compiled, server *backend.Server) (*epoch, error) {
	e := &epoch{index: index, keeper: k, url: server.URL(), began: time.Now()}
	cache, err := k.upstream.NewCache(index.cfg.Cache.Size, index.cfg.Cache.TTL, e.fetch)
	if err != nil {
		return nil, err
	}
	e.cache = cache
	e.server.Store(server)
	e.lifetime, e.end = context.WithCancelCause(k.lifetime)
	e.healthy, e.spoil = context.WithCancelCause(e.lifetime)
	return e, nil
}

// write runs work that reads from the upstream and applies what it finds. If the
// epoch's own server has failed, any other serves until the next pass.
func (e *epoch) write(work func(context.Context, *reader) error) error {
	if failed := e.server.Load(); failed.Failed() {
		server, err := e.keeper.upstream.Connect(e.lifetime)
		if err != nil {
			return err
		}
		if !e.server.CompareAndSwap(failed, server) {
			failed = server
		}
		failed.Close()
	}
	e.writing.Lock()
	defer e.writing.Unlock()
	if e.lifetime.Err() != nil {
		return context.Cause(e.lifetime)
	}
	server := e.server.Load()
	e.index.readFrom(server)
	err := contained(func() error {
		return work(e.lifetime, &reader{e.index, server, e.index.searcher(server.Search), e.began})
	})
	if err != nil {
		e.spoil(err)
	}
	return err
}

// contained turns a panic into an error. Clients' requests set this work off, but
// it runs outside the goroutines that the server guards.
func contained(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v\n%s", cause, debug.Stack())
		}
	}()
	return work()
}

// yieldTo prepares for a load from a server. What this epoch applies meanwhile is
// replayed over that load, so it must be read after the load's feed was opened,
// and from the same machine.
func (e *epoch) yieldTo(server *backend.Server) {
	if old := e.server.Load(); !old.Is(server) || old.Failed() {
		e.spoil(errHandedOver)
		e.server.Swap(server).Close()
	}
	e.awaitWriter()
}

func (e *epoch) awaitWriter() {
	e.writing.Lock()
	defer e.writing.Unlock()
}

// retire returns once the epoch will change the index no more.
func (e *epoch) retire() {
	e.end(errRetired)
	e.awaitWriter()
	e.server.Load().Close()
}
