package state

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

const (
	// Past these, a disk that hangs or is full costs detail in the history rather than more memory.
	maxQueued    = 4096
	maxUnwritten = 250_000

	// heartbeat is how soon a failed write is tried again.
	heartbeat = 500 * time.Millisecond
	// maxRest bounds the pause after a write, which lets a stream of changes share transactions.
	maxRest = 100 * time.Millisecond
	// maxFlush is how long a start or a stop waits for the disk.
	maxFlush = 5 * time.Second
	// checkDelay keeps the check of a large file away from the start.
	checkDelay = time.Minute
	// maxStall is how long a write may take before it counts as failing.
	maxStall = time.Minute
)

var errStalled = errors.New("a write has not ended for a minute")

// Recorder writes the ledger of a running ldapd. No method but Start and Close waits for the disk.
type Recorder struct {
	file    file
	log     *slog.Logger
	locks   locks
	memory  *ledger.Memory
	readers *sql.DB
	keep    atomic.Int64
	// sharer is nil without state.postgres. blank is set if the file had no record.
	sharer *sharer
	blank  bool

	mu      sync.Mutex
	queue   []*ledger.Entry
	queued  time.Time // since when
	holds   []*ledger.HeldTable
	failure error

	store        *store // the writer's own
	wake         chan struct{}
	flushes      chan chan struct{}
	damage       chan error
	begun, ended chan struct{}
	lifetime     context.Context
	end          context.CancelFunc
	helpers      sync.WaitGroup
}

// Open takes the folder for this process, and reads what it remembers. It refuses a file that it
// cannot read, because serving without it would end every hold.
func Open(ctx context.Context, cfg config.State, log *slog.Logger) (*Recorder, error) {
	locks, err := takeFolder(ctx, cfg.Dir)
	if err != nil {
		return nil, err
	}
	r, err := open(ctx, cfg, locks, log)
	if err != nil || cfg.Postgres == "" {
		return r, err
	}
	if r.sharer, err = newSharer(r, cfg); err != nil {
		r.Close()
		return nil, err
	}
	r.store.written = r.sharer.noteWritten
	return r, nil
}

// Borrow is Open for a push. It fails with ErrTaken if another process decides, and must be closed once ldapd is Serving.
func Borrow(ctx context.Context, cfg config.State, log *slog.Logger) (*Recorder, error) {
	locks, err := borrowFolder(cfg.Dir)
	if err != nil {
		return nil, fileIn(cfg.Dir).explain(err)
	}
	return open(ctx, cfg, locks, log)
}

func open(ctx context.Context, cfg config.State, locks locks, log *slog.Logger) (*Recorder, error) {
	f := fileIn(cfg.Dir)
	s, err := openStore(ctx, f)
	if err != nil {
		return nil, errors.Join(f.explain(err), locks.close())
	}
	reserveUnwritten(cfg.Dir)
	r := &Recorder{
		file: f, log: log, locks: locks, memory: s.book.Memory, readers: f.open(toRead), store: s,
		wake: make(chan struct{}, 1), flushes: make(chan chan struct{}), damage: make(chan error, 1), blank: s.begins.UnixMicro() <= 0,
	}
	r.readers.SetMaxIdleConns(0) // so that none outlives the file
	r.lifetime, r.end = context.WithCancel(context.Background())
	r.keep.Store(int64(cfg.Keep))
	return r, nil
}

// Memory is what the file held. It may be read until Start.
func (r *Recorder) Memory() *ledger.Memory { return r.memory }

// Record takes over an entry.
func (r *Recorder) Record(e *ledger.Entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) == 0 {
		r.queued = time.Now()
	}
	if len(r.queue) < maxQueued {
		r.queue = append(r.queue, e)
	} else {
		r.queue[len(r.queue)-1].Absorb(e)
	}
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Start begins to write, and to pass on admins' releases. It waits for what is recorded so far,
// so that no client is served before a kill would leave something to compare with.
func (r *Recorder) Start(release func(...ledger.Release)) {
	var applied int64 // by the first step, from the memory
	for _, release := range r.memory.Releases {
		applied = release.ID
	}
	r.begun, r.ended = make(chan struct{}), make(chan struct{})
	go r.run()
	await(r.begun)
	r.helpers.Go(func() { r.watchReleases(release, applied) })
	r.helpers.Go(r.checkLater)
}

