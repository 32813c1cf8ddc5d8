package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

type holdsResult struct {
	Holds []hold `json:"holds"`
	// Serving is false if the holds are those of ldapd's last run.
	Serving bool `json:"serving"`
	Behind  bool `json:"behind,omitempty"`

	record Record
	tables []*ledger.HeldTable
}

type hold struct {
	Group  string    `json:"group"`
	Since  time.Time `json:"since"`
	Reason string    `json:"reason"`
	Error  string    `json:"error,omitempty"`
	// Joins and Leaves are what a release would do.
	Joins  []wish `json:"joins"`
	Leaves []wish `json:"leaves"`
	// Passed had the same cause, and came before the brake caught.
	Passed struct {
		Joins  []wish `json:"joins"`
		Leaves []wish `json:"leaves"`
	} `json:"passed"`

	handle string
}

type wish struct {
	member
	Group string `json:"group"`
	Cause string `json:"cause,omitempty"`
}

func (r Record) describe(name string) (*holdsResult, error) {
	held, err := r.holdsOn(name)
	if err != nil {
		return nil, err
	}
	known, err := r.Catalog()
	found := &holdsResult{Holds: []hold{}, Serving: state.Serving(r.cfg.State), Behind: r.behind, record: r, tables: held}
	for _, table := range held {
		h := hold{Group: table.Name, Since: table.Since, Reason: table.Reason(), Error: table.Error, handle: known.Handle(table)}
		h.Joins, h.Leaves = parted(table.Wishes(r.Roll))
		h.Passed.Joins, h.Passed.Leaves = parted(table.PassedWishes(r.Roll))
		found.Holds = append(found.Holds, h)
	}
	return found, err
}

func parted(wishes []ledger.Wish) (joins, leaves []wish) {
	joins, leaves = []wish{}, []wish{}
	for _, w := range wishes {
		if one := (wish{member{w.Person.Login, w.Person.DN}, w.Group, w.Cause.String()}); w.Joined {
			joins = append(joins, one)
		} else {
			leaves = append(leaves, one)
		}
	}
	return joins, leaves
}

// holdsOn returns the holds on a table or on one of its groups, or with no name all.
func (r Record) holdsOn(name string) ([]*ledger.HeldTable, error) {
	held := r.HeldTables()
	var unknown error
	if name != "" {
		var known []state.Group
		known, unknown = r.GroupsCalled(name)
		isName := func(other string) bool { return directory.Normalize(other) == directory.Normalize(name) }
		held = slices.DeleteFunc(held, func(t *ledger.HeldTable) bool {
			return !isName(t.Name) && !t.HasGroup(isName) &&
				!slices.ContainsFunc(known, func(g state.Group) bool { return g.TableKey == t.Key })
		})
	}
	switch {
	case len(held) > 0:
		return held, nil
	case r.behind:
		return nil, config.WithHint(errors.New("it is not known what is held, since "+cannotWrite),
			"the log and the console show the holds; to end one meanwhile, give the group `brake = false` and reload")
	}
	return nil, unknown
}

// openHolds turns to this machine's copy if its file is not yet the shared record's, and gives it holds of its own.
func (r *Reporter) openHolds(ctx context.Context) (Record, error) {
	record, err := r.openRecord(ctx)
	if err != nil || record.cfg.State.Postgres == "" {
		return record, err
	}
	cfg := *record.cfg
	if cfg.State.Postgres = ""; !state.Serving(cfg.State) {
		return record, nil
	}
	own, err := state.Read(ctx, cfg.State)
	if err != nil { // most likely this user may not read it
		return record, nil //nolint:nilerr // the shared record is the answer then
	}
	isOwn := func(h *ledger.Hold) bool {
		return len(h.Waiting) > 0 && !slices.ContainsFunc(record.Holds, h.HasCauseOf)
	}
	if own.Source.Digest == record.Source.Digest || !slices.ContainsFunc(own.Holds, isOwn) {
		own.Close()
		return record, nil
	}
	record.Close()
	r.note("the copy on this machine has another file than the shared record, and holds of its own; this is about that copy alone")
	return Record{own, &cfg, state.Behind(cfg.State)}, nil
}

