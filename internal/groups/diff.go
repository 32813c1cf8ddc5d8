package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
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
func Diff(before, after *State) []Difference {
	var differences []Difference
	c := compareByDN(before, after)
	for _, r := range c.revisions() {
		joins, leaves := c.difference(r.before, r.after)
		d := Difference{
			Name: r.latest().Name, DN: r.latest().DN, Added: r.before == nil, Removed: r.after == nil,
			Joins: after.SortedDNs(joins), Leaves: before.SortedDNs(leaves),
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

// SortedDNs returns the DNs of some subjects.
func (s *State) SortedDNs(ids *roaring.Bitmap) []string { //nolint:revive // DNs, not DNS
	var dns []string
	for id := range roaring.Values(ids) {
		dns = append(dns, s.MemberDN(id))
	}
	slices.Sort(dns)
	return dns
}

// comparison relates the subjects of two states.
type comparison struct {
	before, after *State
	// translation leads from ids of before to those of after. It is nil if they are the same.
	translation []uint32
	// respelt holds the subjects, by their ids in after, whose DN or login reads differently.
	respelt *roaring.Bitmap
}

// gone is the translation of a subject that the later state lacks.
const gone = ^uint32(0)

func compareByDN(before, after *State) *comparison {
	c := &comparison{before: before, after: after, respelt: roaring.New()}
	if before.everyone.IsEmpty() {
		return c
	}
	c.translation = make([]uint32, before.everyone.Maximum()+1)
	for was := range roaring.Values(before.everyone) {
		c.translation[was] = gone
		if is, found := after.MemberID(before.MemberKey(was)); found {
			c.translation[was] = is
			c.noteSpelling(was, is)
		}
	}
	return c
}

func (c *comparison) noteSpelling(was, is uint32) {
	if c.before.subject(was) != nil && c.after.subject(is) != nil &&
		(c.before.MemberDN(was) != c.after.MemberDN(is) || c.before.MemberLogin(was) != c.after.MemberLogin(is)) {
		c.respelt.Add(is)
	}
}

// revisions pairs all the groups of both states.
func (c *comparison) revisions() []revision {
	var revisions []revision
	for group := range c.after.Groups() {
		revisions = append(revisions, revision{c.before.groupAt(group.DN.Key()), group})
	}
	for group := range c.before.Groups() {
		if c.after.groupAt(group.DN.Key()) == nil {
			revisions = append(revisions, revision{before: group})
		}
	}
	return revisions
}

// difference returns who joined, by their ids in after, and who left, by theirs in before.
func (c *comparison) difference(before, after *Group) (joins, leaves *roaring.Bitmap) {
	was, is := before.members(), after.members()
	if was.IsEmpty() {
		return is, was
	}
	if c.translation == nil {
		return roaring.AndNot(is, was), roaring.AndNot(was, is)
	}
	joins, leaves = is.Clone(), roaring.New()
	for id := range roaring.Values(was) {
		if !joins.CheckedRemove(c.translation[id]) {
			leaves.Add(id)
		}
	}
	return joins, leaves
}
