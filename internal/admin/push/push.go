package push

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"time"

	"ldapd/backend"
	"ldapd/internal/admin/connect"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/custody"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
)

// Pusher follows one server, which it also writes to: a replica that lags must not decide what another stores.
// It is for one goroutine.
type Pusher struct {
	Options
	servers, server *backend.Upstream // all that are configured, and that one
	url, address    string
	probed          time.Time // for a better one
	keeper          *refresh.Keeper
	// recorder is set while the pusher decides and keeps the state, and follows while another process does.
	recorder *state.Recorder
	follows  bool
	// visits is set if it decides from the state of another configuration, and leaves that as it is.
	visits bool

	last    Decision
	written time.Time // when the ledger that it follows was
}

// Options say what a Pusher is for.
type Options struct {
	Config *config.Config
	// Names are as for Select.
	Names []string
	// Watches is set if the Config may have been read long ago.
	Watches bool
	// Account is nil if nothing is to be written, not to the state either.
	Account *Account
	// Memory is that of the Pusher before this one, for want of state.dir, or nil.
	Memory   *ledger.Memory
	Log      *slog.Logger
	Progress func(base string, entries int)
}

// Start loads the directory from the first server that can give all of it. It fails if the decision cannot be learnt,
// or there is nothing to push, or the account is refused.
func Start(ctx context.Context, options Options) (_ *Pusher, err error) {
	p := &Pusher{Options: options}
	p.Log = cmp.Or(p.Log, slog.New(slog.DiscardHandler))
	defer func() {
		if err != nil {
			p.Close()
		}
	}()
	load := refresh.Options{Log: p.Log, Progress: p.Progress, Guest: true, Memory: p.Memory, Mode: custody.ToPush}
	if err := p.openState(ctx, &load); errors.As(err, new(*OutdatedError)) {
		return nil, err
	} else if err != nil {
		return nil, p.stateFault(err)
	}
	if err := p.load(ctx, load); err != nil {
		return nil, connect.Diagnose(p.Config, err)
	}
	if p.recorder != nil {
		p.recorder.Start(p.keeper.Release)
	}
	return p, nil
}

func (p *Pusher) openState(ctx context.Context, load *refresh.Options) (err error) {
	cfg := p.Config.State
	if cfg.Dir == "" {
		return nil
	}
	if cfg.Postgres != "" {
		if err := p.reachCopies(ctx); err != nil {
			return err
		}
	} else if p.Account != nil {
		if p.recorder, err = state.Borrow(ctx, cfg, p.Log); err == nil {
			return p.takeOver(load)
		}
		if !errors.Is(err, state.ErrTaken) {
			return err
		}
	}
	if load.Memory, err = state.Recall(ctx, cfg); p.Account != nil || state.Deciding(cfg) {
		p.follows, load.Mode = true, custody.ToFollow
	}
	if errors.Is(err, state.ErrNoRecord) {
		return nil
	} else if err == nil && p.follows {
		load.Memory = load.Memory.Names()
	}
	return err
}

func (p *Pusher) stateFault(err error) error {
	if p.Config.State.Postgres != "" {
		return p.Config.Fault("state.postgres", err)
	}
	return p.Config.Fault("state.dir", err)
}

var errNoCopy = errors.New("no copy of `ldapd serve` is connected to the database, so nothing is being decided")

// reachCopies fails unless there is a decision to follow. One copy's own state may lack what the others have let through.
func (p *Pusher) reachCopies(ctx context.Context) error {
	err := state.Reach(ctx, p.Config)
	switch {
	case err != nil && !errors.Is(err, state.ErrNoRecord):
		return err
	case p.Account != nil && !state.Deciding(p.Config.State):
		return errNoCopy
	}
	return nil
}

// OutdatedError means that the file has changed since the Config was read, and that the state has last been kept by another version of it.
type OutdatedError struct {
	// Config is the file as it is now. InForce is set if that is the version that kept the state.
	Config  *config.Config
	InForce bool
}

func (*OutdatedError) Error() string { return "the configuration has changed" }

