package report

import (
	"cmp"
	"fmt"
	"slices"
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

	record Record
	// ofUser is set if the groups list only the user who was asked for.
	ofUser bool
}

// Membership is who was in a group at some moment, as they were called then.
type Membership struct {
	state.Group
	People []ledger.Person
}

// MembershipsAt takes a time as admins write it. Of several groups it leaves out the empty ones.
func (r Record) MembershipsAt(q state.Query, when string) (at time.Time, found []Membership, err error) {
	if at, err = r.moment(when, r.Beginning(q.Groups)); err != nil {
		return at, nil, err
	}
	if r.behind && at.After(r.Written) {
		return at, nil, fmt.Errorf("the record ends at %s, since %s", r.clock(r.Written), cannotWrite)
	}
	names, err := r.NamesAt(at)
	if err == nil && q.Groups == nil {
		q.Groups, err = r.AllGroups()
	}
	if err != nil {
		return at, nil, err
	}
	for _, group := range q.Groups {
		if at.Before(group.Begins) {
			continue
		}
		people, err := r.MembersAt(group, at)
		if err != nil {
			return at, nil, err
		}
		if q.People != nil {
			people.And(q.People)
		}
		if !people.IsEmpty() || len(q.Groups) == 1 {
			found = append(found, Membership{group, calledThen(people, names)})
		}
	}
	return at, found, nil
}

func (r Record) membersAt(q state.Query, when string) (*momentResult, error) {
	at, memberships, err := r.MembershipsAt(q, when)
	if err != nil {
		return nil, fmt.Errorf("--at: %w", err)
	}
	found := &momentResult{At: at, Groups: []groupMembers{}, Members: []member{}, record: r, ofUser: q.People != nil}
	seen := map[string]bool{}
	for _, m := range memberships {
		group := groupMembers{groupCount: groupCount{Name: m.Name, DN: m.DN, Count: len(m.People)}, Members: make([]member, len(m.People))}
		for i, person := range m.People {
			if group.Members[i] = (member{person.Login, person.DN}); !seen[person.Identity] {
				seen[person.Identity], found.Members = true, append(found.Members, group.Members[i])
			}
		}
		found.Groups = append(found.Groups, group)
	}
	sorted(found.Members)
	return found, nil
}

// moment refuses a time that the record cannot speak for. Today's date means the day so far.
func (r Record) moment(when string, begins time.Time) (time.Time, error) {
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
		return at, err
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

func calledThen(people *roaring.Bitmap, names func(uint32) ledger.Person) []ledger.Person {
	called := make([]ledger.Person, 0, people.GetCardinality())
	for number := range roaring.Values(people) {
		called = append(called, names(number))
	}
	slices.SortFunc(called, func(a, b ledger.Person) int { return cmp.Or(cmp.Compare(a.Login, b.Login), cmp.Compare(a.DN, b.DN)) })
	return called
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
