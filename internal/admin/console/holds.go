package console

import (
	"net/http"
	"path/filepath"
	"slices"

	"ldapd/internal/common/terminal"
	"ldapd/internal/index/ledger"
)

// holdsNamed is how many holds the notice on every page lists.
const holdsNamed = 5

// heldTable is a hold, as the pages show it.
type heldTable struct {
	*ledger.HeldTable
	WaitingJoins, WaitingLeaves int
}

func (s *site) holds() (held []heldTable) {
	if s.Recorder == nil {
		return nil
	}
	for _, table := range s.Recorder.Holds() {
		joins, leaves := table.Waiting.Count()
		held = append(held, heldTable{table, joins, leaves})
	}
	return held
}

// alarm is what comes before anything else on a page.
type alarm struct {
	Holds     []heldTable
	MoreHolds int
	// StateFailing is set while the state file cannot be written.
	StateFailing bool
}

func (s *site) alarm() alarm {
	held := s.holds()
	return alarm{held[:min(len(held), holdsNamed)], max(len(held)-holdsNamed, 0), s.stateErr() != nil}
}

func (s *site) stateErr() error {
	if s.Recorder == nil {
		return nil
	}
	return s.Recorder.Err()
}

type holdsPage struct {
	All []heldTable
	// Shown is the one whose changes are listed.
	Shown *heldTable
	// Command releases it.
	Command string
	Wishes  []event
	Pager   pager
	// PassedJoins and PassedLeaves came before the brake caught.
	PassedJoins, PassedLeaves int
}

func (s *site) holdsPage(v *visit) {
	page := holdsPage{All: s.holds()}
	v.alarm.Holds = nil // the page says it at length
	if len(page.All) > 0 {
		asked := slices.IndexFunc(page.All, func(h heldTable) bool { return h.Key == v.query.Get("table") })
		page.Shown = &page.All[max(asked, 0)]
		path, _ := filepath.Abs(s.config().Path) // the admin's shell is in another folder
		page.Command = "ldapd release " + terminal.Word(page.Shown.Name) + " -c " + terminal.Word(path)
		page.PassedJoins, page.PassedLeaves = page.Shown.Passed.Count()
		var wishes []ledger.Wish
		wishes, page.Pager = paginate(page.Shown.Wishes(s.Recorder.Roll()), "/holds", v.query)
		for _, w := range wishes {
			page.Wishes = append(page.Wishes, v.event(event{Group: w.Group, Member: w.Person.DN, Joined: w.Joined, Cause: w.Cause.String()}, w.Person.Login))
		}
	}
	v.show(http.StatusOK, "holds", "groups", "Holds", page)
}
