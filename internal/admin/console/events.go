package console

import (
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

const eventsShown = 12

// event is a join or a leave. Its link leads to the reason.
type event struct {
	Time          time.Time
	Group, Member string
	Joined        bool
	Cause         string // empty without state.dir

	Who  string
	Link string // empty if the member is no longer in the directory
}

// event fills in how a member is shown.
func (v *visit) event(e event, login string) event {
	dn, _ := directory.ParseDN(e.Member) // the index holds only good names
	who := person{DN: dn, Login: login}
	if id, known := v.state.MemberID(dn.Key()); known {
		who = personOf(v.state, id, "group", e.Group)
	}
	e.Who, e.Link = who.Label(), who.Link
	return e
}

// timeline is the latest joins and leaves, newest first.
type timeline struct {
	Events []event
	// All leads to the rest, and Plot is a group's size. They need the history.
	All  string
	Plot *plot
}

// timeline is about a group, the member with an id, both or neither. It comes from the history
// if that can be read, and otherwise from what this process has seen.
func (s *site) timeline(v *visit, group *groups.Group, id *uint32) (t timeline) {
	var key directory.Key
	var name, member string
	var number uint32
	if group != nil {
		key, name = group.DN.Key(), group.Handle()
	}
	if id != nil {
		member, number = v.state.MemberDN(*id), s.numberOf(v.state, *id)
	}
	if s.Recorder != nil && name+member != "" {
		if recorded, err := s.recorded(v, group, number); err == nil {
			recorded.All = link("/history", "group", name, "dn", member)
			return recorded
		}
	}
	for _, e := range s.Keeper.History(key) {
		if (id == nil || e.Member == member) && len(t.Events) < eventsShown {
			t.Events = append(t.Events, v.event(event{Time: e.Time, Group: e.Group, Member: e.Member, Joined: e.Joined}, ""))
		}
	}
	return t
}

func (s *site) recorded(v *visit, group *groups.Group, person uint32) (t timeline, err error) {
	q, err := s.inquire(v, group, person)
	if err != nil {
		return t, err
	}
	defer q.Close()
	if t.Events, err = q.events(v, eventsShown, 0); err == nil {
		t.Plot, err = q.plot(v, s.config().Rules.Location)
	}
	return t, err
}