// Close writes what is left, and gives up the folder.
func (r *Recorder) Close() {
	r.end()
	r.helpers.Wait()
	ended := r.ended == nil || await(r.ended)
	r.sharer.close()
	if _ = r.readers.Close(); ended {
		_ = r.locks.close()
	}
}

// flush reports whether the file has all that is recorded so far. It waits only briefly.
func (r *Recorder) flush() bool {
	done := make(chan struct{})
	select {
	case r.flushes <- done:
		return await(done) && r.Err() == nil
	case <-r.lifetime.Done():
	case <-time.After(time.Second):
	}
	return false
}

func await(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	case <-time.After(maxFlush):
		return false
	}
}

// Err says why the file is behind, if it is.
func (r *Recorder) Err() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failure == nil && len(r.queue) > 0 && time.Since(r.queued) > maxStall {
		return r.file.explain(errStalled)
	}
	return r.failure
}

// Holds returns the tables that are held, with their causes, even if the file cannot be written. They are the shared
// record's while that is reached.
func (r *Recorder) Holds() []*ledger.HeldTable {
	if roll, holds := r.sharer.record(); roll != nil {
		return holds
	}
	return r.ownHolds()
}

func (r *Recorder) ownHolds() []*ledger.HeldTable {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.holds
}

func (r *Recorder) run() {
	defer close(r.ended)
	defer r.store.close()
	r.catchUp()
	close(r.begun)

	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	pruned := time.Now()
	for r.lifetime.Err() == nil {
		r.store.secure()
		select {
		case <-r.lifetime.Done():
		case <-r.wake:
			began := time.Now()
			r.catchUp()
			time.Sleep(min(4*time.Since(began), maxRest))
			beat.Reset(heartbeat)
		case done := <-r.flushes:
			r.catchUp()
			close(done)
		case err := <-r.damage:
			r.store.noteDamage(err)
			r.report(err)
		case <-beat.C:
			r.catchUp()
		}
		if keep := time.Duration(r.keep.Load()); isPruningDue(time.Since(pruned), keep) {
			r.prune(r.store.age(time.Now(), time.Since(pruned)), keep)
			pruned = time.Now()
		}
	}
	r.catchUp()
	r.catchUp() // which notes that no timestamp is in a hurry any more
}

func (r *Recorder) prune(now time.Time, keep time.Duration) {
	r.store.book.Forget(now.Add(-keep))
	r.report(r.store.write(func(w *writing) { w.pruneAt(now, keep) }))
}

func (r *Recorder) catchUp() {
	if len(r.store.unwritten.changes) < maxUnwritten {
		r.enterQueued()
	}
	if now := time.Now(); r.store.isAhead(now) {
		r.report(r.store.redate(now))
	} else if r.store.behind() || r.store.missing() || r.Err() != nil {
		r.report(r.store.write())
	}
}

func (r *Recorder) enterQueued() {
	r.mu.Lock()
	queue := r.queue
	r.queue = nil
	r.mu.Unlock()
	if len(queue) == 0 {
		return
	}
	for i, e := range queue {
		r.store.enter(e)
		queue[i] = nil // it pins a whole state
	}
	holds := r.store.book.HeldTables()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.holds = holds
}

// report logs a failure, but not each retry.
func (r *Recorder) report(err error) {
	if r.locks.setBehind(err != nil); err != nil && r.sharer != nil {
		r.sharer.locked(func() { r.sharer.unwritten = r.store.book.Clone() })
	}
	r.mu.Lock()
	before := r.failure
	r.failure = err
	r.mu.Unlock()
	switch {
	case err != nil && (before == nil || errors.Is(err, ErrDamaged) != errors.Is(before, ErrDamaged)):
		r.log.Error("the state cannot be written; serving goes on", "error", config.Faults(err)[0].Error())
	case err == nil && before != nil:
		r.log.Info("the state is written again")
	}
}

// checkLater reads the pages that the start had no time for.
func (r *Recorder) checkLater() {
	select {
	case <-r.lifetime.Done():
	case <-time.After(checkDelay):
		if err := r.file.explain(checkPages(r.lifetime, r.readers)); errors.Is(err, ErrDamaged) {
			r.damage <- err
		}
	}
}
