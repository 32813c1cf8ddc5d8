package refresh

import (
	"context"
	"errors"
	"fmt"
	"time"

	"ldapd/backend"
)

// A failed pass is retried after a delay that doubles. An outage is cheap to
// test and may end at any moment; a refusal costs a load each time, and stays.
const (
	firstRetry      = 50 * time.Millisecond
	maxOutageRetry  = time.Second
	maxRefusalRetry = time.Minute
)

var (
	errRetired    = errors.New("a newer load has taken over")
	errPassWanted = errors.New("a full pass is needed") // which is no fault
	errHandedOver = fmt.Errorf("%w: changing to another server", errPassWanted)
)

// supervise runs the sweeps, and every pass after the first, one at a time.
func (k *Keeper) supervise() {
	var delay time.Duration
	e := k.current.Load()
	timer := time.NewTimer(e.index.cfg.Sync.FullInterval)
	defer timer.Stop()
	sweeps := time.NewTicker(sweepCheck)
	defer sweeps.Stop()
	spoilt := e.healthy.Done()
	for k.lifetime.Err() == nil {
		var failure error
		select {
		case <-k.lifetime.Done():
		case request := <-k.reloads:
			err := k.reload(request)
			k.loadParents(request.ctx)
			request.result <- err
		case <-spoilt:
			failure, spoilt = context.Cause(e.healthy), nil
			if time.Since(e.began) > maxRefusalRetry {
				delay = 0
			}
		case <-sweeps.C:
			if e.healthy.Err() != nil || e.passFailed.Load() { // passes are being tried
				continue
			}
			if failure = e.sweepIfDue(); failure != nil && e.healthy.Err() != nil {
				continue // the cause is dealt with above
			} else if failure != nil {
				e.doubt(failure)
			} else {
				k.loadParents(k.lifetime)
			}
		case <-timer.C:
			if failure = k.pass(k.lifetime, e.index, nil); failure != nil {
				e.doubt(failure)
			}
		}
		if failure != nil && k.lifetime.Err() == nil {
			k.noteFailure(failure)
			delay = nextDelay(delay, failure)
			timer.Reset(min(delay, e.index.cfg.Sync.FullInterval))
		} else if next := k.current.Load(); next != e {
			e, spoilt = next, next.healthy.Done()
			timer.Reset(e.index.cfg.Sync.FullInterval)
		}
	}
}

func nextDelay(last time.Duration, failure error) time.Duration {
	limit := maxRefusalRetry
	if isOutage(failure) || errors.Is(failure, errPassWanted) {
		limit = maxOutageRetry
	}
	return min(max(2*last, firstRetry), limit)
}

// pass loads the index from the first server that can give all of it, and begins
// a new epoch. If none can, nothing is published.
func (k *Keeper) pass(ctx context.Context, index *compiled, progress func(string, int)) error {
	var next *epoch
	_, err := k.upstream.ConnectFor(ctx, func(server *backend.Server) (err error) {
		if next, err = k.newEpoch(index, server); err != nil {
			return err
		}
		if err = k.load(ctx, next, progress); err != nil {
			next.retire()
		}
		return err
	})
	if err != nil {
		k.record.update(func(s *Status) { s.FailedLoads++ })
		return err
	}
	k.begin(next)
	return nil
}

// load opens the feed first, so that no change falls between it and the load.
func (k *Keeper) load(ctx context.Context, next *epoch, progress func(string, int)) (err error) {
	server := next.server.Load()
	if next.feed, err = watch(ctx, server, next.index); err != nil {
		return err
	}
	old := k.current.Load()
	if old != nil {
		old.yieldTo(server)
	}
	next.index.readFrom(server)
	if err := fill(ctx, next.index, next.index.Fill, next.feed.Search, progress); err != nil {
		next.feed.Close()
		return err
	}
	next.took = time.Since(next.began)
	next.swept(next.began)
	next.regulars = newRegulars(next.index.State())
	next.readAt.advance(time.Now())
	if old != nil && old.index != next.index {
		next.step() // or what the old index learnt meanwhile would be undone for a moment
	}
	return nil
}

// begin publishes an epoch. It may write only once the old one has stopped.
func (k *Keeper) begin(next *epoch) {
	next.writing.Lock()
	defer next.writing.Unlock()
	if old := k.publish(next); old != nil {
		old.retire()
		if old.index != next.index {
			old.index.RecordWith(nil)
		}
	}
	next.index.RecordWith(k.ledger)
	k.workers.Go(next.followFeed)
	k.workers.Go(next.keepRegulars)
}
