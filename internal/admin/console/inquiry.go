package console

import (
	"cmp"
	"errors"
	"time"

	"ldapd/internal/admin/report"
	"ldapd/internal/index/state"
)

var errNoHistory = errors.New("no history is kept: set state.dir in the configuration, and restart ldapd")

// inquiry is a question to the history, which answers as it does to `ldapd history`. It must be closed.
type inquiry struct {
	report.Record
	state.Query
}

// inquire opens the history, with a question about everything.
func (s *site) inquire(v *visit) (*inquiry, error) {
	if s.Recorder == nil {
		return nil, errNoHistory
	}
	view, err := s.Recorder.View(v.r.Context())
	if err != nil {
		return nil, err
	}
	return &inquiry{Record: report.RecordOf(view, s.config(), s.stateErr() != nil)}, nil
}

// aboutGroup narrows the question to the group with a key.
func (q *inquiry) aboutGroup(key string) (err error) {
	if q.Groups, err = q.GroupWithKey(key); err == nil && q.Groups == nil {
		return errors.New("the record has no such group")
	}
	return err
}

// latest returns some events, after skipping the newest few.
func (q *inquiry) latest(count, skip int) (events []state.Event, err error) {
	asked := q.Query
	asked.Newest, asked.Skip = count, skip
	if asked.Groups != nil || asked.People != nil {
		return q.Events(asked)
	}
	// Events are filed by group. Looking back only as far as is needed spares sorting them all.
	if asked.Groups, err = q.AllGroups(); err != nil {
		return nil, err
	}
	for back := time.Minute; ; back *= 16 {
		asked.Since = q.Written.Add(-back)
		if !asked.Since.After(q.Begins) || !asked.Since.After(q.Query.Since) {
			asked.Since = q.Query.Since
			return q.Events(asked)
		}
		if events, err = q.Events(asked); err != nil || len(events) == count {
			return events, err
		}
	}
}

// period is a choice of how far back a plot goes.
type period struct {
	Name   string
	length time.Duration
}

const day = 24 * time.Hour

var periods = []period{{"hour", time.Hour}, {"day", day}, {"month", 30 * day}, {"year", 365 * day}, {"all", 100 * 365 * day}}

func (v *visit) period() string { return cmp.Or(v.query.Get("period"), "month") }

// plot draws the size of a group, if the question is about just that.
func (q *inquiry) plot(v *visit) (*plot, error) {
	if q.People != nil || len(q.Groups) != 1 {
		return nil, nil
	}
	group, now := q.Groups[0], time.Now()
	from := group.Begins
	for _, p := range periods {
		if p.Name == v.period() && now.Sub(from) > p.length {
			from = now.Add(-p.length)
		}
	}
	sizes, err := q.Sizes(group, from)
	if err != nil {
		return nil, err
	}
	others, _, err := q.OthersAt(group, q.Written)
	return newPlot(sizes, len(others), now), err
}
