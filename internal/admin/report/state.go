package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// Record is the state file, open for one command or one page of the console.
type Record struct {
	*state.View
	cfg *config.Config
	// behind is set if ldapd may have served changes, or begun holds, that it could not write.
	behind bool
}

// RecordOf is for a process that has the file open already.
func RecordOf(view *state.View, cfg *config.Config, behind bool) Record {
	return Record{view, cfg, behind}
}

const cannotWrite = "ldapd cannot write the state file"

// reach turns a command to this machine's own state, if the shared record cannot be had.
func (r *Reporter) reach(ctx context.Context, cfg *config.Config) error {
	if cfg.State.Postgres == "" {
		return nil
	}
	err := state.Reach(ctx, cfg)
	if errors.Is(err, state.ErrRefused) {
		return cfg.Fault("state.postgres", err)
	} else if err != nil {
		cfg.State.Postgres = ""
	}
	if err != nil && !errors.Is(err, state.ErrNoRecord) {
		r.note("the shared record is not reached, so this goes by " + cfg.State.Dir + " alone: " + config.Faults(err)[0].Error())
	}
	return nil
}

// openRecord needs none of the directory's secrets, since it does not connect to that.
func (r *Reporter) openRecord(ctx context.Context) (Record, error) {
	cfg, err := config.LoadFor(config.ToReadLDIF, r.Config)
	if err != nil {
		return Record{}, err
	}
	if cfg.State.Dir == "" {
		err := errors.New("this is not set, so ldapd keeps no history and holds no group")
		return Record{}, cfg.Fault("state.dir", config.WithHint(err, `add a [state] table with dir = "/var/lib/ldapd", and restart ldapd`))
	}
	if err := r.reach(ctx, cfg); err != nil {
		return Record{}, err
	}
	behind := state.Behind(cfg.State)
	if behind {
		r.note(cannotWrite + ", so what has happened lately is missing here; its log says why")
	}
	view, err := state.Read(ctx, cfg.State)
	return Record{view, cfg, behind}, err
}

// GroupsCalled returns the group with a name or DN, or all those of a for_each table.
func (r Record) GroupsCalled(name string) ([]state.Group, error) {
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
func (r Record) clock(t time.Time) string { return t.In(r.cfg.Rules.Location).Format(time.RFC3339) }

// recall returns what `serve` remembers, if there is a record that this user may read. The reports
// that read the directory work without it, so an error only becomes one of their findings.
func (r *Reporter) recall(ctx context.Context, cfg *config.Config) *ledger.Book {
	if r.unrecalled = nil; cfg.State.Dir == "" {
		return nil
	}
	shares := cfg.State.Postgres != ""
	if r.unrecalled = r.reach(ctx, cfg); r.unrecalled != nil {
		return nil
	}
	switch memory, err := state.Recall(ctx, cfg.State); {
	case errors.Is(err, fs.ErrPermission):
		r.doubt = unserved(cfg, "this user cannot read it")
	case errors.Is(err, state.ErrNoRecord) && shares && cfg.State.Postgres == "":
		r.doubt = unserved(cfg, "there is no record here, nor one to be had from the database")
	case errors.Is(err, state.ErrNoRecord):
	case err != nil:
		r.unrecalled = cfg.Fault("state.dir", err)
	default:
		if state.Behind(cfg.State) {
			r.doubt = unserved(cfg, cannotWrite)
		}
		return ledger.NewBook(memory)
	}
	return nil
}

func unserved(cfg *config.Config, why string) error {
	return cfg.Fault("state.dir", errors.New(why+", so holds and renamed entries are not known, and applications may see other members than these"))
}

// recalledProblems warns where applications see other members than the rules give, or than the directory stores.
func (r *Reporter) recalledProblems(current *groups.State) (problems []inspect.Problem) {
	if r.unrecalled != nil {
		return []inspect.Problem{{Setting: "state.dir", Err: r.unrecalled, Fault: r.unrecalled}}
	}
	if r.decided == nil {
		return nil
	}
	warn := func(table, setting string, err error) {
		d := current.Result().Plan.TableAt(directory.Key(r.decided.Tables[table].Place))
		problems = append(problems, inspect.Problem{Group: d.Name, Setting: setting, Err: err, Fault: d.Fault(setting, err), Warning: true, Table: d})
	}
	for _, held := range r.decided.HeldTables() {
		warn(held.Key, "brake", config.WithHint(errors.New("the group is held, so its members are not all its rule's: "+held.Reason()), "`ldapd holds` shows who, and why"))
	}
	for _, key := range slices.Sorted(maps.Keys(r.decided.Groups)) {
		if group := r.decided.Groups[key]; !group.Overruled.IsEmpty() {
			err := errors.New(ledger.EditedDirectly + ": " + group.DescribeEdits(group.Overruled, r.decided.Roll))
			warn(group.Table, "adopt", config.WithHint(err, "to make that count, write an exclude or an include; to undo it, run `ldapd push`"))
		}
	}
	return problems
}
