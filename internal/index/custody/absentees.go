package custody

import (
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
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

// listing is those of a group's absent members who stay listed: until another entry takes one of their names.
type listing struct {
	// It holds good while these two stay as they are.
	absent, present *roaring.Bitmap
	numbers, ids    *roaring.Bitmap
}

func (s *Step) listed(ruling *ruling) listing {
	absent := roaring.AndNot(roaring.And(ruling.withheld(), ruling.old.Members), s.people.present)
	if l := ruling.listing; l.present == s.people.present && l.absent.Equals(absent) {
		return l
	}
	l, roster := listing{absent, s.people.present, roaring.New(), roaring.New()}, s.ruled.Roster()
	for number := range roaring.Values(absent) {
		r := s.absentee(number)
		if _, taken := roster.MemberID(r.Key()); !taken && r.DN() != "" && len(roster.MemberIDsByLogin(r.First(s.ruled.Plan.Login))) == 0 {
			l.numbers.Add(number)
			l.ids.Add(r.ID())
		}
	}
	ruling.listing = l
	return l
}

// showAbsentees forgets all but those who are listed somewhere, and returns them for the store.
func (s *Step) showAbsentees(numbers, ids *roaring.Bitmap) store.Absentees {
	if len(s.absentees) != int(numbers.GetCardinality()) {
		maps.DeleteFunc(s.absentees, func(number uint32, _ *store.Record) bool { return !numbers.Contains(number) })
	}
	if !s.shown.Are(ids) {
		s.shown = s.ruled.IndexAbsentees(slices.Collect(maps.Values(s.absentees)))
	}
	return s.shown
}
