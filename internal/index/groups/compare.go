package groups

import "github.com/RoaringBitmap/roaring/v2"

// Compare returns how all the groups of two states differ. The states may follow different configurations.
func Compare(before, after *State) Update {
	c := compareByDN(before, after)
	return c.update(c.revisions())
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
	if before.Everyone().IsEmpty() {
		return c
	}
	c.translation = make([]uint32, before.Everyone().Maximum()+1)
	for was := range roaring.Values(before.Everyone()) {
		c.translation[was] = gone
		if is, found := after.MemberID(before.MemberKey(was)); found {
			c.translation[was] = is
			c.noteSpelling(was, is)
		}
	}
	return c
}

func compareByID(before, after *State, edited *roaring.Bitmap) *comparison {
	c := &comparison{before: before, after: after, respelt: roaring.New()}
	for id := range roaring.Values(edited) {
		c.noteSpelling(id, id)
	}
	return c
}

func (c *comparison) noteSpelling(was, is uint32) {
	if c.before.result.Subject(was) != nil && c.after.result.Subject(is) != nil &&
		(c.before.MemberDN(was) != c.after.MemberDN(is) || c.before.MemberLogin(was) != c.after.MemberLogin(is)) {
		c.respelt.Add(is)
	}
}

// revisions pairs all the groups of both states.
func (c *comparison) revisions() []Revision {
	var revisions []Revision
	for group := range c.after.Groups() {
		revisions = append(revisions, Revision{Before: c.before.groupAt(group.DN.Key()), After: group})
	}
	for group := range c.before.Groups() {
		if c.after.groupAt(group.DN.Key()) == nil {
			revisions = append(revisions, Revision{Before: group})
		}
	}
	return revisions
}

func (c *comparison) update(revisions []Revision) Update {
	for i, r := range revisions {
		revisions[i].Joins, revisions[i].Leaves = c.difference(r.Before, r.After)
	}
	return Update{c.before, c.after, revisions}
}

// difference returns who joined, by their ids in after, and who left, by theirs in before.
func (c *comparison) difference(before, after *Group) (joins, leaves *roaring.Bitmap) {
	was, is := before.members(), after.members()
	if was.IsEmpty() {
		return is, was
	}
	if c.translation == nil {
		was, is = roaring.AndNot(was, is), roaring.AndNot(is, was)
	}
	joins, leaves = is.Clone(), roaring.New()
	for id := range roaring.Values(was) {
		if joins.IsEmpty() || !joins.CheckedRemove(c.translate(id)) {
			leaves.Add(id)
		}
	}
	return joins, leaves
}

// translate goes by the DN even within one index, since an absentee has an id of its own.
func (c *comparison) translate(was uint32) uint32 {
	if c.translation != nil {
		return c.translation[was]
	}
	if is, found := c.after.MemberID(c.before.MemberKey(was)); found {
		return is
	}
	return gone
}
