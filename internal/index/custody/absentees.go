package custody

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/store"
)

// Someone whose entry has vanished in a mass change stays listed under their last names: the service account may only
// have lost sight of an entry that applications still see.

func (s *Step) absentee(number uint32) *store.Record {
	person := s.people.roll.Person(number)
	if r := s.absentees[number]; r == nil || r.DN() != person.DN {
		dn, _ := directory.ParseDN(person.DN)
		s.absentees[number] = s.ruled.Absentee(dn, person.Login, person.Identity)
	}
	return s.absentees[number]
}

// listed returns those of a group's absent members who stay listed: until another entry takes one of their names.
func (s *Step) listed(ruling *ruling) (records []*store.Record, numbers *roaring.Bitmap) {
	roster, numbers := s.ruled.Roster(), roaring.New()
	for number := range roaring.Values(roaring.AndNot(roaring.And(ruling.withheld(), ruling.old.Members), s.people.present)) {
		r := s.absentee(number)
		if _, taken := roster.MemberID(r.Key()); !taken && r.DN() != "" && len(roster.MemberIDsByLogin(r.First(s.ruled.Plan.Login))) == 0 {
			records = append(records, r)
			numbers.Add(number)
		}
	}
	return records, numbers
}

// seatHeirs lets entries that were made anew wait in place of the deleted ones. That takes most of a hold's people and more than its
// count, or most of the directory: a single new entry under an old name may be someone else.
func (r *round) seatHeirs() {
	if r.before.people.present == r.people.present {
		return
	}
	heirs := map[uint32]uint32{}
	for i := range r.holds {
		r.findHeirs(i, heirs)
	}
	for t, rulings := range r.rulings {
		for _, ruling := range rulings {
			r.seat(ruling, heirs, r.people.numbersOf(r.ruled.OutcomeOf(t.Definition).Excluded))
		}
	}
}

func (r *round) findHeirs(i int, heirs map[uint32]uint32) {
	people := roaring.New()
	for _, f := range r.holds[i].Passed {
		people.Or(f.Leaves)
	}
	for t, rulings := range r.rulings {
		passed, _ := r.windows[t].Part(r.holds[i].Cause)
		for _, ruling := range rulings {
			people.Or(roaring.Or(ruling.waiting[i], passed.Delta().Of(ruling.key).Leaves))
		}
	}
	found := map[uint32]uint32{}
	for person := range roaring.Values(roaring.AndNot(people, r.people.present)) {
		if heir := r.people.heirOf(person); heir != 0 {
			found[person] = heir
		}
	}
	recreated := len(found) + int(people.AndCardinality(r.people.present))
	inNumbers := r.holds[i].Cause.Concerns(vanished) && recreated > max(r.holds[i].Limits.Count, 1) && 2*recreated > int(people.GetCardinality())
	for person, heir := range found {
		if inNumbers || r.people.roll.Person(heir).Restored {
			heirs[person] = heir
		}
	}
}

// seat leaves out those who were in by an include, which is for one entry.
func (r *round) seat(ruling *ruling, heirs map[uint32]uint32, excluded *roaring.Bitmap) {
	for _, withheld := range append(slices.Clip(ruling.waiting), ruling.following) {
		for person := range roaring.Values(roaring.And(withheld, roaring.AndNot(ruling.kept, r.people.present))) {
			if heir := heirs[person]; heir != 0 {
				if withheld.Remove(person); !excluded.Contains(heir) && !ruling.wanted.Contains(heir) {
					withheld.Add(heir)
					ruling.kept = cow.With(ruling.kept, heir, true)
				}
			}
		}
	}
}
