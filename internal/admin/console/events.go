package console

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/journal"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

const eventsShown = 12

// event is a join or a leave, or one that waits in a hold. The link of Who leads to the reason.
type event struct {
	Time   time.Time
	Who    person
	Group  groupRef
	Joined bool
	Cause  ledger.Cause // empty without state.dir
}

// Wish words a change of a hold. One that came before the brake caught has no cause there.
func (e event) Wish() string {
	if e.Cause.Kind == "" {
		return state.Event{Joined: e.Joined}.Change()
	} else if e.Joined {
		return "would join"
	}
	return "would leave"
}

func whoOf(e *event) *person { return &e.Who }

func (s *site) eventOf(v *visit, e state.Event) event {
	group := s.refToRecorded(v, e.GroupKey, e.Group)
	return event{e.At, personCalled(v.state, e.Person, "group", group.Handle), group, e.Joined, e.Cause}
}

func (s *site) eventsOf(v *visit, recorded []state.Event) (events []event) {
	for _, e := range recorded {
		events = append(events, s.eventOf(v, e))
	}
	return events
}

// timeline is the latest joins and leaves, newest first.
type timeline struct {
	Events []event
	// All leads to the rest, and Plot is a group's size. They need the history.
	All  string
	Plot *plot
}

// timeline is about a group, the subject with an identity, both or neither. It comes from the history
// if that can be read, and otherwise from what this process has seen.
func (s *site) timeline(v *visit, group *groups.Group, identity string) timeline {
	t, err := s.recorded(v, group, identity)
	if err != nil {
		t = timeline{Events: s.seen(v, group, identity)}
	}
	if identity == "" {
		s.cards.fill(v.r.Context(), peopleIn(t.Events, whoOf))
	}
	return t
}

func (s *site) recorded(v *visit, group *groups.Group, identity string) (t timeline, err error) {
	q, err := s.inquire(v)
	if err != nil {
		return t, err
	}
	defer q.Close()
	var handle string
	if group != nil {
		if handle, err = group.Handle(), q.aboutGroup(s.Keeper.KeyOf(group)); err != nil {
			return t, err
		}
	}
	if identity != "" {
		q.People = roaring.BitmapOf(q.Roll.Number(identity))
	}
	t.All = link("/history", "group", handle, "id", v.state.Profile().FormatID(identity))
	latest, err := q.latest(eventsShown, 0)
	if t.Events = s.eventsOf(v, latest); err == nil {
		t.Plot, err = q.plot(v)
	}
	return t, err
}

func (s *site) seen(v *visit, group *groups.Group, identity string) (events []event) {
	var key directory.Key
	if group != nil {
		key = group.DN.Key()
	}
	seen := s.Keeper.History(key)
	if identity != "" {
		seen = slices.DeleteFunc(seen, func(e journal.Event) bool { return e.Identity != identity })
	}
	for _, e := range seen[:min(len(seen), eventsShown)] {
		ref := groupRef{Name: e.Group}
		if group := v.state.Group(e.GroupKey); group != nil {
			ref = refTo(v.state, group)
		}
		who := personCalled(v.state, ledger.Person{Identity: e.Identity, DN: e.Member, Login: e.Login}, "group", ref.Handle)
		if who.Gone {
			who.Link = "" // there is no history to lead to
		}
		events = append(events, event{Time: e.Time, Who: who, Group: ref, Joined: e.Joined})
	}
	return events
}
