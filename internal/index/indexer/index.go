// Package indexer is the index's one writer. It takes each load, change or tick of the clock through the
// store, the rules and the published state, in that order, and readers need no lock.
//
// It does no I/O, except through a Searcher that it is handed and the mover's file.
package indexer

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/custody"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/journal"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/mover"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
	"ldapd/internal/index/store"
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
	// Probes are groups that are not served, but whose data is loaded for a preview.
	Probes []config.Group
	// Parents loads the stored groups that may hold virtual ones, which only clients have a use for.
	Parents bool
	// Memory is what a state file remembers, or nil.
	Memory *ledger.Memory
	// Advice, unless nil, amends that or what the Previous one knows.
	Advice *ledger.Advice
	Mode   custody.Mode
	// About limits the users and devices that are loaded. See [reading.ReadAbout].
	About []string
}

// Index keeps the current State. Its methods are safe for concurrent use.
type Index struct {
	plan      *plan.Plan
	log       *slog.Logger
	journal   *journal.Journal
	state     atomic.Pointer[groups.State]
	filling   sync.Mutex                        // held by Fill
	custodian atomic.Pointer[custody.Custodian] // nil until the first load
	mode      custody.Mode
	about     []string

	mu        sync.Mutex     // held by the writer; guards the rest
	previous  *Index         // until the first load
	memory    *ledger.Memory // the same
	advice    *ledger.Advice // the same
	source    ledger.Server
	publisher groups.Publisher
	// While Fill runs, replay collects what is applied, which may be newer than what the load reads.
	loading    bool
	replay     []store.Edit
	tracker    *mover.Tracker // nil while [mover] is off or its file is damaged
	trackerErr error
	saveMovers bool
}

// New compiles the groups of a configuration and reports all their faults, joined. With a nil
// profile it checks what can be checked without a server.
func New(cfg *config.Config, profile *directory.Profile, options Options) (*Index, error) {
	p, err := plan.New(cfg, profile, options.Now, options.Probes)
	if err != nil {
		return nil, err
	}
	if options.Parents {
		p.PlanParents()
	}
	x := &Index{plan: p, log: cmp.Or(options.Log, slog.New(slog.DiscardHandler)), previous: options.Previous, memory: options.Memory, advice: options.Advice, mode: options.Mode, about: options.About, saveMovers: options.SaveMovers}
	var before *journal.Journal
	if x.previous != nil {
		before = x.previous.journal
	}
	x.journal = journal.New(x.log, before)
	return x, nil
}

// Plan returns the compiled configuration.
func (x *Index) Plan() *plan.Plan { return x.plan }

// History returns the recent joins and leaves of a group, or with an empty key those of all groups.
func (x *Index) History(group directory.Key) []journal.Event { return x.journal.History(group) }

// State returns the current state, or nil before the first load is complete.
func (x *Index) State() *groups.State { return x.state.Load() }

// current is State, but with an empty state in place of nil.
func (x *Index) current() *groups.State {
	if s := x.State(); s != nil {
		return s
	}
	return groups.Empty(x.plan)
}

// Store returns the entries as they are held now.
func (x *Index) Store() *store.Store { return x.current().Result().Ruled().Store }

// Locate returns the DN of the held entry with this raw entryUUID or objectGUID.
func (x *Index) Locate(id string) (directory.DN, bool) {
	if r := x.Store().WithUUID(id); r != nil {
		return r.ParsedDN(), true
	}
	return directory.DN{}, false
}

// Fill makes one complete load and publishes it. After an error the Index is as it was.
// Changes may be applied meanwhile, and win over what the load has read.
func (x *Index) Fill(ctx context.Context, search reading.Searcher) error {
	return x.fill(ctx, search, true)
}

// Sweep is Fill, but does not ask again what may be read of the entries that have not changed.
func (x *Index) Sweep(ctx context.Context, search reading.Searcher) error {
	return x.fill(ctx, search, false)
}

func (x *Index) fill(ctx context.Context, search reading.Searcher, thorough bool) error {
	x.filling.Lock()
	defer x.filling.Unlock()
	defer x.setLoading(false)
	l, err := x.read(ctx, search, thorough)
	if err != nil {
		return err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	first := x.State() == nil
	if first {
		x.trackerErr = x.openTracker()
		x.takeCustody()
	}
	ed := x.Store().Editor()
	l.Into(ed)
	ed.Apply(x.replay)
	// A sweep that finds nothing must not have everything that rests on a state worked out again.
	if first || ed.Changed() || !x.custodian.Load().HasRead(x.source) {
		x.commit(ed, custody.Occasion{Now: x.plan.Now(), Complete: true})
	}
	x.forgetFormerUsers()
	if first {
		x.saveBaseline()
	}
	return nil
}

func (x *Index) read(ctx context.Context, search reading.Searcher, thorough bool) (*reading.Load, error) {
	if x.about != nil {
		return reading.ReadAbout(ctx, x.setLoading(true), search, x.about)
	}
	return reading.ReadAll(ctx, x.setLoading(true), search, thorough)
}

// setLoading returns the store from which on changes are collected, or no longer are.
func (x *Index) setLoading(loading bool) *store.Store {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.loading, x.replay = loading, nil
	return x.Store()
}

// Knows reports whether changes only restate what is held, and so need not be applied. During a load they
// always must be: it may have read an entry in a version that has since been undone.
func (x *Index) Knows(changes []reading.Change) bool {
	x.mu.Lock()
	held, loading := x.Store(), x.loading
	x.mu.Unlock()
	return !loading && !slices.ContainsFunc(changes, func(c reading.Change) bool { return !c.Restates(held) })
}

// Apply makes changes, in order and all at once, and returns the new state. If they change
// nothing, that is the old one. Changes from a live directory go through Complete first.
func (x *Index) Apply(changes ...reading.Change) *groups.State {
	edits := make([]store.Edit, len(changes))
	for i, change := range changes {
		edits[i] = change.Edit(x.plan)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.loading {
		x.replay = append(x.replay, edits...)
	}
	s := x.State()
	if s == nil || s.Result().Reflects(edits) {
		return s
	}
	ed := x.Store().Editor()
	ed.Apply(edits)
	membership.DropOutdatedMemberOf(ed)
	return x.commit(ed, custody.Occasion{Now: x.plan.Now()})
}

// Tick lets rules about the present, and the mover's window, follow the clock. It costs nothing
// while no verdict is due to change, so it can be called every second.
func (x *Index) Tick(now time.Time) *groups.State {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s := x.State(); s != nil && s.Result().IsDue(now) {
		x.commit(x.Store().Editor(), custody.Occasion{Now: now})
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
