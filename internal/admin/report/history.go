package report

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"ldapd/internal/admin/sheet"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// HistoryQuestion is what `ldapd history` is asked. Without a Group or a User it is about all.
type HistoryQuestion struct {
	Group, User string
	// At asks for the members of a moment, in place of joins and leaves.
	At string
	// Since leaves out the joins and leaves before it.
	Since string
	CSV   bool
}

// tabular is a result that is also a sheet.
type tabular interface {
	result
	rows(add func(cells ...string))
}

// History answers from the state file alone.
func (r *Reporter) History(ctx context.Context, question HistoryQuestion) error {
	record, err := r.openRecord(ctx)
	if err != nil {
		return err
	}
	found, err := record.answer(question)
	record.Close() // before a slow reader of the output can keep ldapd's log from being folded in
	if err != nil {
		return err
	}
	if moment, isOne := found.(*momentResult); isOne && slices.ContainsFunc(moment.Groups, func(g groupMembers) bool { return g.UsersOnly }) {
		r.note(UsersOnlyNote)
	}
	if question.CSV {
		return writeSheet(r.Stdout, found)
	}
	return r.finish(found, Findings{})
}

func (r Record) answer(question HistoryQuestion) (tabular, error) {
	var q state.Query
	var err error
	if question.Group != "" {
		if q.Groups, err = r.GroupsCalled(question.Group); err != nil {
			return nil, err
		}
	}
	if question.User != "" {
		if q.People, err = r.PeopleCalled(question.User); err != nil {
			return nil, err
		} else if q.People.IsEmpty() {
			return nil, config.WithHint(fmt.Errorf("the record has no user with the login or DN %q", question.User),
				"it knows the users that ldapd has seen since "+r.clock(r.Begins))
		}
	}
	if question.At != "" {
		return r.membersAt(q, question.At)
	}
	if question.Since != "" {
		if q.Since, err = r.Since(question.Since); err != nil {
			return nil, fmt.Errorf("--since: %w", err)
		}
	}
	return r.timeline(q)
}

// Since takes a bare date for the start of that day, and a duration for so long ago.
func (r Record) Since(when string) (time.Time, error) {
	if ago, err := config.ParseDuration(when); err == nil {
		return time.Now().Add(-ago), nil
	}
	if day, err := time.Parse(time.DateOnly, strings.TrimSpace(when)); err == nil {
		when = day.AddDate(0, 0, -1).Format(time.DateOnly) // whose end that is
	}
	at, err := config.ParseTime(when, r.cfg.Rules.Location)
	switch {
	case err != nil:
		return at, fmt.Errorf("%w, or a duration such as 7d", err)
	case at.After(time.Now().Add(time.Minute)) && at.After(r.Written):
		return at, fmt.Errorf("%s is in the future", r.clock(at))
	}
	return at, nil
}

// writeSheet takes the first row for the heading. The sheet may be shown on a terminal too.
func writeSheet(out io.Writer, found tabular) error {
	var w *sheet.Writer
	found.rows(func(cells ...string) {
		for i, cell := range cells {
			cells[i] = terminal.Escape(cell)
		}
		if w == nil {
			w = sheet.Start(out, cells...)
		} else {
			w.Add(cells...)
		}
	})
	return w.Close()
}

type timelineResult struct {
	Begins time.Time `json:"begins"`
	Since  time.Time `json:"since,omitzero"`
	Behind bool      `json:"behind,omitempty"`
	// From lists the groups that the user was in when the record begins.
	From   []string `json:"member_from_the_beginning,omitzero"`
	Events []event  `json:"events"`

	record Record
	labels []string // of From
}

type event struct {
	Time    time.Time `json:"time"`
	Group   string    `json:"group"`
	GroupDN string    `json:"group_dn"`
	member
	Change       string      `json:"change"`
	Cause        string      `json:"cause"`
	Kind         ledger.Kind `json:"kind"`
	WhileStopped bool        `json:"while_stopped,omitempty"`

	label string
}

func (r Record) timeline(q state.Query) (*timelineResult, error) {
	events, err := r.Events(q)
	if err != nil {
		return nil, err
	}
	known, err := r.Catalog()
	if err != nil {
		return nil, err
	}
	found := &timelineResult{Begins: r.Beginning(q.Groups), Since: q.Since, Behind: r.behind, Events: make([]event, 0, len(events)), record: r}
	for _, e := range slices.Backward(events) {
		who := member{e.Person.Login, e.Person.DN}
		found.Events = append(found.Events, event{e.At, e.Group, known.DN(e.GroupKey), who, e.Change(), e.Cause.String(), e.Cause.Kind, e.Cause.WhileStopped, known.Label(e.GroupKey)})
	}
	if q.People != nil && !q.Since.After(found.Begins) {
		first, err := r.GroupsAtFirst(q)
		if err != nil {
			return nil, err
		}
		for _, group := range first {
			found.From, found.labels = append(found.From, group.Name), append(found.labels, known.Label(group.Key))
		}
	}
	return found, nil
}

// Beginning returns the first time at which any of some groups is known. Nil is all of them.
func (r Record) Beginning(groups []state.Group) time.Time {
	if groups == nil {
		return r.Begins
	}
	return slices.MinFunc(groups, func(a, b state.Group) int { return a.Begins.Compare(b.Begins) }).Begins
}

func (t *timelineResult) print(p *terminal.Printer) {
	p.Line(terminal.Faint.Of("The record begins at %s.", t.record.clock(t.Begins)))
	var rows [][]terminal.Span
	for _, group := range t.labels {
		rows = append(rows, []terminal.Span{{Style: terminal.Faint, Text: "from the beginning"}, {}, {Text: "was in"}, {Text: group}})
	}
	for _, e := range t.Events {
		change := terminal.Span{Style: terminal.Red, Text: e.Change}
		if e.Change == state.Joined {
			change.Style = terminal.Green
		}
		rows = append(rows, []terminal.Span{{Style: terminal.Faint, Text: t.record.clock(e.Time)}, {Text: e.name()}, change, {Text: e.label}, {Text: e.Cause}})
	}
	if p.Table(rows); len(t.Events) == 0 && !t.Behind {
		since := "since"
		if t.Since.After(t.Begins) {
			since += " " + t.record.clock(t.Since)
		}
		p.Linef("Nothing has changed %s.", since)
	}
}

func (t *timelineResult) rows(add func(...string)) {
	add("time", "group", "change", "login", "dn", "kind", "cause", "group_dn")
	for _, e := range t.Events {
		add(e.Time.Format(time.RFC3339Nano), e.Group, e.Change, e.Login, e.DN, string(e.Kind), e.Cause, e.GroupDN)
	}
}
