package review

import (
	"context"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/reading"
)

const (
	glance = 500 * time.Millisecond
	// A review is followed by a rest so many times as long, to leave the machine to clients.
	restFactor = 50
	maxRest    = 5 * time.Minute
	// posixPeriod is the least time between two searches for stored POSIX groups.
	posixPeriod = time.Minute
)

// Source is what a Watcher looks at.
type Source struct {
	// State returns the latest state.
	State  func() *groups.State
	Search reading.Searcher
}

// Counts are the problems that the last review found.
type Counts struct{ Errors, Warnings int }

// Watcher reviews a running daemon's state whenever it has changed, and logs which problems are
// new and which are mended. It is safe for concurrent use.
type Watcher struct {
	source Source
	counts atomic.Pointer[Counts]
	stop   context.CancelFunc

	mu        sync.Mutex
	journal   journal
	stored    []PosixGroup
	cfg       *config.Config
	reviewed  weak.Pointer[groups.State] // weak, so that a long rest keeps no old state in memory
	findings  findings
	restUntil time.Time
}

// Watch starts a Watcher. It does not wait for the first review.
func Watch(source Source, log *slog.Logger) *Watcher {
	ctx, stop := context.WithCancel(context.Background())
	w := &Watcher{source: source, stop: stop, journal: journal{log: log}}
	w.counts.Store(&Counts{})
	go every(ctx, log, func() { w.catchUp() })
	go every(ctx, log, w.posixReader(ctx, log))
	return w
}

// Stop does not wait for a review under way, which changes nothing.
func (w *Watcher) Stop() { w.stop() }

// every gives up after a panic: a fault in a review must not take logins down.
func every(ctx context.Context, log *slog.Logger, work func()) {
	defer func() {
		if cause := recover(); cause != nil {
			log.Error("panic in the review; problems are no longer logged", "error", cause, "stack", string(debug.Stack()))
		}
	}()
	ticker := time.NewTicker(glance)
	defer ticker.Stop()
	for ctx.Err() == nil {
		work()
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// posixReader returns the work of keeping the stored POSIX groups current.
func (w *Watcher) posixReader(ctx context.Context, log *slog.Logger) func() {
	var cfg *config.Config
	var next time.Time
	var failed bool
	return func() {
		state, began := w.source.State(), time.Now()
		if state.Config() == cfg && began.Before(next) {
			return
		}
		stored, err := ReadPosixGroups(ctx, state, w.source.Search)
		if err != nil && !failed && ctx.Err() == nil {
			log.Info("the review of the groups is incomplete", "error", err)
		}
		cfg, next, failed = state.Config(), time.Now().Add(posixPeriod+restAfter(began)), err != nil
		w.mu.Lock()
		defer w.mu.Unlock()
		if !failed && !slices.Equal(stored, w.stored) {
			w.stored, w.reviewed = stored, weak.Pointer[groups.State]{}
		}
	}
}

// Counts never waits.
func (w *Watcher) Counts() Counts { return *w.counts.Load() }

// Problems returns a state's own problems, with the findings of the latest review.
func (w *Watcher) Problems(state *groups.State) []inspect.Problem {
	return w.catchUp().join(state, inspect.Problems(state))
}

// catchUp reviews the latest state, unless it is known or the last review was too recent. A
// new configuration does not wait.
func (w *Watcher) catchUp() findings {
	w.mu.Lock()
	defer w.mu.Unlock()
	state, began := w.source.State(), time.Now()
	if state == w.reviewed.Value() || state.Config() == w.cfg && began.Before(w.restUntil) {
		return w.findings
	}
	own := inspect.Problems(state)
	w.cfg, w.reviewed = state.Config(), weak.Make(state)
	w.findings = look(checks, state, w.stored, own, slices.Collect(inspect.Tables(state))...)
	w.counts.Store(new(countOf(w.findings.join(state, own))))
	w.journal.update(w.findings.join(state, slices.DeleteFunc(own, w.findings.addNothingToLog)))
	w.restUntil = time.Now().Add(restAfter(began))
	return w.findings
}

func restAfter(began time.Time) time.Duration { return min(restFactor*time.Since(began), maxRest) }

func countOf(problems []inspect.Problem) (counts Counts) {
	for _, problem := range problems {
		if problem.Warning {
			counts.Warnings++
		} else {
			counts.Errors++
		}
	}
	return counts
}
