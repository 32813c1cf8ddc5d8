package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// person is a user or a device, as a row of a list.
type person struct {
	card
	DN    directory.DN
	Login string
	Units string
	Link  string
}

// Label is the best name that is known.
func (p person) Label() string { return cmp.Or(p.Name, p.Login, p.DN.RDN().Value) }

// personOf links to the person's page, with further pairs for its query.
func personOf(state *groups.State, id uint32, about ...string) person {
	dn, _ := directory.ParseDN(state.MemberDN(id)) // the index holds only good names
	var units []string
	for _, unit := range state.Units().UnitsOf(id) {
		units = append(units, unit.RDN().Value)
	}
	return person{
		DN: dn, Login: state.MemberLogin(id), Units: strings.Join(units, ", "),
		Link: link("/person", append([]string{"dn", dn.String()}, about...)...),
	}
}

// roster is one page of people.
type roster struct {
	People []person
	Pager  pager
}

// roster returns the page of ids that the visit asks for. path is where the other pages are.
func (s *site) roster(v *visit, path string, state *groups.State, ids []uint32, about ...string) roster {
	shown, pager := paginate(ids, path, v.query)
	people := make([]person, len(shown))
	for i, id := range shown {
		people[i] = personOf(state, id, about...)
	}
	s.cards.fill(v.r.Context(), people)
	return roster{people, pager}
}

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
