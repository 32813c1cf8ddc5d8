package refresh

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/journal"
	"ldapd/internal/index/ledger"
)

var (
	// ErrStale means that the upstream has not been read for sync.max_stale.
	ErrStale = errors.New("the upstream has not been readable for longer than sync.max_stale")

	errClosed = errors.New("the index is no longer kept")
)

// Keeper keeps an index current. It is safe for concurrent use.
type Keeper struct {
	upstream *backend.Upstream
	log      *slog.Logger
	current  atomic.Pointer[epoch]
	reloads  chan reload
	record   record
	guest    bool
	ledger   func(*ledger.Entry)

	lifetime context.Context
	end      context.CancelCauseFunc
	workers  sync.WaitGroup
}

type reload struct {
	ctx    context.Context
	cfg    *config.Config
	advice *ledger.Advice
	result chan<- error
}

// Start returns once the first load is complete. ctx bounds only that load.
func Start(ctx context.Context, cfg *config.Config, upstream *backend.Upstream, options Options) (*Keeper, error) {
	k := &Keeper{upstream: upstream, log: options.log(), guest: options.Guest, reloads: make(chan reload), ledger: options.Record}
	k.lifetime, k.end = context.WithCancelCause(context.WithoutCancel(ctx))
	index, err := newIndex(ctx, cfg, upstream, indexer.Options{Log: k.log, SaveMovers: !k.guest, Memory: options.Memory, Advice: options.Advice, Mode: options.Mode, Parents: true})
	if err == nil {
		err = k.pass(ctx, index, options.Progress)
	}
	if err != nil {
		k.end(errClosed)
		return nil, err
	}
	k.loadParents(ctx)
	k.workers.Go(k.supervise)
	k.workers.Go(k.tick)
	return k, nil
}

// Current returns the latest complete state. With [ErrStale] it must not be served,
// but still tells which requests would touch virtual data.
func (k *Keeper) Current() (*groups.State, error) { return k.current.Load().state() }

// History returns who has recently joined and left a group.
func (k *Keeper) History(group directory.Key) []journal.Event {
	return k.current.Load().index.History(group)
}

// Decision returns the latest state, and the ledger that goes with it.
func (k *Keeper) Decision() (*groups.State, *ledger.Memory) { return k.current.Load().index.Decision() }

// KeyOf returns the key of a group in the ledger.
func (k *Keeper) KeyOf(group *groups.Group) string { return k.current.Load().index.KeyOf(group) }

// Release lets held changes through.
func (k *Keeper) Release(releases ...ledger.Release) { k.current.Load().index.Release(releases...) }

// Heed has changes wait for the causes of other copies' holds too.
func (k *Keeper) Heed(holds []*ledger.Hold) { k.current.Load().index.Heed(holds) }

// Movers returns when each was last seen to move.
func (k *Keeper) Movers() map[string]int64 { return k.current.Load().index.Movers() }

// Failing reports whether the upstream cannot be read.
func (k *Keeper) Failing() bool { return k.Status().Err != nil }

// Reload switches to another configuration, [sync] and [cache] included, once it has
// loaded completely. Until then, and for good if it fails, the old one serves and
// is kept current.
func (k *Keeper) Reload(ctx context.Context, cfg *config.Config) error {
	return k.ReloadWith(ctx, cfg, nil)
}

// ReloadWith is Reload with what other copies know better. A nil configuration stands for the one in force.
func (k *Keeper) ReloadWith(ctx context.Context, cfg *config.Config, advice *ledger.Advice) error {
	result := make(chan error, 1)
	select {
	case k.reloads <- reload{ctx, cfg, advice, result}:
		return <-result
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-k.lifetime.Done():
		return errClosed
	}
}

func (k *Keeper) reload(request reload) error {
	ctx, cancel := context.WithCancel(request.ctx)
	defer cancel()
	defer context.AfterFunc(k.lifetime, cancel)()
	previous := k.current.Load().index
	index, err := newIndex(ctx, cmp.Or(request.cfg, previous.cfg), k.upstream, indexer.Options{Log: k.log, SaveMovers: !k.guest, Previous: previous.Index, Advice: request.advice, Parents: true})
	if err != nil {
		return err
	}
	return k.pass(ctx, index, nil)
}

// tick moves the rules that mention the present along, whatever the upstream does. It runs
// on the second, which is when exceptions end.
func (k *Keeper) tick() {
	for {
		select {
		case <-k.lifetime.Done():
			return
		case <-time.After(time.Until(time.Now().Truncate(time.Second).Add(time.Second))):
			k.current.Load().index.Tick(time.Now())
		}
	}
}

// Close stops all work. The last state can still be read.
func (k *Keeper) Close() {
	k.end(errClosed)
	k.workers.Wait()
	e := k.current.Load()
	e.retire()
	if err := e.index.Close(); err != nil {
		k.log.Error("cannot save the mover's state", "error", err)
	}
}
