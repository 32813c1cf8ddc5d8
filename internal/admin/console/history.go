package console

import (
	"cmp"
	"net/http"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/state"
)

// period is a choice of how far back a plot goes.
type period struct {
	Name   string
	length time.Duration
}

const day = 24 * time.Hour

var periods = []period{{"hour", time.Hour}, {"day", day}, {"month", 30 * day}, {"year", 365 * day}, {"all", 100 * 365 * day}}

const defaultPeriod = "month"

// numberOf returns a member's number in the history.
func (s *site) numberOf(current *groups.State, id uint32) uint32 {
	if s.Recorder == nil {
		return 0
	}
	return s.Recorder.Roll().Number(current.Result().Subject(id).Identity())
}

// inquiry is a question to the history, about a group, a person or both.
type inquiry struct {
	*state.View
	state.Query
}

// inquire opens the history. The group may be nil, and the person 0 for everyone.
func (s *site) inquire(v *visit, group *groups.Group, person uint32) (*inquiry, error) {
	view, err := s.Recorder.View(v.r.Context())
	if err != nil {
		return nil, err
	}
	q := &inquiry{View: view}
	if person != 0 {
		q.People = roaring.BitmapOf(person)
	}
	if group != nil {
		if q.Groups, err = view.GroupWithKey(s.Keeper.KeyOf(group)); err != nil || q.Groups == nil {
			view.Close()
			return nil, cmp.Or(err, state.ErrNoRecord)
		}
	}
	return q, nil
}

func (q *inquiry) events(v *visit, newest, skip int) (events []event, err error) {
	q.Newest, q.Skip = newest, skip
	found, err := q.Events(q.Query)
	for _, e := range found {
		events = append(events, v.event(event{Time: e.At, Group: e.Group, Member: e.Person.DN, Joined: e.Joined, Cause: e.Cause.String()}, e.Person.Login))
	}
	return events, err
}

// plot draws the size of the group, unless the question is about a person.
func (q *inquiry) plot(v *visit, zone *time.Location) (*plot, error) {
	if q.People != nil {
		return nil, nil
	}
	group, now := q.Groups[0], time.Now()
	from := group.Begins
	for _, p := range periods {
		if p.Name == cmp.Or(v.query.Get("period"), defaultPeriod) && now.Sub(from) > p.length {
			from = now.Add(-p.length)
		}
	}
	sizes, err := q.Sizes(group, from)
	if err != nil {
		return nil, err
	}
	return newPlot(sizes, now, zone), nil
}

type historyPage struct {
	Group   *groups.Group
	Person  *person
	Begins  time.Time
	Plot    *plot
	Periods []period
	Period  string
	Events  []event
	Pager   pager
}

func (s *site) historyPage(v *visit) {
	if s.Recorder == nil {
		v.fail(http.StatusNotFound, "No history is kept", "Set state.dir in the configuration, and restart ldapd.")
		return
	}
	page := &historyPage{Periods: periods, Period: cmp.Or(v.query.Get("period"), defaultPeriod)}
	var number uint32
	if v.query.Has("dn") {
		dn, _ := directory.ParseDN(v.query.Get("dn")) // the root, which is nobody, if it is no DN
		id, known := v.state.MemberID(dn.Key())
		if !known {
			v.fail(http.StatusNotFound, "No such person", "`ldapd history --user` also knows those who have been deleted.")
			return
		}
		page.Person, number = new(personOf(v.state, id)), s.numberOf(v.state, id)
	}
	if v.query.Has("group") || page.Person == nil {
		if page.Group = v.group("group"); page.Group == nil {
			return
		}
	}
	if err := s.readHistory(v, page, number); err != nil {
		v.fail(http.StatusServiceUnavailable, "The history cannot be read", err.Error())
		return
	}
	v.show(http.StatusOK, "history", "", "History", page)
}

func (s *site) readHistory(v *visit, page *historyPage, person uint32) error {
	q, err := s.inquire(v, page.Group, person)
	if err != nil {
		return err
	}
	defer q.Close()
	if page.Begins = q.Begins; page.Group != nil {
		page.Begins = q.Groups[0].Begins
	}
	total, err := q.Count(q.Query)
	if err != nil {
		return err
	}
	page.Pager = pagerOf(total, pageSize, "/history", v.query)
	if page.Events, err = q.events(v, pageSize, page.Pager.First-1); err == nil {
		page.Plot, err = q.plot(v, s.config().Rules.Location)
	}
	return err
}
