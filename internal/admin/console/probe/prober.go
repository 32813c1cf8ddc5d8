// Package probe evaluates rules that are in no configuration. The live index holds only what
// configured rules read, so for any other attribute it loads a short-lived copy of its own.
package probe

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"ldapd/internal/admin/review"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// rulesPerCopy is how many of the latest rules a copy loads for, so that going back and forth
// between a few attributes reads the directory only once for each.
const rulesPerCopy = 6

// Limits bound what a Prober holds and does.
type Limits struct {
	// Bytes is the most that one copy may read from the upstream.
	Bytes int64
	// Load is how long it may take, and Keep how long the copy is used afterwards.
	Load, Keep time.Duration
	// Patience is how long Evaluate waits for a load before it reports progress instead.
	Patience time.Duration
}

// DefaultLimits leave room for a million users.
var DefaultLimits = Limits{Bytes: 256 << 20, Load: 5 * time.Minute, Keep: 2 * time.Minute, Patience: 1500 * time.Millisecond}

// Prober evaluates one rule at a time and holds at most one copy, so that however many admins
// type, LDAP clients keep the rest of the machine.
type Prober struct {
	lifetime context.Context
	search   reading.Searcher
	limits   Limits
	turn     chan struct{}

	mu     sync.Mutex
	latest *replica
}

// Result is a rule's outcome.
type Result struct {
	*inspect.Preview
	// State gives the members' ids their meaning.
	State *groups.State
	// Copied is when the copy was read, or zero if the live index could answer.
	Copied time.Time
}

// LoadingError says that the copy is not complete yet. The load goes on, so ask again.
type LoadingError struct{ Entries int64 }

func (e *LoadingError) Error() string {
	return fmt.Sprintf("still reading the directory: %d entries so far", e.Entries)
}

// New returns a Prober whose loads end with the lifetime.
func New(lifetime context.Context, search reading.Searcher, limits Limits) *Prober {
	return &Prober{lifetime: lifetime, search: search, limits: limits, turn: make(chan struct{}, 1)}
}

// Evaluate answers from the live state if it can. Ending the context gives up the place in the
// queue but not a load, which the next keystroke will most likely need too.
func (p *Prober) Evaluate(ctx context.Context, cfg *config.Config, live *groups.State, rule config.Group) (*Result, error) {
	result, err := p.preview(ctx, live, rule)
	if !errors.Is(err, plan.ErrNotLoaded) {
		return result, err
	}
	patience := time.NewTimer(p.limits.Patience)
	defer patience.Stop()
	var useless *replica
	for {
		r := p.replicaAfter(useless, cfg, live, rule)
		select {
		case <-r.done:
		case <-patience.C:
			return nil, &LoadingError{r.entries.Load()}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if result, err := p.ask(ctx, r, cfg, rule); !errors.Is(err, plan.ErrNotLoaded) {
			return result, err
		}
		useless = r
	}
}

// Forget makes the next rule that needs a copy read a new one, unless that is under way.
func (p *Prober) Forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.latest == nil {
		return
	}
	select {
	case <-p.latest.done:
		p.latest.expiry.Stop()
		p.latest = nil
	default:
	}
}

// ask returns plan.ErrNotLoaded if another copy might do better.
func (p *Prober) ask(ctx context.Context, r *replica, cfg *config.Config, rule config.Group) (*Result, error) {
	switch {
	case r.cfg != cfg, r.err != nil && !r.isOnlyFor(rule):
		return nil, plan.ErrNotLoaded
	case r.err != nil:
		return nil, r.err
	}
	result, err := p.preview(ctx, r.state, rule)
	if err == nil {
		result.Copied = r.began
	}
	return result, err
}

func (p *Prober) preview(ctx context.Context, state *groups.State, rule config.Group) (*Result, error) {
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	preview, err := inspect.Try(ctx, state, rule)
	if err != nil {
		return nil, err
	}
	preview.Problems = review.OfPreview(state, preview)
	return &Result{Preview: preview, State: state}, nil
}

// replicaAfter returns the latest copy, or starts one if there is none but the useless one.
func (p *Prober) replicaAfter(useless *replica, cfg *config.Config, live *groups.State, rule config.Group) *replica {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.latest != nil && p.latest != useless {
		return p.latest
	}
	r := &replica{cfg: cfg, rules: []config.Group{rule}, began: time.Now(), done: make(chan struct{})}
	if useless != nil && useless.cfg == cfg && useless.err == nil {
		r.rules = slices.Concat(r.rules, useless.rules[:min(len(useless.rules), rulesPerCopy-1)])
	}
	if p.latest != nil {
		p.latest.expiry.Stop() // or its timer would hold it in memory
	}
	p.latest = r
	go p.load(r, live)
	return r
}

func (p *Prober) load(r *replica, live *groups.State) {
	defer close(r.done)
	ctx, cancel := context.WithTimeoutCause(p.lifetime, p.limits.Load, fmt.Errorf("reading the directory took more than %s", p.limits.Load))
	defer cancel()
	r.state, r.err = r.fill(ctx, live.Profile(), p.search, p.limits.Bytes)
	keep := p.limits.Keep
	if r.err != nil {
		keep = min(keep, 2*p.limits.Patience) // long enough for whoever is asking to hear of it
	}
	r.expiry = time.AfterFunc(keep, func() { p.forget(r) })
}

func (p *Prober) forget(r *replica) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.latest == r {
		p.latest = nil
	}
}