// outdated returns nil if the file is as it was read. kept is the digest that the state goes with.
func (p *Pusher) outdated(kept string) (*OutdatedError, error) {
	cfg, err := config.LoadFor(config.ToQuery, p.Config.Path)
	if err != nil {
		return nil, err
	}
	_, own := p.Config.Identity()
	if _, now := cfg.Identity(); now != own {
		return &OutdatedError{cfg, now == kept}, nil
	}
	return nil, nil
}

// takeOver records only under the configuration that the state goes with, since any other would forget what it lacks:
// holds, and whom names mean.
func (p *Pusher) takeOver(load *refresh.Options) error {
	load.Memory = p.recorder.Memory()
	last := load.Memory.Source
	file, digest := p.Config.Identity()
	if last.Digest != digest && p.Watches {
		if outdated, err := p.outdated(last.Digest); err != nil {
			return err
		} else if outdated != nil {
			return outdated
		}
	}
	if last.Digest != digest && last.File != "" && !isSameOrGone(last.File, file) {
		p.recorder.Close()
		p.recorder, p.visits = nil, true
		return nil
	}
	load.Record = p.recorder.Record
	return nil
}

func isSameOrGone(last, file string) bool {
	a, err := os.Stat(last)
	b, _ := os.Stat(file)
	return errors.Is(err, fs.ErrNotExist) || os.SameFile(a, b)
}

func (p *Pusher) load(ctx context.Context, options refresh.Options) (err error) {
	if p.servers, err = connect.Upstream(p.Config, p.Log); err != nil {
		return err
	}
	server, err := p.servers.ConnectFor(ctx, func(server *backend.Server) (err error) {
		p.server, p.url, p.address = server.Alone(), server.URL(), server.Address()
		if p.keeper, err = refresh.Start(ctx, p.Config, p.server, options); err != nil {
			p.server.Close()
		}
		return err
	})
	if err == nil {
		server.Close()
	}
	return err
}

// Keeper returns what keeps the pusher's index. Any goroutine may use it.
func (p *Pusher) Keeper() *refresh.Keeper { return p.keeper }

// Close ends the work, and returns the memory for the next Pusher.
func (p *Pusher) Close() (memory *ledger.Memory) {
	if p.keeper != nil {
		p.keeper.Close()
		_, memory = p.keeper.Decision()
		p.server.Close()
	}
	if p.recorder != nil {
		p.recorder.Close()
	}
	if p.servers != nil {
		p.servers.Close()
	}
	return memory
}

var errBehind = errors.New("the running ldapd cannot write its state, so what it has decided is not known")

// decision fails after any failure to read the directory, until a complete load has followed.
func (p *Pusher) decision(ctx context.Context) (Decision, error) {
	current, err := p.keeper.Current()
	if err = cmp.Or(err, p.keeper.Status().Err); err != nil {
		return Decision{}, err
	}
	if p.last.Search = connect.Searcher(p.server); p.Account != nil {
		p.last.witness = p.firstExisting
	}
	if !p.follows {
		if p.last.State != current {
			p.last.State, p.last.Ledger = p.keeper.Decision()
		}
		return p.last, nil
	}
	if state.Behind(p.Config.State) {
		return Decision{}, errBehind
	}
	if written := state.Written(ctx, p.Config.State); written.IsZero() || !written.Equal(p.written) {
		if p.last.Ledger, err = state.Recall(ctx, p.Config.State); err != nil {
			p.written = time.Time{}
			return Decision{}, p.stateFault(err)
		}
		p.written = written
	}
	p.last.State = current
	return p.last, nil
}

// assess says what is to be done about the chosen groups that pass a test.
func (p *Pusher) assess(ctx context.Context, release bool, wanted func(Decision, *groups.Group) bool) ([]Outcome, error) {
	d, err := p.decision(ctx)
	if err != nil {
		return nil, err
	}
	chosen, err := Select(d.State, p.Names)
	if err != nil {
		return nil, err
	}
	return d.Assess(ctx, slices.DeleteFunc(slices.Clone(chosen), func(g *groups.Group) bool { return !wanted(d, g) }), release), nil
}

