package console

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/report"
	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

type historyPage struct {
	// Form is the question, as its fields show it.
	Form    struct{ Group, Key, User, ID, At, Since string }
	Choices []string
	// Faults say why there is no answer. Namesakes are those whom the question may mean.
	Faults    []*config.Fault
	Namesakes []person

	Group   *groupRef
	Person  *person
	Deleted time.Time // the person
	Begins  time.Time
	Export  string

	// These answer for a time.
	At      time.Time
	Members []event
	Caveat  string

	// These answer without one.
	Plot    *plot
	Periods []period
	Period  string
	Waiting []waiting
	Events  []event
	// FirstSize and FirstMembers are about the start of a group's record, and FirstGroups about that of a person's.
	FirstSize    int
	FirstMembers string
	FirstGroups  []groupRef

	Pager pager
}

// errNamesakes says that the question has to be narrowed to one of the page's Namesakes.
var errNamesakes = errors.New("several people have had that name")

func (s *site) historyPage(v *visit) {
	q, page := s.openHistory(v)
	if q == nil {
		return
	}
	defer q.Close()
	code, err := http.StatusOK, s.ask(v, q, page)
	if err == nil && page.Form.At != "" {
		err = s.showMembers(v, q, page)
	} else if err == nil {
		err = s.showEvents(v, q, page)
	}
	if err != nil && !errors.Is(err, errNamesakes) {
		code, page.Faults = http.StatusNotFound, config.Faults(err)
	}
	v.show(code, "history", "history", "History", page)
}

// openHistory returns nil once it has answered that there is none.
func (s *site) openHistory(v *visit) (*inquiry, *historyPage) {
	q, err := s.inquire(v)
	if errors.Is(err, errNoHistory) {
		v.fail(http.StatusNotFound, "No history is kept", "Set state.dir in the configuration, and restart ldapd.")
	} else if err != nil {
		v.fail(http.StatusServiceUnavailable, "The history cannot be read", err.Error())
	}
	page := &historyPage{Choices: groupChoices(v.state), Periods: periods, Period: v.period(), Export: linkWith("/history.csv", maps.Clone(v.query), "page", "")}
	field := func(name string) string { return strings.TrimSpace(v.query.Get(name)) }
	form := &page.Form
	form.Group, form.Key, form.ID, form.At, form.Since = field("group"), v.query.Get("key"), v.query.Get("id"), field("at"), field("since")
	form.User = cmp.Or(field("user"), field("dn"))
	return q, page
}

// ask narrows the inquiry to what the form names.
func (s *site) ask(v *visit, q *inquiry, page *historyPage) (err error) {
	if err := errors.Join(s.askGroup(v, q, page), s.askPerson(v, q, page)); err != nil {
		return err
	}
	if page.Begins = q.Beginning(q.Groups); page.Form.Since != "" {
		q.Query.Since, err = q.Record.Since(page.Form.Since)
	}
	return err
}

func (s *site) askGroup(v *visit, q *inquiry, page *historyPage) (err error) {
	switch served := groupNamed(v.state, page.Form.Group); {
	case served != nil:
		err = q.aboutGroup(s.Keeper.KeyOf(served))
	case page.Form.Group != "":
		q.Groups, err = q.GroupsCalled(page.Form.Group)
	case page.Form.Key != "":
		err = q.aboutGroup(page.Form.Key)
	}
	if len(q.Groups) == 1 {
		page.Group = new(s.refToRecorded(v, q.Groups[0].Key, q.Groups[0].Name))
	}
	return err
}

