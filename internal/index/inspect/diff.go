package inspect

import (
	"ldapd/internal/directory"
	"ldapd/internal/groups"
)

// Difference is how one group differs between two states.
type Difference struct {
	Name           string
	DN             directory.DN
	Added, Removed bool
	// Joins and Leaves are sorted DNs.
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
			d.Err = r.After.Err
		}
		if d.Added || d.Removed || len(d.Joins)+len(d.Leaves) > 0 || (d.Err != nil && r.Before.Err == nil) {
			differences = append(differences, d)
		}
	}
	return differences
}
