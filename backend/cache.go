package backend

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/common/directory"
)

const (
	// outagePatience is how long a fetch is waited for when the one before it
	// failed: enough for a server that is back, and no burden if it is not.
	outagePatience = 250 * time.Millisecond
	// After a failure the upstream is left alone for a moment. A refusal will
	// not mend itself soon, and repeated binds can lock the service account.
	pauseAfterOutage  = 20 * time.Millisecond
	pauseAfterRefusal = 5 * time.Second
)

var errSilent = fmt.Errorf("%w: no answer yet", ErrUnavailable)

// A Subject is someone who is asked about, by DN or else by login.
type Subject struct {
	DN    directory.DN
	Login string
	// Aspect tells apart several things that are fetched about one subject.
	// The cache's statistics count only the first, which is 0.
	Aspect uint8
}

type subjectKey struct {
	dn     directory.Key
	login  string
	aspect uint8
}

func (s Subject) key() subjectKey { return subjectKey{s.DN.Key(), s.Login, s.Aspect} }

// Cache remembers when each subject was last fetched, whether found or not.
// It keeps no attributes: what is fetched goes into the index, the one place
// that answers come from.
//
// One fetch runs at a time and serves all who asked meanwhile, so a burst of
// logins neither floods the upstream nor reads anyone twice.
type Cache struct {
	upstream *Upstream
	ttl      time.Duration
	fetch    func([]Subject) error
	fetched  *lru.Cache[subjectKey, time.Time]

	hits, misses atomic.Uint64

	mu       sync.Mutex
	running  *fetchRound
	next     *fetchRound
	failure  error // of the last round
	pausedTo time.Time
}

type fetchRound struct {
	subjects map[subjectKey]Subject
	renew    bool
	started  time.Time
	done     chan struct{}
	err      error
}

// NewCache makes a cache of size subjects, which fetch brings up to date.
func (u *Upstream) NewCache(size int, ttl time.Duration, fetch func([]Subject) error) (*Cache, error) {
	fetched, err := lru.New[subjectKey, time.Time](size)
	if err != nil {
		return nil, fmt.Errorf("cache size %d: %w", size, err)
	}
	return &Cache{upstream: u, ttl: ttl, fetch: fetch, fetched: fetched}, nil
}

// Fresh reports whether the subject was fetched within the TTL.
func (c *Cache) Fresh(subject Subject) bool {
	fresh := c.fresh(subject.key())
	switch {
	case subject.Aspect != 0:
	case fresh:
		c.hits.Add(1)
	default:
		c.misses.Add(1)
	}
	return fresh
}

func (c *Cache) fresh(key subjectKey) bool {
	at, found := c.fetched.Peek(key) // so that what was fetched longest ago is evicted first
	return found && time.Since(at) < c.ttl
}

// Stats returns how often Fresh said yes and no, and how many subjects are held.
func (c *Cache) Stats() (hits, misses uint64, size int) {
	return c.hits.Load(), c.misses.Load(), c.fetched.Len()
}

// Fetch returns once the subjects are up to date. It waits for a slow upstream,
// but not for a silent one, and during an outage it fails quickly.
func (c *Cache) Fetch(ctx context.Context, subjects []Subject) error {
	return c.await(ctx, subjects, false)
}

// Renew is [Cache.Fetch], even for those that are fresh.
func (c *Cache) Renew(ctx context.Context, subjects []Subject) error {
	return c.await(ctx, subjects, true)
}

// Begin is [Cache.Fetch] without the wait.
func (c *Cache) Begin(subjects []Subject) {
	if slices.ContainsFunc(subjects, func(s Subject) bool { return !c.fresh(s.key()) }) {
		_, _ = c.enqueue(subjects, false) // whoever needs them tries again
	}
}

func (c *Cache) await(ctx context.Context, subjects []Subject, renew bool) error {
	round, err := c.enqueue(subjects, renew)
	if err != nil {
		return err
	}
	for patience := c.lockedPatience(); patience > 0; patience = c.lockedPatience() {
		select {
		case <-round.done:
			return round.err
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(patience):
		}
	}
	return errSilent
}

// enqueue puts the subjects into the next round, unless that is not worth waiting for.
func (c *Cache) enqueue(subjects []Subject, renew bool) (*fetchRound, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().Before(c.pausedTo) {
		return nil, c.failure
	}
	if c.patience() <= 0 {
		return nil, errSilent
	}
	if c.next == nil {
		c.next = &fetchRound{subjects: map[subjectKey]Subject{}, done: make(chan struct{})}
	}
	round := c.next
	round.renew = round.renew || renew
	for _, subject := range subjects {
		round.subjects[subject.key()] = subject
	}
	if c.running == nil {
		c.startNext()
	}
	return round, nil
}

// patience returns for how much longer the upstream may leave the running round unanswered.
func (c *Cache) patience() time.Duration {
	limit := c.upstream.options.ConnectTimeout
	if c.failure != nil {
		limit = min(limit, outagePatience)
	}
	if c.running == nil {
		return limit
	}
	return limit - min(time.Since(c.running.started), c.upstream.silence())
}

func (c *Cache) lockedPatience() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.patience()
}

func (c *Cache) startNext() {
	c.running, c.next = c.next, nil
	if c.running != nil {
		c.running.started = time.Now()
		go c.run(c.running)
	}
}

func (c *Cache) run(round *fetchRound) {
	maps.DeleteFunc(round.subjects, func(key subjectKey, _ Subject) bool { return !round.renew && c.fresh(key) })
	if len(round.subjects) > 0 {
		round.err = c.fetch(slices.Collect(maps.Values(round.subjects)))
	}
	if round.err == nil {
		for key := range round.subjects {
			c.fetched.Add(key, round.started) // what was read is no older than the request
		}
	}
	c.finish(round)
}

func (c *Cache) finish(round *fetchRound) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.failure = round.err
	close(round.done)
	if round.err != nil {
		c.pausedTo = time.Now().Add(pauseAfter(round.err))
		if c.next != nil { // they have waited through one failure already
			c.next.err = round.err
			close(c.next.done)
			c.next = nil
		}
	}
	c.startNext()
}

func pauseAfter(err error) time.Duration {
	if errors.Is(err, ErrCredentials) {
		return pauseAfterRefusal
	}
	return pauseAfterOutage
}
