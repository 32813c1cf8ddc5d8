package push

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

const (
	// lookInterval also gathers changes that come close together into one request.
	lookInterval = 200 * time.Millisecond
	// retryInterval is how long work that was left undone waits, unless its group changes.
	retryInterval = 10 * time.Second
	// restartTime is how long `serve` may be gone before a push decides in its place.
	restartTime = 2 * time.Second
)

// attempt is the last thing that was done about a group.
type attempt struct {
	group   *groups.Group // a state has a new one whenever its members, or the stored ones, change
	record  *ledger.Group
	at      time.Time
	undone  bool
	summary string
}

// watcher keeps the stored members in step with the decision.
type watcher struct {
	*Pusher
	attempts map[directory.Key]attempt
	failure  string // of the last round
	digest   string // of the configuration that `serve` was last seen to have
}

// Check reports why watching would be of no use, if it would.
func (p *Pusher) Check(ctx context.Context) error {
	current, _ := p.keeper.Current() // even a stale one has the groups
	if _, err := Select(current, p.Names); err != nil {
		return err
	}
	w, err := signIn(ctx, p.server, *p.Account)
	if err == nil {
		w.client.Close()
	}
	return err
}

// Watch pushes until the context ends, or another Pusher should take over: because `serve` has come or gone, or another
// server should be used. It returns an OutdatedError once `serve` has taken up the file as it is now.
func (p *Pusher) Watch(ctx context.Context) error {
	w := &watcher{Pusher: p, attempts: map[directory.Key]attempt{}}
	for decided := time.Now(); ctx.Err() == nil; {
		if !p.follows || state.Deciding(p.Config.State) {
			decided = time.Now()
		}
		if time.Since(decided) > restartTime || (p.recorder != nil || p.visits) && state.Serving(p.Config.State) || p.hasBetterServer(ctx) {
			return nil
		}
		w.report(w.round(ctx))
		if outdated := w.reloadOfServe(); outdated != nil && outdated.InForce {
			return outdated
		}
		select {
		case <-ctx.Done():
		case <-time.After(lookInterval):
		}
	}
	return nil
}

func (w *watcher) reloadOfServe() *OutdatedError {
	if !w.follows || w.last.Ledger == nil || w.last.Ledger.Source.Digest == w.digest {
		return nil
	}
	w.digest = w.last.Ledger.Source.Digest
	outdated, _ := w.outdated(w.digest) // a file that cannot be read is not the one that `serve` has
	return outdated
}

// hasBetterServer reports whether another server answers, which is listed before this one or can stand in for it.
func (p *Pusher) hasBetterServer(ctx context.Context) bool {
	urls, failing := p.Config.Upstream.URLs, p.keeper.Status().Err != nil
	if !failing && p.url == urls[0] || time.Since(p.probed) < time.Second {
		return false
	}
	p.probed = time.Now()
	server, err := p.servers.Connect(ctx)
	if err != nil {
		return false
	}
	defer server.Close()
	return slices.Index(urls, server.URL()) < slices.Index(urls, p.url) || failing && server.Address() != p.address
}

func (w *watcher) round(ctx context.Context) error {
	due := map[directory.Key]attempt{}
	isDue := func(d Decision, group *groups.Group) bool {
		last, record := w.attempts[group.DN.Key()], d.recordOf(group)
		same := last.group == group && (last.record == record || last.record != nil && record != nil && last.record.Equal(record))
		if same && (!last.undone || time.Since(last.at) < retryInterval) {
			return false
		}
		due[group.DN.Key()] = attempt{group: group, record: record, at: time.Now()}
		return true
	}
	outcomes, err := w.assess(ctx, false, isDue)
	if err == nil && slices.ContainsFunc(outcomes, Outcome.hasEdits) {
		// A group can be read with a member's new name before the feed has told of the rename.
		if err = w.keeper.CatchUp(ctx); err == nil {
			outcomes, err = w.assess(ctx, false, isDue)
		}
	}
	if err != nil {
		return err
	}
	w.apply(ctx, outcomes)
	for _, o := range outcomes {
		if ctx.Err() == nil {
			w.note(ctx, due[o.key()], o)
		}
	}
	return nil
}

// apply binds anew each time: hours may pass between two changes, and servers close idle connections.
func (w *watcher) apply(ctx context.Context, outcomes []Outcome) {
	if !slices.ContainsFunc(outcomes, Outcome.hasEdits) {
		return
	}
	writer, err := signIn(ctx, w.server, *w.Account)
	if err == nil {
		defer writer.client.Close()
		w.carryOut(ctx, writer, outcomes, false, func(int, int) {})
		return
	}
	for i := range outcomes {
		if outcomes[i].hasEdits() {
			outcomes[i].noteWrite(err)
		}
	}
}

// report logs why nothing can be pushed, once.
func (w *watcher) report(err error) {
	failure := ""
	if err != nil && !errors.Is(err, context.Canceled) {
		failure = config.Faults(err)[0].Error()
	}
	if failure != "" && failure != w.failure {
		w.Log.Error("nothing is pushed", "error", failure)
	}
	w.failure = failure
}

// note logs every change, and anything else once.
func (w *watcher) note(ctx context.Context, a attempt, o Outcome) {
	before := w.attempts[o.key()]
	a.undone, a.summary = o.Undone(), o.Summary()
	w.attempts[o.key()] = a
	attrs := []slog.Attr{slog.String("group", o.DN), slog.Int("joined", len(o.Joins)), slog.Int("left", len(o.Leaves))}
	if o.Note != "" {
		attrs = append(attrs, slog.String("note", o.Note))
	}
	switch {
	case o.Status == Changed:
		w.Log.LogAttrs(ctx, slog.LevelInfo, "pushed", attrs...)
	case o.Status == Current || o.Summary() == before.summary:
	case o.disputed && o.Status == Failed && before.summary != "" && !before.undone: // `serve` is most likely a moment behind
		a.summary = ""
		w.attempts[o.key()] = a
	case o.Undone():
		w.Log.LogAttrs(ctx, slog.LevelError, "not pushed: "+string(o.Status), attrs...)
	default:
		w.Log.LogAttrs(ctx, slog.LevelInfo, "not pushed: "+string(o.Status), attrs...)
	}
}
