package ledger

import (
	"maps"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"
)

// Kind is the sort of thing that made someone join or leave.
type Kind string

// The kinds of cause.
const (
	ByRule      Kind = "rule"
	ByException Kind = "exception"
	ByEdit      Kind = "edit"
	ByRelease   Kind = "release"
	ByDeletion  Kind = "deletion"
	ByActivity  Kind = "inactive"
	ByError     Kind = "error"
)

// Cause is why someone joined or left.
type Cause struct {
	Kind Kind
	Text string
	// WhileStopped is set if it was found at a start.
	WhileStopped bool
}

// Deletion is why someone leaves who is no subject any more.
var Deletion = Cause{Kind: ByDeletion, Text: "the entry was deleted, or is no longer among the users"}

// These two part what an adoption does to the stored members. A history that begins with the adoption has nobody Staying
// among its joins. One that goes on from an earlier adoption has them all as gone, and so has nobody left to be Dropped.
var (
	Staying = Cause{Kind: ByEdit, Text: "the group was adopted again, and stored them"}
	Dropped = Cause{Kind: ByEdit, Text: "the group was adopted, and its table leaves them out"}
)

const cannotBeEvaluated, releasedBy = "the group cannot be evaluated: ", "released by "

// Broken is why everyone leaves a group that has an error.
func Broken(err error) Cause { return Cause{Kind: ByError, Text: cannotBeEvaluated + err.Error()} }

// ReleasedBy returns the By of the release that is the cause, or "".
func (c Cause) ReleasedBy() string {
	if c.Kind != ByRelease {
		return ""
	}
	by, _, _ := strings.Cut(strings.TrimPrefix(c.Text, releasedBy), ": ")
	return by
}

func (c Cause) String() string {
	if c.WhileStopped {
		return "while ldapd was stopped: " + c.Text
	}
	return c.Text
}

// inquiry finds the causes of what one entry does to one group.
type inquiry struct {
	*Book
	entry         *Entry
	before, after *Group // neither is nil
}

// changes sorts people by their causes.
func (q inquiry) changes(people *roaring.Bitmap, joined bool, cause func(person uint32, joined bool) Cause) (changes []Change) {
	byCause := map[Cause]*roaring.Bitmap{}
	for person := range roaring.Values(people) {
		c := cause(person, joined)
		c.WhileStopped = c.WhileStopped || q.resuming
		if byCause[c] == nil {
			byCause[c] = roaring.New()
			changes = append(changes, Change{q.entry.At, q.after.Key, joined, c, byCause[c]})
		}
		byCause[c].Add(person)
	}
	return changes
}

// ofChange is the cause of a join or a leave that clients saw.
func (q inquiry) ofChange(person uint32, joined bool) Cause {
	key := q.after.Table
	was, is := q.Tables[key], q.entry.table(key, q.Book)
	release := slices.IndexFunc(q.entry.Releases, func(r Release) bool { return r.Covers.Of(q.after.Key).Side(joined).Contains(person) })
	arrived := !q.present.Contains(person)
	switch {
	case release >= 0 && q.entry.Releases[release].By == "":
		return q.ofWish(person, joined)
	case release >= 0:
		return Cause{Kind: ByRelease, Text: releasedBy + q.entry.Releases[release].By + ": " + q.ofWish(person, joined).String()}
	case !q.entry.Present.Contains(person):
		return Deletion
	case joined && q.after.Withheld.Contains(person):
		return Cause{Kind: ByDeletion, Text: "the entry was made anew, and waits in the hold in place of the deleted one"}
	case is == nil:
		return Cause{Kind: ByEdit, Text: "the group was removed from the configuration"}
	case was == nil:
		return Cause{Kind: ByEdit, Text: "the group was added to the configuration"}
	}
	switch activity, applies := q.entry.Witness.Activity(key, person, joined); {
	case applies:
		return activity
	case q.byException(person, joined):
		return Cause{Kind: ByException, Text: q.entry.Witness.Exception(q.after.Table, person, joined)}
	case slices.Contains(q.entry.Edited, key):
		return Cause{Kind: ByEdit, Text: "the rule was edited"}
	case q.before.Error != "" && joined && !arrived:
		return Cause{Kind: ByError, Text: "the group can be evaluated again"}
	}
	return q.entry.Witness.Wish(key, q.after.Key, person)
}

// byException reports whether the rule's choice fails to account for a join or a leave.
func (q inquiry) byException(person uint32, joined bool) bool {
	if q.before.Error != "" || q.after.Error != "" {
		return false
	}
	keptBefore := q.before.Kept.Contains(person) && q.present.Contains(person)
	return q.after.Kept.Contains(person) != joined || keptBefore == joined
}

// ofWish is why the rule wants someone in, or out. Whoever has waited in a hold keeps the cause that was found then.
func (q inquiry) ofWish(person uint32, joined bool) Cause {
	for _, c := range q.waited[q.after.Key] {
		if c.Joined == joined && c.People.Contains(person) {
			return c.Cause
		}
	}
	if activity, applies := q.entry.Witness.Activity(q.after.Table, person, joined); applies {
		return activity
	}
	return q.entry.Witness.Wish(q.after.Table, q.after.Key, person)
}

// withCauses explains those who wait in a hold.
func (b *Book) withCauses(e *Entry, hold Hold) *Hold {
	hold.Changes = nil
	for _, key := range slices.Sorted(maps.Keys(hold.Waiting)) {
		q := inquiry{Book: b, entry: e, after: &Group{Key: key, Table: hold.Labels[key].Table}}
		hold.Changes = append(hold.Changes, q.waiting(hold.Waiting[key].Leaves, false)...)
		hold.Changes = append(hold.Changes, q.waiting(hold.Waiting[key].Joins, true)...)
	}
	return &hold
}

// waiting is changes with ofWish, but costs little for those who waited before.
func (q inquiry) waiting(people *roaring.Bitmap, joined bool) (changes []Change) {
	unexplained := people.Clone()
	add := func(c Change) {
		if i := slices.IndexFunc(changes, func(other Change) bool { return other.Cause == c.Cause }); i >= 0 {
			changes[i].People.Or(c.People)
		} else {
			changes = append(changes, c)
		}
	}
	for _, c := range q.waited[q.after.Key] {
		if c.People = roaring.And(c.People, unexplained); c.Joined == joined && !c.People.IsEmpty() {
			unexplained.AndNot(c.People)
			add(c)
		}
	}
	for _, c := range q.changes(unexplained, joined, q.ofWish) {
		add(c)
	}
	return changes
}
