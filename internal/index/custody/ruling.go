package custody

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/ledger"
)

// ruling sorts the people on whom a group differs from what its rule wants. A change that waits in no hold and
// follows none passes.
type ruling struct {
	*account
	old *ledger.Group
	// standing is who was in the group, with those whose leaving waited though they could not be listed.
	standing *roaring.Bitmap
	// kept is who was in it by its rule, or has taken the place of such a one.
	kept *roaring.Bitmap

	// waiting has a set for each hold of the round.
	waiting []*roaring.Bitmap
	// following would not change if the groups that the rule refers to were as clients see them.
	following *roaring.Bitmap
	// meant pass because an admin said so, and released are those among them whom a release names.
	meant, released *roaring.Bitmap
	// conceded pass because another copy has let them through.
	conceded *roaring.Bitmap
	// uncounted pass and drop out of the window, with the deleted whose place they take.
	uncounted *roaring.Bitmap
	counted   []brake.Change
}

func (r *ruling) withheld() *roaring.Bitmap {
	return roaring.FastOr(append(slices.Clip(r.waiting), r.following)...)
}

func (r *ruling) name() string {
	if r.ruled != nil {
		return r.ruled.Name
	}
	return r.old.Name
}

// judge makes the rulings for one table.
type judge struct {
	*round
	table   *table
	counts  bool
	passed  brake.Delta // within the window
	touched func(waiting *roaring.Bitmap) *roaring.Bitmap
	excused *roaring.Bitmap
	// withheldFromInputs returns those whose changes wait in a group that the rule refers to.
	withheldFromInputs func() *roaring.Bitmap
}

// rule asks its questions in order, and each person gets the first answer that applies.
func (j *judge) rule(a *account) *ruling {
	old := j.groupOf(j.table, a.key)
	r := &ruling{account: a, old: old, standing: roaring.Or(old.Members, j.waitingIn(a.key).Leaves), kept: old.Kept}
	if j.isNew(j.table) && !j.beginsAsStored(j.table) { // an adoption takes nobody out whom a group that it names still has
		r.standing = roaring.And(a.stored, j.withheldFromInputs())
		r.kept = r.standing
	}
	for range j.holds {
		r.waiting = append(r.waiting, roaring.New())
	}
	open := roaring.Xor(r.standing, a.wanted)
	take := func(people *roaring.Bitmap) *roaring.Bitmap {
		taken := roaring.And(open, people)
		open.AndNot(taken)
		return taken
	}
	r.released = take(roaring.Or(j.releasedFrom(r, true), j.alreadyStored(r)))
	r.conceded = take(j.releasedFrom(r, false))
	r.meant = roaring.FastOr(r.released, r.conceded, take(j.byException(r, open)))
	if j.isDisplaced(a, old) {
		r.meant.Or(take(open))
	}
	_, replaced := j.people.succeeding(roaring.AndNot(open, r.standing), roaring.AndNot(open, j.people.present))
	r.uncounted = take(replaced)
	if !j.isDeliberate(j.table) {
		take(j.keepWaiting(r, open))
	}
	r.following = take(j.following(r, open))
	if j.isDeliberate(j.table) {
		r.meant = roaring.FastOr(r.meant, take(open), j.movedByAdoption(r))
	}
	r.meant.Or(take(j.excused))
	take(j.holdReturns(r, open))
	r.uncounted.Or(roaring.Or(r.meant, take(j.mending(r, open))))
	if j.counts {
		j.weigh(r, open)
	}
	if a.err() != nil && !r.withheld().IsEmpty() { // it goes on as if it were whole, so its includes apply
		o := j.ruled.OutcomeOf(j.table.Definition)
		r.following.Or(roaring.AndNot(j.people.numbersOf(roaring.AndNot(o.Included, roaring.Or(o.Excluded, j.ruled.Barred(j.table.Definition)))), roaring.Or(r.withheld(), a.wanted)))
		r.counted = slices.DeleteFunc(r.counted, func(c brake.Change) bool { return r.following.Contains(c.Person) })
	}
	return r
}

// releasedFrom returns those whom a release names, for the change that it showed.
func (j *judge) releasedFrom(r *ruling, byAdmin bool) *roaring.Bitmap {
	released := roaring.New()
	for _, release := range j.entry.Releases {
		if covered := release.Covers.Of(r.key); (release.By != "") == byAdmin {
			released.Or(roaring.AndNot(covered.Joins, r.standing))
			released.Or(roaring.And(covered.Leaves, r.standing))
		}
	}
	return released
}

// byException returns those whom the rule does not move.
func (j *judge) byException(r *ruling, open *roaring.Bitmap) *roaring.Bitmap {
	if open.IsEmpty() {
		return open
	}
	o, old := j.ruled.OutcomeOf(j.table.Definition), r.old
	included, excluded := j.people.numbersOf(o.Included), j.people.numbersOf(o.Excluded)
	leaves, joins := roaring.And(open, r.standing), roaring.AndNot(open, r.standing)

	unlisted := roaring.AndNot(roaring.And(leaves, j.people.present), roaring.Or(r.kept, included))
	moved := roaring.Or(roaring.And(leaves, excluded), unlisted)
	absent := roaring.AndNot(leaves, j.people.present)
	for person := range roaring.Values(roaring.Or(roaring.AndNot(absent, old.Withheld), j.touched(absent))) {
		if j.isExceptedInAbsence(r, person) {
			moved.Add(person)
		}
	}
	listed := roaring.And(joins, roaring.Or(included, r.kept))
	for _, person := range listed.ToArray() {
		if j.isReactivation(r, person) {
			listed.Remove(person)
		}
	}
	if j.mayLag { // an include may only have found a deleted entry again
		listed.And(j.before.people.present)
	}
	if moved.Or(listed); j.table.KeepStored {
		moved.Or(roaring.And(roaring.Xor(old.Stored, r.stored), j.people.present))
	}
	for _, group := range []string{r.key, ledger.AllGroups} { // these left while the disk was full
		moved.Or(roaring.And(leaves, cmp.Or(j.memory.Unwritten[group], cow.Nobody)))
	}
	return moved
}

func (j *judge) isExceptedInAbsence(r *ruling, person uint32) bool {
	d, byRule := j.table.Definition, r.old.Kept.Contains(person)
	if len(d.Include)+len(d.Exclude) == 0 {
		return !byRule
	}
	absentee := j.absentee(person)
	return j.ruled.Names(d, "exclude", absentee) || !byRule && !j.ruled.Names(d, "include", absentee)
}
