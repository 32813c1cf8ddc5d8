package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/groups"
)

// roster is one page of people.
type roster struct {
	People []person
	Pager  pager
}

// roster returns the page of some subjects that the visit asks for. path is where the other pages are.
func (s *site) roster(v *visit, path string, state *groups.State, ids []uint32, about ...string) roster {
	shown, pager := paginate(ids, path, v.query)
	people := make([]person, len(shown))
	for i, id := range shown {
		people[i] = personOf(state, id, about...)
	}
	s.cards.fill(v.r.Context(), peopleIn(people, itself))
	return roster{people, pager}
}

// peopleIn gathers the people of some rows, to have their cards filled in.
func peopleIn[Row any](rows []Row, of func(*Row) *person) []*person {
	people := make([]*person, len(rows))
	for i := range rows {
		people[i] = of(&rows[i])
	}
	return people
}

func itself(p *person) *person { return p }

// byLogin sorts subjects. Those without a login, such as devices, stand in the order of their DNs.
func byLogin(state *groups.State, ids *roaring.Bitmap) []uint32 {
	type keyed struct {
		key string
		id  uint32
	}
	subjects := make([]keyed, 0, ids.GetCardinality())
	for id := range roaring.Values(ids) {
		subjects = append(subjects, keyed{cmp.Or(strings.ToLower(state.MemberLogin(id)), string(state.MemberKey(id))), id})
	}
	slices.SortFunc(subjects, func(a, b keyed) int { return cmp.Or(strings.Compare(a.key, b.key), cmp.Compare(a.id, b.id)) })
	sorted := make([]uint32, len(subjects))
	for i, subject := range subjects {
		sorted[i] = subject.id
	}
	return sorted
}