func (s *site) askPerson(v *visit, q *inquiry, page *historyPage) (err error) {
	switch form := &page.Form; {
	case form.User != "":
		if q.People, err = s.peopleCalled(v, q, form.User); err != nil {
			return err
		}
	case form.ID != "":
		q.People = roaring.BitmapOf(q.Roll.Number(v.state.Profile().ParseID(form.ID)))
		q.People.Remove(0)
	default:
		return nil
	}
	var people []person
	for _, number := range q.People.ToArray()[:min(q.People.GetCardinality(), pageSize)] {
		people = append(people, personCalled(v.state, q.Roll.Person(number)))
	}
	s.cards.fill(v.r.Context(), peopleIn(people, itself))
	if len(people) == 0 {
		return config.WithHint(fmt.Errorf("the record has nobody called %q", cmp.Or(page.Form.User, page.Form.ID)), "someone who was deleted is known by their login or DN")
	} else if len(people) > 1 {
		for _, who := range people {
			who.Link = linkWith("/history", maps.Clone(v.query), "id", who.ID, "user", "", "dn", "")
			page.Namesakes = append(page.Namesakes, who)
		}
		return errNamesakes
	}
	page.Person, page.Form.ID, page.Form.User = &people[0], people[0].ID, ""
	if gone := q.Roll.Person(q.People.Minimum()).Gone; gone != 0 {
		page.Deleted = time.Unix(gone, 0)
	}
	return nil
}

// peopleCalled takes a login or a DN, present or former, and failing that a name.
func (s *site) peopleCalled(v *visit, q *inquiry, text string) (*roaring.Bitmap, error) {
	numbers, err := q.PeopleCalled(text)
	if err == nil && numbers.IsEmpty() {
		for id := range roaring.Values(s.search(v, text).named) {
			numbers.Add(q.Roll.Number(v.state.Result().Subject(id).Identity()))
		}
		numbers.Remove(0)
	}
	return numbers, err
}

// showMembers names only the people of the groups that reach into the page.
func (s *site) showMembers(v *visit, q *inquiry, page *historyPage) error {
	at, memberships, err := q.MembershipsAt(q.Query, page.Form.At)
	total := 0
	for _, m := range memberships {
		if total += m.Size(); m.UsersOnly {
			page.Caveat = report.UsersOnlyNote
		}
	}
	page.At, page.Pager = at, pagerOf(total, pageSize, "/history", v.query)
	from, to := page.Pager.First-1, page.Pager.Last
	for _, m := range memberships {
		if from < m.Size() && to > 0 {
			for _, who := range m.People()[max(from, 0):min(to, m.Size())] {
				page.Members = append(page.Members, s.eventOf(v, state.Event{Group: m.Name, GroupKey: m.Key, Person: who}))
			}
		}
		from, to = from-m.Size(), to-m.Size()
	}
	s.cards.fill(v.r.Context(), peopleIn(page.Members, whoOf))
	return err
}

func (s *site) showEvents(v *visit, q *inquiry, page *historyPage) error {
	total, err := q.Count(q.Query)
	if err != nil {
		return err
	}
	page.Pager = pagerOf(total, pageSize, "/history", v.query)
	latest, err := q.latest(pageSize, page.Pager.First-1)
	if err != nil {
		return err
	}
	page.Events, page.Waiting = s.eventsOf(v, latest), s.waitingIn(v, q)
	s.cards.fill(v.r.Context(), peopleIn(page.Events, whoOf))
	if page.Plot, err = q.plot(v); err != nil {
		return err
	}
	return s.showBeginning(v, q, page)
}

func (s *site) showBeginning(v *visit, q *inquiry, page *historyPage) error {
	if q.People != nil {
		first, err := q.GroupsAtFirst(q.Query)
		for _, group := range first {
			page.FirstGroups = append(page.FirstGroups, s.refToRecorded(v, group.Key, group.Name))
		}
		return err
	}
	if len(q.Groups) != 1 {
		return nil
	}
	at := page.Begins.In(v.zone).Format(time.RFC3339Nano)
	_, first, err := q.MembershipsAt(q.Query, at)
	for _, m := range first {
		page.FirstSize, page.FirstMembers = m.Size(), linkWith("/history", maps.Clone(v.query), "at", at, "page", "")
	}
	return err
}

// waitingIn returns the part of the holds that the question is about.
func (s *site) waitingIn(v *visit, q *inquiry) (found []waiting) {
	for _, hold := range s.holdsByCause() {
		found = append(found, s.waitingOf(v, hold, func(c ledger.Change) *roaring.Bitmap {
			if q.Groups != nil && !slices.ContainsFunc(q.Groups, func(g state.Group) bool { return g.Key == c.Group }) {
				return roaring.New()
			}
			return roaring.And(c.People, cmp.Or(q.People, c.People))
		})...)
	}
	return found
}