// Push makes the groups store their decided members once, or without an account says what that would do. With releasedBy,
// their holds end first.
func (p *Pusher) Push(ctx context.Context, releasedBy string, progress func(done, of int)) ([]Outcome, error) {
	outcomes, err := p.awaitAgreement(ctx, releasedBy != "")
	if err != nil || p.Account == nil {
		return outcomes, err
	}
	w, err := signIn(ctx, p.server, *p.Account)
	if err != nil {
		return nil, err
	}
	defer w.client.Close()
	if releasedBy != "" {
		if err := p.release(ctx, outcomes, releasedBy); err != nil {
			return nil, err
		}
	}
	p.carryOut(ctx, w, outcomes, releasedBy != "", progress)
	return outcomes, nil
}

// awaitAgreement gives the process that decides time for one more look at the directory, if it needs that.
func (p *Pusher) awaitAgreement(ctx context.Context, release bool) ([]Outcome, error) {
	for deadline := time.Now().Add(p.Config.Sync.Interval + time.Second); ; time.Sleep(lookInterval) {
		if err := p.keeper.CatchUp(ctx); err != nil {
			return nil, err
		}
		outcomes, err := p.assess(ctx, release, func(Decision, *groups.Group) bool { return true })
		if !errors.Is(err, state.ErrNoRecord) && !slices.ContainsFunc(outcomes, func(o Outcome) bool { return o.disputed }) || time.Now().After(deadline) {
			return outcomes, err
		}
	}
}

// release leaves out the groups that will not be written.
func (p *Pusher) release(ctx context.Context, outcomes []Outcome, by string) error {
	var releases []ledger.Release
	for _, o := range outcomes {
		if record := p.last.recordOf(p.last.State.Group(o.key())); o.Status != Broken && o.Status != Skipped && record != nil && !record.Withheld.IsEmpty() {
			all := brake.Flips{Joins: record.Withheld, Leaves: record.Withheld}
			releases = append(releases, ledger.Release{Table: record.Table, By: by, Covers: brake.Delta{record.Key: all}})
		}
	}
	switch {
	case len(releases) == 0:
	case p.follows:
		_, err := state.Release(ctx, p.Config.State, releases)
		return err
	default:
		p.keeper.Release(releases...)
	}
	return nil
}

// carryOut makes the edits, reads the groups back, and notes in each outcome how that went.
func (p *Pusher) carryOut(ctx context.Context, w writer, outcomes []Outcome, release bool, progress func(done, of int)) {
	written := map[directory.Key]*Outcome{}
	var dns []directory.DN
	for i := range outcomes {
		if o := &outcomes[i]; len(o.edits) > 0 {
			progress(i, len(outcomes))
			if dns = append(dns, directory.MustDN(o.DN)); o.noteWrite(w.write(ctx, o.DN, o.edits)) {
				written[o.key()] = o
			}
		}
	}
	if len(dns) == 0 {
		return
	}
	p.keeper.Reread(ctx, dns...)
	d, err := p.decision(ctx)
	for key, o := range written {
		if err != nil {
			*o = o.as(Failed, "it was written, but cannot be read back: "+err.Error())
		} else if lost := d.notKept(key, o.edits, release); lost != nil {
			*o = o.as(Failed, fmt.Sprintf("the directory took the request to %s %s %q, and does not show it: a plug-in may undo it, or the service account may not read it",
				verbs[lost.kind], lost.list, lost.value))
		}
	}
}

// notKept returns one of some edits that is still needed after it was made, or nil.
func (d Decision) notKept(key directory.Key, made []edit, release bool) *edit {
	group := d.State.AdoptedGroup(key)
	if group == nil || d.recordOf(group) == nil {
		return &made[0]
	}
	needed := map[edit]bool{}
	for _, e := range d.decide(group, d.recordOf(group), release).plan(d.State).edits {
		needed[e] = true
	}
	if i := slices.IndexFunc(made, func(e edit) bool { return needed[e] }); i >= 0 {
		return &made[i]
	}
	return nil
}
