package ledger

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/terminal"
	"ldapd/internal/index/brake"
)

// Hold is the brake's grip on the groups of a table.
type Hold struct {
	Since  time.Time
	Limits brake.Limits
	brake.Verdict
	// Error says why the rule cannot be evaluated, if that is what has happened.
	Error string
	// Names has the names of the groups in Waiting, some of which may not exist yet.
	Names map[string]string
	// Changes is Waiting with the causes. A Book fills it in.
	Changes []Change
}

// Release is an admin's word that one hold may end.
type Release struct {
	Table string
	Since time.Time // of the hold
	By    string
}

// Reason says which limit is passed.
func (h *Hold) Reason() string {
	change := terminal.Count(h.Leaves, "leave")
	switch joins := terminal.Count(h.Joins, "join"); {
	case !h.Limits.Passed(h.Members, 0, h.Leaves):
		change = joins
	case h.Limits.Passed(h.Members, h.Joins, 0):
		change += " and " + joins
	}
	return fmt.Sprintf("%s against %s would pass both %s and %d%%", change, terminal.Count(h.Members, "member"),
		terminal.Number(h.Limits.Count), h.Limits.Percent)
}

func (b *Book) waitingIn(changed map[string]*Table) map[string][]Change {
	waiting := map[string][]Change{}
	for key, next := range changed {
		old := b.Tables[key]
		if old == nil || old.Hold == nil || next == nil || next.Hold != nil && next.Hold.Error != old.Hold.Error {
			continue
		}
		for _, c := range old.Hold.Changes {
			waiting[c.Group] = append(waiting[c.Group], c)
		}
	}
	return waiting
}

// withCauses explains those who wait in a hold.
func (b *Book) withCauses(e *Entry, table Table) *Table {
	hold := *table.Hold
	table.Hold, hold.Changes = &hold, nil
	for _, key := range slices.Sorted(maps.Keys(hold.Waiting)) {
		q := inquiry{Book: b, entry: e, after: &Group{Key: key, Table: table.Key, Error: hold.Error}}
		hold.Changes = append(hold.Changes, q.waiting(hold.Waiting[key].Leaves, false)...)
		hold.Changes = append(hold.Changes, q.waiting(hold.Waiting[key].Joins, true)...)
	}
	return &table
}

// waiting is changes with ofWish, but costs little for those who waited before.
func (q inquiry) waiting(people *roaring.Bitmap, joined bool) (changes []Change) {
	unexplained := people.Clone()
	for _, c := range q.waited[q.after.Key] {
		if c.People = roaring.And(c.People, people); c.Joined == joined && !c.People.IsEmpty() {
			changes = append(changes, c)
			unexplained.AndNot(c.People)
		}
	}
	for _, c := range q.changes(unexplained, joined, q.ofWish) {
		if i := slices.IndexFunc(changes, func(other Change) bool { return other.Cause == c.Cause }); i >= 0 {
			changes[i].People.Or(c.People)
		} else {
			changes = append(changes, c)
		}
	}
	return changes
}

// Wish is someone's joining or leaving, which waits in a hold.
type Wish struct {
	Group  string // its name
	Number uint32
	Person Person
	Joined bool
	Cause  Cause
}

// Wishes returns what a release would do: the leaves and then the joins, by group and login.
func (h *Hold) Wishes(roll *Roll) []Wish {
	var leaves, joins []Wish
	for _, c := range h.Changes {
		for number := range roaring.Values(c.People) {
			if wish := (Wish{h.Names[c.Group], number, roll.Person(number), c.Joined, c.Cause}); c.Joined {
				joins = append(joins, wish)
			} else {
				leaves = append(leaves, wish)
			}
		}
	}
	for _, wishes := range [][]Wish{leaves, joins} {
		slices.SortFunc(wishes, func(a, b Wish) int {
			return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Person.Login, b.Person.Login), cmp.Compare(a.Number, b.Number))
		})
	}
	return append(leaves, joins...)
}
