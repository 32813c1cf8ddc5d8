package push

import (
	"context"
	"log/slog"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/refresh"
)

const (
	// lookInterval also gathers changes that come close together into one request.
	lookInterval = 200 * time.Millisecond
	// retryInterval is how long work that was left undone waits, unless its group changes.
	retryInterval = 10 * time.Second
)

// Watcher keeps the stored members in step with the rules.
type Watcher struct {
	keeper   *refresh.Keeper
	upstream *backend.Upstream
	names    []string
	account  Account
	log      *slog.Logger
	recent   *recent
	last     map[directory.Key]attempt
	adrift   bool // a reload has taken away what the names stood for
}

// attempt is the last thing that was done about a group.
type attempt struct {
	group   *groups.Group // a state has a new one whenever its members, or the stored ones, change
	at      time.Time
	undone  bool
	summary string
}

// NewWatcher checks that there is something to push, and that the upstream accepts the account.
// The names are as for Select.
func NewWatcher(ctx context.Context, keeper *refresh.Keeper, upstream *backend.Upstream, names []string, account Account, log *slog.Logger) (*Watcher, error) {
	state, _ := keeper.Current() // even a stale one has the groups
	if _, err := Select(state, names); err != nil {
		return nil, err
	}
	w, err := signIn(ctx, upstream, account)
	if err != nil {
		return nil, err
	}
	w.client.Close()
	return &Watcher{keeper, upstream, names, account, log, newRecent(), map[directory.Key]attempt{}, false}, nil
}

// Run pushes until the context ends.
func (w *Watcher) Run(ctx context.Context) {
	ticker := time.NewTicker(lookInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		w.round(ctx)
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// trusted returns nil after any failure to read the upstream, until a complete load has followed.
func (w *Watcher) trusted() *groups.State {
	state, err := w.keeper.Current()
	if err != nil || w.keeper.Status().Err != nil {
		return nil
	}
	return state
}

func (w *Watcher) round(ctx context.Context) {
	state := w.trusted()
	if state == nil {
		return
	}
	chosen, err := Select(state, w.names)
	if err != nil && !w.adrift {
		w.log.Error("nothing is pushed", "error", err)
	}
	w.adrift = err != nil
	a := newAssessor(state, w.recent)
	var due []*groups.Group
	var outcomes []Outcome
	pending := false
	for _, group := range chosen {
		if last := w.last[group.DN.Key()]; last.group != group || (last.undone && time.Since(last.at) >= retryInterval) {
			o := a.assess(group)
			due, outcomes, pending = append(due, group), append(outcomes, o), pending || o.Status == Pending
		}
	}
	if pending {
		w.apply(ctx, outcomes)
	}
	for i, group := range due {
		w.recent.note(state, group, outcomes[i])
		if ctx.Err() == nil {
			w.note(ctx, group, outcomes[i])
		}
	}
}

// apply binds anew each time: hours may pass between two changes, and servers close idle connections.
func (w *Watcher) apply(ctx context.Context, outcomes []Outcome) {
	err := Apply(ctx, w.upstream, w.account, outcomes, func(int) {})
	var written []directory.DN
	for i := range outcomes {
		switch o := &outcomes[i]; {
		case len(o.edits) == 0:
		case err != nil:
			o.Status, o.Note = Failed, err.Error()
		default:
			written = append(written, directory.MustDN(o.DN))
		}
	}
	if len(written) > 0 {
		w.keeper.Reread(ctx, written...)
	}
}

// note logs every change, and anything else once.
func (w *Watcher) note(ctx context.Context, group *groups.Group, o Outcome) {
	before := w.last[group.DN.Key()]
	w.last[group.DN.Key()] = attempt{group, time.Now(), o.Undone(), o.Summary()}
	attrs := []slog.Attr{slog.String("group", o.DN), slog.Int("joined", len(o.Joins)), slog.Int("left", len(o.Leaves))}
	if o.Note != "" {
		attrs = append(attrs, slog.String("note", o.Note))
	}
	switch {
	case o.Status == Changed:
		w.log.LogAttrs(ctx, slog.LevelInfo, "pushed", attrs...)
	case o.Status == Current || o.Summary() == before.summary:
	case o.Undone():
		w.log.LogAttrs(ctx, slog.LevelError, "not pushed: "+string(o.Status), attrs...)
	default:
		w.log.LogAttrs(ctx, slog.LevelInfo, "not pushed: "+string(o.Status), attrs...)
	}
}
