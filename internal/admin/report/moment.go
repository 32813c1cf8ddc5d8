package report

import (
	"fmt"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// momentResult has the shape of a preview.
type momentResult struct {
	At     time.Time      `json:"at"`
	Groups []groupMembers `json:"groups"`
	// Members are those of all the groups together.
	Members []member `json:"members"`

	record record
	// ofUser is set if the groups list only the user who was asked for.
	ofUser bool
}

func (r record) membersAt(q state.Query, when string) (*momentResult, error) {
	at, err := r.moment(when, r.beginning(q.Groups))
	if err != nil {
		return nil, err
	}
	if r.behind && at.After(r.Written) {
		return nil, fmt.Errorf("the record ends at %s, since %s", r.clock(r.Written), cannotWrite)
	}
	names, err := r.NamesAt(at)
	if err == nil && q.Groups == nil {
		q.Groups, err = r.AllGroups()
	}
	if err != nil {
		return nil, err
	}
	found, everyone := &momentResult{At: at, Groups: []groupMembers{}, record: r, ofUser: q.People != nil}, roaring.New()
	for _, group := range q.Groups {
		if at.Before(group.Begins) {
			continue
		}
		people, err := r.MembersAt(group, at)
		if err != nil {
			return nil, err
		}
		if q.People != nil {
			people.And(q.People)
		}
		if everyone.Or(people); !people.IsEmpty() || len(q.Groups) == 1 {
			count := groupCount{Name: group.Name, DN: group.DN, Count: int(people.GetCardinality())}
			found.Groups = append(found.Groups, groupMembers{groupCount: count, Members: calledThen(people, names)})
		}
	}
	if len(found.Groups) == 1 {
		found.Members = found.Groups[0].Members
	} else {
		found.Members = calledThen(everyone, names)
	}
	return found, nil
}

// moment refuses a time that the record cannot speak for. Today's date means the day so far.
func (r record) moment(when string, begins time.Time) (time.Time, error) {
	now := time.Now()
	if r.Written.After(now) { // the clock has been set back since
		now = r.Written
	}
	if when == "now" {
		return now, nil
	}
	at, err := config.ParseTime(when, r.cfg.Rules.Location)
	switch {
	case err != nil:
		return at, fmt.Errorf("--at: %w", err)
	case when == time.Now().In(r.cfg.Rules.Location).Format(time.DateOnly):
		return now, nil
	case at.After(now.Add(time.Minute)):
		return at, fmt.Errorf("%s is in the future", r.clock(at))
	case at.Before(begins):
		// Rounded up, so that it can be pasted.
		return at, fmt.Errorf("%s is before the record begins, at %s", r.clock(at), r.clock(begins.Add(time.Second-1)))
	}
	return at, nil
}

func calledThen(people *roaring.Bitmap, names func(uint32) ledger.Person) []member {
	members := make([]member, 0, people.GetCardinality())
	for number := range roaring.Values(people) {
		person := names(number)
		members = append(members, member{person.Login, person.DN})
	}
	return sorted(members)
}

func (m *momentResult) print(p *terminal.Printer) {
	p.Line(terminal.Faint.Of("At %s:", m.record.clock(m.At)))
	switch {
	case !m.ofUser && len(m.Groups) > 0:
		(&previewResult{Groups: m.Groups}).print(p)
	case len(m.Members) == 0:
		p.Linef("No memberships.")
	default:
		var rows [][]terminal.Span
		for _, group := range m.Groups {
			for _, who := range group.Members {
				rows = append(rows, []terminal.Span{{Text: who.name()}, {Text: "was in"}, {Text: group.Name}})
			}
		}
		p.Table(rows)
	}
}

func (m *momentResult) rows(add func(...string)) {
	add("group", "login", "dn")
	for _, group := range m.Groups {
		for _, who := range group.Members {
			add(group.Name, who.Login, who.DN)
		}
	}
}
