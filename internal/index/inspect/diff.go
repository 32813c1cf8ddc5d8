package inspect

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// Difference is how one group differs between two states.
type Difference struct {
	// Label is the DN in place of a Name that several groups have.
	Name, Label    string
	DN             directory.DN
	Added, Removed bool
	// Adopted and GivenBack are set if one of the states has the stored members in its place.
	Adopted, GivenBack bool
	// Joins and Leaves are DNs, or stored values that name no subject.
	Joins, Leaves []string
	// Err says why the group cannot be evaluated in the later state.
	Err error
}

// Diff returns the groups that appear, vanish, break or have other members.
// The states may come from different indexes.
func Diff(before, after *groups.State) []Difference {
	var differences []Difference
	for _, r := range groups.Compare(before, after).Revisions {
		d := Difference{
			Name: r.Latest().Name, DN: r.Latest().DN, Added: r.Before == nil, Removed: r.After == nil,
			Joins: after.SortedDNs(r.Joins), Leaves: before.SortedDNs(r.Leaves),
		}
		if r.After != nil {
			d.Label, d.Err = after.Label(r.After), r.After.Err
		} else {
			d.Label = before.Label(r.Before)
		}
		switch {
		case r.Before == nil && r.After.Adoption != nil:
			d.Added, d.Adopted = false, true
			d.Joins, d.Leaves = after.Drift(r.After)
		case r.After == nil && r.Before.Adoption != nil:
			d.Removed, d.GivenBack = false, true
			d.Leaves, d.Joins = before.Drift(r.Before)
		case r.Before != nil && r.After != nil:
			d.addOthers(keptBy(r.Before), keptBy(r.After))
		}
		if d.Added || d.Removed || len(d.Joins)+len(d.Leaves) > 0 || (d.Err != nil && (r.Before == nil || r.Before.Err == nil)) {
			differences = append(differences, d)
		}
	}
	return differences
}

// Consequences is Diff with the changes that the brake would only delay, but for those that wait in both states.
func Consequences(before, after *groups.State) (differences []Difference) {
	released := after.Released()
	waitedBefore, waitsAfter := byGroup(Diff(before, before.Released())), byGroup(Diff(after, released))
	for _, d := range Diff(before, released) {
		a, waited := waitedBefore[d.DN.Key()]
		b, waits := waitsAfter[d.DN.Key()]
		d.Joins, d.Leaves = withoutCommon(d.Joins, a.Joins, b.Joins), withoutCommon(d.Leaves, a.Leaves, b.Leaves)
		if !waited || !waits || len(d.Joins)+len(d.Leaves) > 0 {
			differences = append(differences, d)
		}
	}
	return differences
}

func byGroup(differences []Difference) map[directory.Key]Difference {
	found := map[directory.Key]Difference{}
	for _, d := range differences {
		found[d.DN.Key()] = d
	}
	return found
}

// withoutCommon removes from a list what two others both have.
func withoutCommon(list, a, b []string) []string {
	lists := map[string]int{}
	for _, name := range slices.Concat(a, b) {
		lists[name]++
	}
	return slices.DeleteFunc(list, func(name string) bool { return lists[name] > 1 })
}

// keptBy returns the members of a group who are no subjects.
func keptBy(group *groups.Group) []string {
	return membership.InAnyList(group.Adoption.Kept)
}

func (d *Difference) addOthers(before, after []string) {
	d.Joins, d.Leaves = append(d.Joins, only(after, before)...), append(d.Leaves, only(before, after)...)
}

// only returns the values of a list that a sorted one lacks.
func only(list, sorted []string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(value string) bool {
		_, found := slices.BinarySearch(sorted, value)
		return found
	})
}
