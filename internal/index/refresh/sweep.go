package refresh

import (
	"time"
)

// A sweep reads every source again, over the epoch's own server and beside its feed.
// It finds what no feed reports, and vouches for everybody for cache.ttl.

const (
	// Unless sync.sweep_interval says otherwise, sweeps read 2,000 users a second on
	// average, and leave a slow upstream alone for four fifths of the time.
	sweepTimePerUser = 500 * time.Microsecond
	minSweepInterval = 15 * time.Second
	sweepsApart      = 5

	// sweepCheck is how often the supervisor looks whether a sweep is due.
	sweepCheck = 100 * time.Millisecond
)

// vouched reports whether everything was read within cache.ttl.
func (e *epoch) vouched() bool { return e.sweptAt.age() < e.index.cfg.Cache.TTL }

func (e *epoch) sweepInterval() time.Duration {
	settings := e.index.cfg.Sync
	if settings.SweepInterval > 0 {
		return settings.SweepInterval
	}
	bySize := time.Duration(e.index.State().Everyone().GetCardinality()) * sweepTimePerUser
	return max(bySize, minSweepInterval, settings.Interval, sweepsApart*time.Duration(e.sweepTook.Load()))
}

func (e *epoch) sweepIfDue() error {
	if e.sweptAt.age() < e.sweepInterval() && !e.sweepWanted.Load() {
		return nil
	}
	defer e.sweepWanted.Store(false)
	began := time.Now()
	e.awaitWriter() // what is applied from here on wins over the sweep, so it must not be older
	server := e.server.Load()
	e.index.readFrom(server)
	if err := contained(func() error { return fill(e.healthy, e.index, e.index.Sweep, server.Search, nil) }); err != nil {
		return err
	}
	e.swept(began)
	e.keeper.record.update(func(s *Status) { s.Sweeps++ })
	return nil
}

// swept records a complete reading.
func (e *epoch) swept(began time.Time) {
	e.sweepTook.Store(int64(time.Since(began)))
	e.sweptAt.advance(began)
}
