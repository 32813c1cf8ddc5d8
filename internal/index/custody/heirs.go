package custody

import (
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
)

// seatHeirs lets entries that were made anew wait in place of the deleted ones, if the import has spoilt them too. That takes
// most of a hold's people and more than its count, or most of the directory: a single new entry under an old name may be
// someone else.
func (r *round) seatHeirs() {
	if r.before.people.present == r.people.present {
		return
	}
	heirs, seated := map[uint32]uint32{}, roaring.New()
	for i := range r.holds {
		found := r.findHeirs(i)
		if len(found) == 0 {
			continue
		}
		maps.Copy(heirs, found)
		spoilt, complete := r.spoiltHeirs(i, found), r.awaitsOnly(i, found)
		for ruling := range r.allRulings() {
			seated.Or(spoilt.Of(ruling.key).Leaves)
			r.seat(ruling, ruling.waiting[i], found, spoilt.Of(ruling.key).Leaves, complete)
		}
	}
	for ruling := range r.allRulings() {
		r.seat(ruling, ruling.following, heirs, seated, true)
	}
}

// dueTo returns those who wait in a group for a hold's cause, or have left it for that.
func (r *round) dueTo(i int, ruling *ruling) *roaring.Bitmap {
	passed, _ := r.windows[ruling.table].Part(r.holds[i].Cause)
	return roaring.FastOr(ruling.waiting[i], r.holds[i].Passed.Of(ruling.key).Leaves, passed.Delta().Of(ruling.key).Leaves)
}

// findHeirs returns them by whom they replace.
func (r *round) findHeirs(i int) map[uint32]uint32 {
	people := roaring.New()
	for _, f := range r.holds[i].Passed {
		people.Or(f.Leaves)
	}
	for ruling := range r.allRulings() {
		people.Or(r.dueTo(i, ruling))
	}
	found := map[uint32]uint32{}
	for person := range roaring.Values(roaring.AndNot(people, r.people.present)) {
		if heir := r.people.heirOf(person); heir != 0 {
			found[person] = heir
		}
	}
	recreated := len(found) + int(people.AndCardinality(r.people.present))
	inNumbers := r.holds[i].Cause.Concerns(vanished) && recreated > max(r.holds[i].Limits.Count, 1) && 2*recreated > int(people.GetCardinality())
	maps.DeleteFunc(found, func(_, heir uint32) bool { return !inNumbers && !r.people.roll.Person(heir).Restored })
	return found
}

// spoiltHeirs returns those whom the rules turn down for a hold's cause. What many have in common becomes part of that
// cause, if it is that they vanished.
func (r *round) spoiltHeirs(i int, heirs map[uint32]uint32) brake.Delta {
	var changes []brake.Change
	for ruling := range r.allRulings() {
		for person := range roaring.Values(roaring.AndNot(r.dueTo(i, ruling), r.people.present)) {
			if heir := heirs[person]; heir != 0 && !ruling.wanted.Contains(heir) {
				changes = append(changes, brake.Change{Group: ruling.key, Person: heir, Reason: r.reasonAtRest(ruling.account, heir, false)})
			}
		}
	}
	among := func(cause brake.Cause) (due brake.Delta, people *roaring.Bitmap) {
		due, people = brake.Delta{}, roaring.New()
		for _, c := range changes {
			if c.Reason.IsDueTo(cause) {
				if _, found := due[c.Group]; !found {
					due[c.Group] = brake.Flips{Joins: cow.Nobody, Leaves: roaring.New()}
				}
				due[c.Group].Leaves.Add(c.Person)
				people.Add(c.Person)
			}
		}
		return due, people
	}
	hold, shared := *r.holds[i], slices.DeleteFunc(brake.CauseOf(changes, r.now), r.holds[i].Cause.Covers)
	if _, people := among(shared); hold.Cause.Concerns(vanished) && int(people.GetCardinality()) > max(hold.Limits.Count, 1) {
		hold.Cause = slices.Concat(hold.Cause, shared)
		r.holds[i] = &hold
	}
	due, _ := among(slices.Concat(r.cause, hold.Cause))
	return due
}

// awaitsOnly reports whether all the deleted who wait in a hold have heirs.
func (r *round) awaitsOnly(i int, heirs map[uint32]uint32) bool {
	for ruling := range r.allRulings() {
		for person := range roaring.Values(roaring.AndNot(ruling.waiting[i], r.people.present)) {
			if heirs[person] == 0 {
				return false
			}
		}
	}
	return true
}

// seat leaves out those who were in by an include, which is for one entry. Until the import is complete, the deleted
// person behind any other heir waits on, unlisted: more like it may follow.
func (r *round) seat(ruling *ruling, withheld *roaring.Bitmap, heirs map[uint32]uint32, spoilt *roaring.Bitmap, complete bool) {
	if len(heirs) == 0 {
		return
	}
	excluded := r.people.numbersOf(r.ruled.OutcomeOf(ruling.table.Definition).Excluded)
	seated := roaring.New()
	for person := range roaring.Values(roaring.And(withheld, roaring.AndNot(ruling.kept, r.people.present))) {
		switch heir := heirs[person]; {
		case heir == 0:
		case spoilt.Contains(heir) && !excluded.Contains(heir) && !ruling.wanted.Contains(heir):
			withheld.Remove(person)
			seated.Add(heir)
		case complete || ruling.wanted.Contains(heir):
			withheld.Remove(person)
		}
	}
	withheld.Or(seated)
	ruling.kept = roaring.Or(ruling.kept, seated)
}
