package suggest

import (
	"context"
	"sync"
	"time"

	"ldapd/internal/config"
)

// keepRanking is how long a Ranker gives the same answer.
const keepRanking = 15 * time.Minute

// Ranking is the result of Source.Rank, or how far it is.
type Ranking struct {
	Began    time.Time
	Progress string
	Done     bool
	Fits     []Fit
	Err      error
}

// Ranker ranks for a server: in the background, once for all who ask, and on one processor.
type Ranker struct {
	lifetime context.Context

	mu      sync.Mutex
	cfg     *config.Config
	ranking Ranking
	done    chan struct{}
}

// NewRanker returns a Ranker whose work ends with the lifetime.
func NewRanker(lifetime context.Context) *Ranker { return &Ranker{lifetime: lifetime} }

// Latest starts a ranking unless a recent one fits the source's configuration, and waits for it
// until the context ends.
func (r *Ranker) Latest(ctx context.Context, source Source) Ranking {
	select {
	case <-r.start(source):
	case <-ctx.Done():
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ranking
}

// Forget makes Latest start again, once the ranking under way is done.
func (r *Ranker) Forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ranking.Done {
		r.cfg = nil
	}
}

func (r *Ranker) start(source Source) <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.done == nil || r.ranking.Done && (r.cfg != source.Config || time.Since(r.ranking.Began) > keepRanking) {
		r.cfg, r.ranking, r.done = source.Config, Ranking{Began: time.Now()}, make(chan struct{})
		go r.rank(source, r.done)
	}
	return r.done
}

func (r *Ranker) rank(source Source, done chan struct{}) {
	defer close(done)
	source.Progress = func(progress string) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.ranking.Progress = progress
	}
	var fits []Fit
	err := survive(func() (err error) {
		fits, err = source.rank(r.lifetime, 1)
		return err
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ranking.Done, r.ranking.Fits, r.ranking.Err = true, fits, err
}
