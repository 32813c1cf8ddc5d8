package state

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

// With state.postgres, a copy decides and writes its own file just as it does alone, and so never waits for the database.
// Beside that, a sharer keeps the file and the shared record in line:
//
//   - One copy at a time, the keeper, passes what its file gains on to the record (keep.go).
//   - The others hold for the record's causes too, and what any copy has let through passes on all (agree.go).
//   - A copy that starts, reloads, comes back or takes over goes on from what the record knows better (consult.go).
//
// Where a copy and the record differ on someone, the one with the later join or leave is right.

// reconnectPause is how soon the database is tried again.
const reconnectPause = 250 * time.Millisecond

var errSilent = errors.New("it does not answer")

// Index is what decides for a copy.
type Index interface {
	Release(...ledger.Release)
	Heed([]*ledger.Hold)
	CatchUp(context.Context) error
	ReloadWith(context.Context, *config.Config, *ledger.Advice) error
	Failing() bool
	Movers() map[string]int64
}

// snapshot is the copy's own ledger, as its file has it.
type snapshot struct {
	*ledger.Memory
	written time.Time
}

type sharer struct {
	recorder *Recorder
	db       *database
	index    Index
	began    time.Time
	wake     chan struct{}
	// advised is set until the first session, if the copy has started from the record.
	advised bool

	stop  context.CancelFunc
	ended chan struct{} // nil until it runs

	mu   sync.Mutex
	self Copy
	own  snapshot
	// unwritten is the ledger while the file lacks it, and else nil.
	unwritten *ledger.Memory
	// edited holds the people whom the file has rewritten since a keeper last asked.
	edited *roaring.Bitmap
	// receivers are the keys of those in the configuration, and sending those that this copy sends to.
	receivers, sending []string
	// joined is set once there is a shared record, and failure while it is not reached.
	joined  bool
	failure error
	// heard is the keeper whose record the copy has last consulted.
	heard   string
	reached time.Time
	copies  []Copy
	// roll and holds are the record's. The roll is nil while it is not reached.
	roll  *ledger.Roll
	holds []*ledger.HeldTable
}

func newSharer(r *Recorder, cfg config.State) (*sharer, error) {
	db, err := openDatabase(cfg.Postgres)
	s := &sharer{recorder: r, db: db, began: time.Now(), wake: make(chan struct{}, 1), edited: roaring.New()}
	s.self.Host, _ = os.Hostname()
	s.self.Dir, _ = filepath.Abs(cfg.Dir)
	s.self.Token = tokenIn(cfg.Dir)
	return s, err
}

func (s *sharer) locked(work func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	work()
}

func (s *sharer) nudge() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// noteWritten is told by the store of each write.
func (s *sharer) noteWritten(own snapshot, edited *roaring.Bitmap) {
	s.locked(func() {
		s.own, s.unwritten = own, nil
		s.edited.Or(edited)
	})
	s.nudge()
}

func (s *sharer) snapshot() (own snapshot) {
	s.locked(func() { own = s.own })
	return own
}

// latest is for all but a keeper's writing, so that a copy with a full disk still learns of a release.
func (s *sharer) latest() (own snapshot) {
	s.locked(func() { own = snapshot{cmp.Or(s.unwritten, s.own.Memory), s.own.written} })
	return own
}

// Join is Start for `serve`, whose first load has had the advice. With state.postgres it also begins to share, and gives
// that a moment, so that the copy agrees with the others before it is ready.
func (r *Recorder) Join(index Index, cfg *config.Config, advice *ledger.Advice) error {
	s := r.sharer
	if s == nil {
		r.Start(index.Release)
		return nil
	}
	r.mu.Lock()
	first := r.queue[0]
	r.mu.Unlock()
	// A new copy cannot tell before it has read the directory. Nothing has been written yet.
	if advice != nil && !isSameDirectory(r.memory.Roll, first.Present, first.Source, advice.Shared) {
		return s.db.explain(errOtherCompany)
	}
	r.Start(index.Release)
	r.Configure(cfg)
	ctx, stop := context.WithCancel(context.Background())
	s.index, s.advised, s.stop, s.ended = index, advice != nil, stop, make(chan struct{})
	settled := make(chan struct{})
	go s.run(ctx, sync.OnceFunc(func() { close(settled) }))
	if r.Sharing().Err == nil {
		await(settled)
	}
	return nil
}

// Configure follows a reload.
func (r *Recorder) Configure(cfg *config.Config) {
	r.keep.Store(int64(cfg.State.Keep))
	if s := r.sharer; s != nil {
		s.locked(func() { s.self.Users, s.self.Listen = cfg.Users.Base.String(), cfg.Server.Listen[0] })
	}
}

func (s *sharer) run(ctx context.Context, settled func()) {
	defer close(s.ended)
	for {
		err := s.connect(ctx, settled)
		s.index.Heed(nil)
		if ctx.Err() != nil {
			return
		}
		s.report(err)
		settled()
		pause := reconnectPause
		if errors.Is(err, ErrRefused) {
			pause = longPatience
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// close follows the recorder's last write, which a keeper passes on.
func (s *sharer) close() {
	if s != nil && s.ended != nil {
		s.stop()
		await(s.ended)
	}
}

// report logs a failure, but not each retry.
func (s *sharer) report(err error) {
	var before error
	s.locked(func() {
		if before, s.failure = s.failure, s.db.explain(err); err != nil {
			s.roll, s.holds, s.sending = nil, nil, nil
		}
	})
	switch {
	case err != nil && (before == nil || errors.Is(err, ErrRefused) != errors.Is(before, ErrRefused)):
		s.recorder.log.Error("the shared record cannot be used; this copy goes on alone", "error", config.Faults(s.db.explain(err))[0].Error())
	case err == nil && before != nil:
		s.recorder.log.Info("the shared record is reached again")
	}
}

// Sharing waits for nothing. That of a nil Recorder is zero.
func (r *Recorder) Sharing() (now Sharing) {
	if r == nil || r.sharer == nil {
		return now
	}
	s := r.sharer
	s.mu.Lock()
	defer s.mu.Unlock()
	now = Sharing{On: true, Err: s.err(), Copies: slices.Clone(s.copies)}
	if !slices.ContainsFunc(now.Copies, func(c Copy) bool { return c.Self }) {
		now.Copies = append(now.Copies, s.self)
		now.Copies[len(now.Copies)-1].Self = true
	}
	for i := range now.Copies {
		if c := &now.Copies[i]; c.Self && now.Err != nil {
			c.Connected, c.Keeps = false, false
		}
	}
	now.FilesDiffer = now.Err == nil && slices.ContainsFunc(now.Copies, func(c Copy) bool { return c.Connected && c.Digest != s.self.Digest })
	return now
}

func (s *sharer) err() error {
	if s.failure == nil && !s.reached.IsZero() && time.Since(s.reached) > briefPatience {
		return s.db.explain(errSilent)
	}
	return s.failure
}

// record returns the shared roll and holds, or nil while they are not reached.
func (s *sharer) record() (roll *ledger.Roll, holds []*ledger.HeldTable) {
	if s != nil {
		s.locked(func() {
			if s.err() == nil {
				roll, holds = s.roll, s.holds
			}
		})
	}
	return roll, holds
}

// Roll has the people behind the numbers of Holds and View.
func (r *Recorder) Roll() *ledger.Roll {
	shared, _ := r.sharer.record()
	return cmp.Or(shared, r.memory.Roll)
}
