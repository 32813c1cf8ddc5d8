package console

import (
	"fmt"
	"hash/crc32"
	"net/http"
	"path/filepath"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/report"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// holdsNamed is how many held tables the notice on every page lists.
const holdsNamed = 5

// heldTable is a table in which changes wait, as that notice shows it.
type heldTable struct {
	*ledger.HeldTable
	Group         groupRef
	Joins, Leaves int
}

func (s *site) heldTables() []*ledger.HeldTable {
	if s.Recorder == nil {
		return nil
	}
	return s.Recorder.Holds()
}

// alarm is what comes before anything else on a page.
type alarm struct {
	Holds     []heldTable
	MoreHolds int
	// StateFailing is set while the state file cannot be written.
	StateFailing bool
	Sharing      state.Sharing
}

func (s *site) alarm(v *visit) alarm {
	held := s.heldTables()
	a := alarm{MoreHolds: max(len(held)-holdsNamed, 0), StateFailing: s.stateErr() != nil, Sharing: s.Recorder.Sharing()}
	for _, table := range held[:len(held)-a.MoreHolds] {
		joins, leaves := table.Waiting.Count()
		a.Holds = append(a.Holds, heldTable{table, s.heldGroup(v, table.Key, table.Name), joins, leaves})
	}
	return a
}

func (s *site) stateErr() error {
	if s.Recorder == nil {
		return nil
	}
	return s.Recorder.Err()
}

// hold is the changes that wait for one cause, in any table.
type hold struct {
	*ledger.Hold
	Tables        []*ledger.HeldTable
	Joins, Leaves int
	// ID stands for the cause in an address, so that a link in a ticket never comes to mean another hold.
	ID string

	roll *ledger.Roll
}

// holdsByCause returns the oldest first.
func (s *site) holdsByCause() (holds []*hold) {
	if s.Recorder == nil {
		return nil
	}
	roll, tables := s.Recorder.Roll(), s.Recorder.Holds()
	if roll != s.Recorder.Roll() { // the shared record, which numbers people in its own way, has just come or gone
		return s.holdsByCause()
	}
	for _, table := range tables {
		for _, h := range table.Holds {
			i := slices.IndexFunc(holds, func(known *hold) bool { return known.Hold == h })
			if i < 0 {
				i, holds = len(holds), append(holds, &hold{Hold: h, ID: idOf(h), roll: roll})
				holds[i].Joins, holds[i].Leaves = h.Waiting.Count()
			}
			holds[i].Tables = append(holds[i].Tables, table)
		}
	}
	slices.SortStableFunc(holds, func(a, b *hold) int { return a.Since.Compare(b.Since) })
	return holds
}

func idOf(h *ledger.Hold) string {
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(fmt.Append(nil, h.Table, h.Cause)))
}

// Link leads to the hold's page.
func (h *hold) Link() string { return link("/holds", "cause", h.ID) }

// Title is the cause of the most changes, in the group where the brake caught if any wait there.
func (h *hold) Title() string {
	weight := func(c ledger.Change) int {
		if h.Labels[c.Group].Table == h.Table {
			return int(c.People.GetCardinality())
		}
		return 0
	}
	return slices.MaxFunc(h.Changes, func(a, b ledger.Change) int { return weight(a) - weight(b) }).Cause.Text
}

// waiting is so many people's joining or leaving one group, which a hold delays.
type waiting struct {
	Group  groupRef
	Joined bool
	Count  int
	Cause  ledger.Cause
	Since  time.Time
	Link   string
}

// waitingOf counts some of the people in each change of a hold.
func (s *site) waitingOf(v *visit, h *hold, some func(ledger.Change) *roaring.Bitmap) (found []waiting) {
	for _, c := range h.Changes {
		if count := int(some(c).GetCardinality()); count > 0 {
			found = append(found, waiting{s.heldGroup(v, c.Group, h.Labels[c.Group].Name), c.Joined, count, c.Cause, h.Since, h.Link()})
		}
	}
	return found
}

// heldGroup has no link for a generated group whose appearing is held.
func (s *site) heldGroup(v *visit, key, name string) groupRef {
	if group := s.servedAs(v, key); group != nil {
		return refTo(v.state, group)
	}
	return groupRef{Name: name}
}

type holdsPage struct {
	All []*hold
	// Shown is the one whose changes are listed.
	Shown   *hold
	Waiting []waiting
	// Commands release its tables. Shared is set if that would let the changes of another hold pass too.
	Commands []string
	Shared   bool
	// Changes are those that wait, and then those that passed before the brake caught, which have no cause.
	Changes                   []event
	Pager                     pager
	PassedJoins, PassedLeaves int
	Export                    string
}

// askedHold takes the query's "cause", or else the first hold on its "table", or on any. It returns nil if that has ended.
func (v *visit) askedHold(all []*hold) *hold {
	cause, table := v.query.Get("cause"), v.query.Get("table")
	for _, h := range all {
		if cause == h.ID || cause == "" && slices.ContainsFunc(h.Tables, func(t *ledger.HeldTable) bool { return table == "" || table == t.Key }) {
			return h
		}
	}
	return nil
}

func (s *site) holdsPage(v *visit) {
	page := holdsPage{All: s.holdsByCause()}
	if page.Shown = v.askedHold(page.All); page.Shown != nil {
		h := page.Shown
		v.alarm.Holds = nil // the page says it at length
		page.Waiting = s.waitingOf(v, h, func(c ledger.Change) *roaring.Bitmap { return c.People })
		page.Commands = s.releaseCommands(v, h)
		page.Shared = slices.ContainsFunc(h.Tables, func(t *ledger.HeldTable) bool { return len(t.Holds) > 1 })
		page.PassedJoins, page.PassedLeaves = h.Passed.Count()
		page.Export = link("/holds.csv", "cause", h.ID)
		var wishes []ledger.Wish
		wishes, page.Pager = paginate(h.wishes(), "/holds", v.query)
		page.Changes = s.changesOf(v, wishes)
		s.cards.fill(v.r.Context(), peopleIn(page.Changes, whoOf))
	}
	v.show(http.StatusOK, "holds", "holds", "Holds", page)
}

func (h *hold) wishes() []ledger.Wish {
	return append(h.Wishes(h.roll), h.PassedWishes(h.roll)...)
}

func (s *site) changesOf(v *visit, wishes []ledger.Wish) (changes []event) {
	for _, w := range wishes {
		e := s.eventOf(v, state.Event{Group: w.Group, GroupKey: w.GroupKey, Person: w.Person, Joined: w.Joined, Cause: w.Cause})
		e.Group = s.heldGroup(v, w.GroupKey, w.Group)
		changes = append(changes, e)
	}
	return changes
}

func (s *site) releaseCommands(v *visit, h *hold) (commands []string) {
	var known report.Catalog // stays empty if the record cannot be read, and then no release works either
	if q, err := s.inquire(v); err == nil {
		known, _ = q.Catalog()
		q.Close()
	}
	path, _ := filepath.Abs(s.config().Path) // the admin's shell is in another folder
	for _, table := range h.Tables {
		commands = append(commands, "ldapd release "+terminal.Word(known.Handle(table))+" -c "+terminal.Word(path))
	}
	return commands
}
