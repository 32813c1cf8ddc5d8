package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"ldapd/internal/common/config"
	"ldapd/internal/common/spelling"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// record is the state file, open for one command.
type record struct {
	*state.View
	cfg *config.Config
	// behind is set if ldapd may have served changes, or begun holds, that it could not write.
	behind bool
}

const cannotWrite = "ldapd cannot write the state file"

// openRecord needs no secret, since it connects to nothing.
func (r *Reporter) openRecord(ctx context.Context) (record, error) {
	cfg, err := config.LoadFor(config.ToReadLDIF, r.Config)
	if err != nil {
		return record{}, err
	}
	if cfg.State.Dir == "" {
		err := errors.New("this is not set, so ldapd keeps no history and holds no group")
		return record{}, cfg.Fault("state.dir", config.WithHint(err, `add a [state] table with dir = "/var/lib/ldapd", and restart ldapd`))
	}
	behind := state.Behind(cfg.State)
	if behind {
		r.note(cannotWrite + ", so what has happened lately is missing here; its log says why")
	}
	view, err := state.Read(ctx, cfg.State)
	return record{view, cfg, behind}, err
}

// groupsCalled returns the group with a name or DN, or all those of a for_each table.
func (r record) groupsCalled(name string) ([]state.Group, error) {
	all, err := r.AllGroups()
	if err != nil {
		return nil, err
	}
	if found := slices.DeleteFunc(slices.Clone(all), func(g state.Group) bool { return !g.IsCalled(name) }); len(found) > 0 {
		return found, nil
	}
	var names []string
	for _, group := range all {
		names = append(names, group.Name)
	}
	hint := "it knows the groups that ldapd has served since " + r.clock(r.Begins)
	if guess := spelling.Guess(name, names); guess != "" {
		hint = fmt.Sprintf("did you mean %q?", guess)
	}
	return nil, config.WithHint(fmt.Errorf("the record has no group named %q", name), hint)
}

// clock writes a time for people, in a form that --at reads.
func (r record) clock(t time.Time) string { return t.In(r.cfg.Rules.Location).Format(time.RFC3339) }

// recall returns what `serve` remembers, if there is a record that this user may read. The reports
// that read the directory work without it, so an error only becomes one of their findings.
func (r *Reporter) recall(ctx context.Context, cfg *config.Config) *ledger.Memory {
	r.recalled, r.unrecalled = nil, nil
	if cfg.State.Dir == "" {
		return nil
	}
	view, err := state.Read(ctx, cfg.State)
	switch {
	case errors.Is(err, fs.ErrPermission):
		r.note("state.dir cannot be read by this user, so holds and renamed entries are not known")
	case errors.Is(err, state.ErrNoRecord):
	case err != nil:
		r.unrecalled = cfg.Fault("state.dir", err)
	default:
		defer view.Close()
		if r.recalled = view.Memory; r.asServed {
			return view.Memory
		}
		return &ledger.Memory{Bindings: view.Bindings}
	}
	return nil
}

// recalledProblems warns where applications see other members than the rules give.
func (r *Reporter) recalledProblems(cfg *config.Config) (problems []inspect.Problem) {
	if r.unrecalled != nil {
		return []inspect.Problem{{Setting: "state.dir", Err: r.unrecalled, Fault: r.unrecalled}}
	}
	if r.recalled == nil {
		return nil
	}
	for _, held := range r.recalled.Holds() {
		if i := slices.IndexFunc(cfg.Group, func(g config.Group) bool { return g.Name == held.Name }); i >= 0 {
			err := config.WithHint(errors.New("the group is held, and keeps its members: "+held.Hold.Reason()), "`ldapd holds` shows who, and why")
			problems = append(problems, inspect.Problem{Group: held.Name, Setting: "brake", Err: err, Fault: cfg.Group[i].Fault("brake", err), Warning: true})
		}
	}
	return problems
}
