package console

import (
	"ldapd/internal/directory"
	"ldapd/internal/index/journal"
)

const eventsShown = 12

// event is a join or a leave. Its link leads to the reason.
type event struct {
	journal.Event
	Who  string
	Link string // empty if the member is no longer in the directory
}

// events returns the latest of one group, or with an empty key of all.
func (s *site) events(v *visit, group directory.Key) (events []event) {
	history := s.Keeper.History(group)
	for _, e := range history[:min(len(history), eventsShown)] {
		dn, _ := directory.ParseDN(e.Member) // the index holds only good names
		who := person{DN: dn}
		if id, known := v.state.MemberID(dn.Key()); known {
			who = personOf(v.state, id, "group", e.Group)
		}
		events = append(events, event{e, who.Label(), who.Link})
	}
	return events
}
