// Package groups holds users, devices, the organization tree and stored groups, and keeps the
// members of every dynamic group computed ahead of any request.
//
// An Index has one writer at a time. It is filled by Fill and kept current by Apply and Tick.
// Each of these is a transaction: it edits a copy-on-write copy of the current State, works out
// which subjects the edits can affect, evaluates the rules for those alone, and publishes the
// copy. Readers take a State and need no lock.
//
// The package does no I/O, except through a Searcher that it is handed and the mover's file.
package groups

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/internal/mover"
)

// Options are the optional parts of an Index.
type Options struct {
	// Now is the clock. The default is time.Now.
	Now func() time.Time
	// Log receives membership changes and problems. The default discards them.
	Log *slog.Logger
	// Previous is the Index that this one replaces. Groups that stay the same keep their
	// timestamps, and the history and the mover's file are taken over.
	Previous *Index
	// SaveMovers lets the Index write mover.state_file. Without it the file is only read.
	SaveMovers bool
	// Probes are groups that are not served, but whose data is loaded for State.Preview.
	Probes []config.Group
}

// Index keeps the current State. Its methods are safe for concurrent use.
type Index struct {
	plan    *plan
	log     *slog.Logger
	history *history
	state   atomic.Pointer[State]
	filling sync.Mutex // held by Fill

	mu         sync.Mutex // held by the writer; guards the rest
	previous   *Index     // until the first load
	loading    *load      // nil unless Fill is running
	ids, slots allocator
	// retired holds the Modified of vanished groups while it is not yet in the past.
	retired    map[directory.Key]time.Time
	tracker    *mover.Tracker // nil while [mover] is off or its file is damaged
	saveMovers bool
}

// New compiles the groups of a configuration and reports all their faults, joined. With a nil
// profile it checks what can be checked without a server.
func New(cfg *config.Config, profile *directory.Profile, options Options) (*Index, error) {
	plan, err := newPlan(cfg, profile, options)
	if err != nil {
		return nil, err
	}
	index := &Index{
		plan:       plan,
		log:        cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		history:    &history{},
		previous:   options.Previous,
		retired:    map[directory.Key]time.Time{},
		saveMovers: options.SaveMovers,
	}
	if options.Previous != nil {
		index.history = options.Previous.history
	}
	return index, nil
}

// State returns the current state, or nil before the first load is complete.
func (x *Index) State() *State { return x.state.Load() }

// current is State, but with an empty state in place of nil.
func (x *Index) current() *State {
	if s := x.State(); s != nil {
		return s
	}
	return emptyState(x.plan)
}

// Apply makes changes, in order and all at once, and returns the new state. If they change
// nothing, that is the old one. Changes from a live directory go through Complete first.
func (x *Index) Apply(changes ...Change) *State {
	edits := make([]edit, len(changes))
	for i, change := range changes {
		edits[i] = x.plan.editFor(change)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.loading != nil {
		x.loading.replay = append(x.loading.replay, edits...)
	}
	s := x.State()
	if s == nil || s.reflects(edits) {
		return s
	}
	t := x.begin(x.plan.now())
	t.apply(edits)
	t.dropOutdatedMemberOf()
	return t.commit()
}

// Tick lets rules about the present, and the mover's window, follow the clock. It costs nothing
// while no verdict is due to change, so it can be called every second.
func (x *Index) Tick(now time.Time) *State {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s := x.State(); s != nil && (reached(s.due, now) || s.clockWentBack(now)) {
		x.begin(now).commit()
	}
	if x.tracker != nil && x.saveMovers {
		x.tracker.SaveInBackground(x.reportSaveError)
	}
	return x.State()
}

// Close writes the mover's file for the last time. The Index can still be used.
func (x *Index) Close() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	save := x.saveMovers && x.tracker != nil
	x.saveMovers = false
	if !save {
		return nil
	}
	return x.tracker.Save()
}

// allocator hands out small numbers, and takes them back for reuse.
type allocator struct {
	next uint32
	free []uint32
}

func (a *allocator) take() uint32 {
	if last := len(a.free) - 1; last >= 0 {
		n := a.free[last]
		a.free = a.free[:last]
		return n
	}
	a.next++
	return a.next - 1
}

func (a *allocator) release(n uint32) { a.free = append(a.free, n) }

// reached reports whether a deadline has come. The zero time never does.
func reached(deadline, now time.Time) bool { return !deadline.IsZero() && !now.Before(deadline) }

// sooner returns the first of two deadlines.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
