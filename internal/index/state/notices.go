package state

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/ledger"
)

// MaxEvents is the most events in one notice, and in one message.
const MaxEvents = 500

// Held is the Change of a notice about a hold that has reached a group.
const Held = "held"

// Notice is some people's joining or leaving one group for one cause, or the start of a hold on it.
// Its JSON is stored in the file.
type Notice struct {
	At    time.Time `json:"at"`
	Group Group     `json:"-"`

	Change string        `json:"change"`
	Kind   ledger.Kind   `json:"kind,omitempty"`
	Cause  string        `json:"cause"`
	People []NamedPerson `json:"people,omitempty"`
	// Joins and Leaves wait in the hold, and Reason says which limit they pass.
	Joins  uint64 `json:"joins,omitempty"`
	Leaves uint64 `json:"leaves,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// NamedPerson is someone as they were called then.
type NamedPerson struct {
	Login string `json:"login,omitempty"`
	DN    string `json:"dn"`
}

// unwrittenNotice is a notice whose people are still numbers.
type unwrittenNotice struct {
	Notice
	people *roaring.Bitmap
}

// noteNotices takes the changes of an entry that the book has entered, and the holds that it had before.
func (b *batch) noteNotices(e *ledger.Entry, changes []ledger.Change, book *ledger.Book, formerHolds []*ledger.Hold) {
	for _, c := range changes {
		if c.Cause == ledger.Staying {
			continue
		}
		notice := Notice{At: c.At, Group: Group{Key: c.Group}, Change: Event{Joined: c.Joined}.Change(), Kind: c.Cause.Kind, Cause: c.Cause.String()}
		if group := book.Groups[c.Group]; group != nil && book.Tables[group.Table] != nil {
			notice.Group.place = book.Tables[group.Table].Place
		}
		b.notices = append(b.notices, unwrittenNotice{notice, c.People})
	}
	if e.Holds == nil {
		return
	}
	for _, hold := range book.Holds {
		told := map[string]bool{}
		for _, c := range hold.Changes {
			wasHeld := func(h *ledger.Hold) bool {
				return slices.Equal(h.Cause, hold.Cause) && !h.Waiting.Of(c.Group).People().IsEmpty()
			}
			if told[c.Group] || slices.ContainsFunc(formerHolds, wasHeld) {
				continue
			}
			told[c.Group] = true
			label, waiting := hold.Labels[c.Group], hold.Waiting.Of(c.Group)
			notice := Notice{
				At: e.At, Group: Group{Key: c.Group, Name: label.Name}, Change: Held, Kind: c.Cause.Kind, Cause: c.Cause.String(),
				Joins: waiting.Joins.GetCardinality(), Leaves: waiting.Leaves.GetCardinality(), Reason: book.ReasonFor(hold, label.Table),
			}
			if table := book.Tables[label.Table]; table != nil {
				notice.Group.Table, notice.Group.place = table.Name, table.Place
			}
			b.notices = append(b.notices, unwrittenNotice{Notice: notice})
		}
	}
}

// notices writes them in the transaction of their events, if there is anyone to tell.
func (w *writing) notices(notices []unwrittenNotice, roll *ledger.Roll) {
	var wanted bool
	if len(notices) > 0 {
		w.get("SELECT EXISTS (SELECT 1 FROM receivers)", nil, &wanted)
	}
	if !wanted {
		return
	}
	for _, n := range notices {
		if n.people == nil {
			w.notice(n.Notice)
			continue
		}
		for numbers := range slices.Chunk(n.people.ToArray(), MaxEvents) {
			n.People = nil
			for _, number := range numbers {
				person := roll.Person(number)
				n.People = append(n.People, NamedPerson{person.Login, person.DN})
			}
			w.notice(n.Notice)
		}
	}
}

// notice names the group as the history does, which lacks only a generated one that a hold keeps from appearing.
func (w *writing) notice(n Notice) {
	value, err := json.Marshal(n)
	w.err = cmp.Or(w.err, err)
	w.do(`INSERT INTO notices (at, name, dn, table_name, place, count, value)
		SELECT ?, coalesce(name, ?), coalesce(dn, ''), coalesce(table_name, ?), coalesce(?, x''), ?, ?
		FROM (SELECT 1) AS one LEFT JOIN groups ON key = ?`, n.At.UnixMicro(), n.Group.Name, n.Group.Table, []byte(n.Group.place), max(len(n.People), 1), string(value), []byte(n.Group.Key))
}
