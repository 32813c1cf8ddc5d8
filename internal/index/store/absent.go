package store

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
)

// Absentees are subjects that no source holds any more, and that groups still list while the brake holds their leaving.
// Only a Roster knows them. The zero value has none.
type Absentees struct {
	ids     *roaring.Bitmap
	byID    map[uint32]*Record
	byKey   map[directory.Key]uint32
	byLogin map[string][]uint32
}

// Absentee returns a record with nothing but names, and an id that no entry will get. The store must be the newest,
// and not yet shared.
func (s *Store) Absentee(dn directory.DN, login, uuid string) *Record {
	entry := &directory.Entry{DN: dn}
	if entry.Add(s.Plan.Profile.IDAttribute(), uuid); login != "" {
		entry.Add(s.Plan.Login, login)
	}
	r := Pack(s.Plan.Sources[plan.Users].Layout, entry, nil)
	r.id = s.ids.TakeUnused()
	return r
}

// IndexAbsentees takes records that Absentee has returned.
func (s *Store) IndexAbsentees(records []*Record) Absentees {
	a := Absentees{roaring.New(), map[uint32]*Record{}, map[directory.Key]uint32{}, map[string][]uint32{}}
	for _, r := range records {
		a.ids.Add(r.id)
		a.byID[r.id], a.byKey[r.key] = r, r.id
		if login := s.Plan.Profile.Schema.FoldText(r.First(s.Plan.Login)); login != "" && !slices.Contains(a.byLogin[login], r.id) {
			a.byLogin[login] = append(a.byLogin[login], r.id)
		}
	}
	return a
}

// Are reports whether they are those with some ids.
func (a Absentees) Are(ids *roaring.Bitmap) bool { return cmp.Or(a.ids, cow.Nobody).Equals(ids) }

// WithAbsentees returns a store for clients, which cannot be edited.
func (s *Store) WithAbsentees(a Absentees) *Store {
	if len(a.byID) == 0 {
		return s
	}
	shown := *s
	shown.absent, shown.everyone = a, roaring.Or(s.everyone, a.ids)
	return &shown
}
