package groups

import "ldapd/internal/directory"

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
func Diff(before, after *State) []Difference {
	var differences []Difference
	for _, r := range Compare(before, after).Revisions {
		d := Difference{
			Name: r.latest().Name, DN: r.latest().DN, Added: r.before == nil, Removed: r.after == nil,
			Joins: after.SortedDNs(r.Joins), Leaves: before.SortedDNs(r.Leaves),
		}
		if r.after != nil {
			d.Err = r.after.Err
		}
		if d.Added || d.Removed || len(d.Joins)+len(d.Leaves) > 0 || (d.Err != nil && r.before.Err == nil) {
			differences = append(differences, d)
		}
	}
	return differences
}