// Holds lists what the brake holds back from one group, or with no name from all.
func (r *Reporter) Holds(ctx context.Context, name string) error {
	record, err := r.openHolds(ctx)
	if err != nil {
		return err
	}
	defer record.Close()
	found, err := record.describe(name)
	if err != nil {
		return err
	}
	if !state.Deciding(record.cfg.State) {
		r.note("ldapd is not serving; this is how it stood when it stopped")
	}
	return r.finish(found, Findings{})
}

func (r *holdsResult) print(p *terminal.Printer) {
	if len(r.Holds) == 0 {
		p.Linef("Nothing is held.")
	}
	for i, h := range r.Holds {
		if i > 0 {
			p.Line()
		}
		p.Line(terminal.Bold.Of("%s ", h.handle), terminal.Red.Of("is held"), terminal.Plain.Of(" since %s: %s.", r.record.clock(h.Since), h.Reason))
		printWishes(p, h.Leaves, terminal.Red, "- ", "would leave")
		printWishes(p, h.Joins, terminal.Green, "+ ", "would join")
		printWishes(p, h.Passed.Leaves, terminal.Faint, "- ", "left")
		printWishes(p, h.Passed.Joins, terminal.Faint, "+ ", "joined")
		p.Linef("Mend the directory, or let this through with: ldapd release %s -c %s", terminal.Word(h.handle), terminal.Word(r.record.cfg.Path))
	}
}

// printWishes puts people under their causes.
func printWishes(p *terminal.Printer, wishes []wish, style terminal.Style, mark, verb string) {
	type heading struct{ group, cause string }
	var order []heading
	rows := map[heading][][]terminal.Span{}
	for _, w := range wishes {
		h := heading{w.Group, w.Cause}
		if rows[h] == nil {
			order = append(order, h)
		}
		rows[h] = append(rows[h], w.row(style, mark))
	}
	for _, h := range order {
		p.Linef("%s %s %s: %s", terminal.Number(len(rows[h])), verb, h.group, cmp.Or(h.cause, "before the brake caught, which is not undone"))
		p.Table(rows[h])
	}
}

type releaseResult struct {
	Released []hold `json:"released"`
	// Applied is false if ldapd is not serving, and will apply it when it starts.
	Applied bool `json:"applied"`
}

// Release lets through what waits in a group now, or with no name in all.
func (r *Reporter) Release(ctx context.Context, name string) error {
	record, err := r.openHolds(ctx)
	if err != nil {
		return err
	}
	held, err := record.describe(name)
	record.Close()
	switch {
	case err != nil:
		return err
	case len(held.tables) == 0 && name != "":
		return config.WithHint(fmt.Errorf("%q is not held", name), "`ldapd holds` lists the groups that are")
	}
	found := &releaseResult{Released: held.Holds, Applied: true}
	var releases []ledger.Release
	for _, table := range held.tables {
		releases = append(releases, ledger.Release{Table: table.Key, By: caller(), Covers: table.Waiting})
	}
	if len(releases) > 0 {
		if found.Applied, err = state.Release(ctx, record.cfg.State, releases); err != nil {
			return err
		}
	}
	return r.finish(found, Findings{})
}

// caller is the account that runs the command, with the one that sudo says is behind it.
func caller() string {
	name := fmt.Sprint("user ", os.Getuid())
	if account, err := user.Current(); err == nil {
		name = cmp.Or(account.Username, name)
	}
	if behind := os.Getenv("SUDO_USER"); behind != "" && behind != name {
		return behind + " as " + name
	}
	return name
}

func (r *releaseResult) print(p *terminal.Printer) {
	if len(r.Released) == 0 {
		p.Linef("Nothing is held.")
	}
	outcome := "is released"
	if !r.Applied {
		outcome = "will be released when ldapd starts"
	}
	for _, h := range r.Released {
		p.Line(terminal.Bold.Of("%s ", h.handle), terminal.Plain.Of("%s: %s, %s.", outcome, terminal.Count(len(h.Joins), "join"), terminal.Count(len(h.Leaves), "leave")))
	}
}
