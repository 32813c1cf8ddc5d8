package report

import (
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

// Membership is who was in a group at some moment.
type Membership struct {
	state.Group
	// Numbers are its users and devices in the roll.
	Numbers *roaring.Bitmap
	// UsersOnly is set if it may have had other members, which the record does not know. UsersOnlyNote says so.
	UsersOnly bool

	others []string
	names  func(uint32) ledger.Person
}

// UsersOnlyNote is for an answer in which a Membership has UsersOnly.
const UsersOnlyNote = "an adopted group's past has only users and devices, and only while ldapd served it; " +
	"other stored members, such as nested groups, are not recorded for that time"

// Size counts the People.
func (m Membership) Size() int { return int(m.Numbers.GetCardinality()) + len(m.others) }

// People returns the members by login, as they were called then. Those who are no subjects have no Identity.
func (m Membership) People() []ledger.Person {
	called := make([]ledger.Person, 0, m.Size())
	for number := range roaring.Values(m.Numbers) {
		called = append(called, m.names(number))
	}
	for _, value := range m.others {
		called = append(called, ledger.Person{Login: other(value).Login, DN: other(value).DN})
	}
	slices.SortFunc(called, func(a, b ledger.Person) int { return member{a.Login, a.DN}.compare(member{b.Login, b.DN}) })
	return called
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
		m, err := r.membershipAt(group, at, q.People)
		if m.names = names; err != nil {
			return at, nil, err
		}
		if m.Size() > 0 || len(q.Groups) == 1 {
			found = append(found, m)
		}
	}
	return at, found, nil
}

// membershipAt takes nil for all people.
func (r Record) membershipAt(group state.Group, at time.Time, among *roaring.Bitmap) (m Membership, err error) {
	m.Group = group
	if m.Numbers, err = r.MembersAt(group, at); err != nil {
		return m, err
	}
	if among != nil {
		m.Numbers.And(among)
		return m, nil
	}
	others, known, err := r.OthersAt(group, at)
	m.others, m.UsersOnly = others, !known
	return m, err
}

func (r Record) membersAt(q state.Query, when string) (*momentResult, error) {
	at, memberships, err := r.MembershipsAt(q, when)
	if err != nil {
		return nil, fmt.Errorf("--at: %w", err)
	}
	known, err := r.Catalog()
	found := &momentResult{At: at, Groups: []groupMembers{}, Members: []member{}, record: r, ofUser: q.People != nil}
	seen := map[member]bool{}
	for _, m := range memberships {
		group := groupMembers{groupCount: groupCount{Name: m.Name, DN: m.DN, Count: m.Size(), label: known.Label(m.Key)}, UsersOnly: m.UsersOnly}
		group.Members = make([]member, m.Size())
		for i, person := range m.People() {
			who := member{person.Login, person.DN}
			if group.Members[i] = who; !seen[who] {
				seen[who], found.Members = true, append(found.Members, who)
			}
		}
		found.Groups = append(found.Groups, group)
	}
	sorted(found.Members)
	return found, err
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
				rows = append(rows, []terminal.Span{{Text: who.name()}, {Text: "was in"}, {Text: group.label}})
			}
		}
		p.Table(rows)
	}
}

func (m *momentResult) rows(add func(...string)) {
	add("group", "login", "dn", "group_dn")
	for _, group := range m.Groups {
		for _, who := range group.Members {
			add(group.Name, who.Login, who.DN, group.DN)
		}
	}
}
