package refresh

import (
	"errors"
	"sync"
	"time"

	"ldapd/backend"
)

// Status is what health pages and metrics show.
type Status struct {
	Server string // the URL that the index was loaded from
	Mode   string // how changes are followed: "syncrepl", "csn", "dirsync", "usn" or "poll"
	FeedUp bool

	Loaded        time.Time // when the last complete load ended
	LoadDuration  time.Duration
	Age           time.Duration // since the index was last in step with the upstream
	Stale         bool          // Age is past sync.max_stale, so nothing virtual is served
	SweepInterval time.Duration // the longest time between two sweeps
	// Err is what has gone wrong since the last complete load. It may name entries.
	Err error
	// Holds counts the [[group]] tables that the brake is holding.
	Holds int

	Loads, FailedLoads     uint64
	Sweeps                 uint64
	Changes                uint64 // entries that feeds have reported
	CacheHits, CacheMisses uint64
	CacheSize              int
}

// record holds what outlives an epoch.
type record struct {
	mu     sync.Mutex
	status Status
}

// Status reports the present condition.
func (k *Keeper) Status() Status {
	k.record.mu.Lock()
	defer k.record.mu.Unlock()
	status, e := k.record.status, k.current.Load()
	status.Server, status.Loaded, status.LoadDuration = e.url, e.began.Add(e.took), e.took
	status.Mode, status.FeedUp = e.feed.Mode(), e.healthy.Err() == nil
	status.Age, status.SweepInterval = e.readAt.age(), e.sweepInterval()
	status.Stale = status.Age > e.index.cfg.Sync.MaxStale
	status.Holds = e.index.Holds()
	hits, misses, size := e.cache.Stats()
	status.CacheHits, status.CacheMisses, status.CacheSize = status.CacheHits+hits, status.CacheMisses+misses, size
	return status
}

func (r *record) update(change func(*Status)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.status)
}

// publish makes next the current epoch, in one step with the counters.
func (k *Keeper) publish(next *epoch) (old *epoch) {
	k.record.update(func(s *Status) {
		s.Loads, s.Err = s.Loads+1, nil
		if old = k.current.Swap(next); old != nil {
			hits, misses, _ := old.cache.Stats()
			s.CacheHits, s.CacheMisses = s.CacheHits+hits, s.CacheMisses+misses
		}
	})
	k.log.Info("directory loaded", "url", next.url, "mode", next.feed.Mode(), "groups", next.index.State().GroupCount(),
		"users", next.index.State().Users().GetCardinality(), "devices", next.index.State().Devices().GetCardinality(),
		"took", next.took.Round(time.Millisecond))
	return old
}

// noteFailure logs a failure, but not each retry that fails in the same way.
func (k *Keeper) noteFailure(err error) {
	if errors.Is(err, errPassWanted) {
		k.log.Info("loading the directory again", "reason", err)
		return
	}
	var last error
	k.record.update(func(s *Status) { last, s.Err = s.Err, err })
	repeated := last != nil && (last.Error() == err.Error() || isOutage(last) && isOutage(err))
	if !repeated {
		k.log.Error("cannot refresh from the upstream; serving the last complete state", "error", err)
	}
}

// isOutage is false if some server answered, but with a refusal of the service account.
func isOutage(err error) bool {
	return errors.Is(err, backend.ErrUnavailable) && !errors.Is(err, backend.ErrCredentials)
}
