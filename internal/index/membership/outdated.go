package membership

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// UnreadGroupsDiffer reports whether an entry's change made a group that only memberOf tells of known, or unknown.
func UnreadGroupsDiffer(prev, next *View, before, after *store.Record) bool {
	if before.Packed(plan.AttrMemberOf) == after.Packed(plan.AttrMemberOf) {
		return false
	}
	for _, r := range []*store.Record{before, after} {
		for key := range next.memberOf(r) {
			if (len(prev.SaidToBeIn(key)) == 0) != (len(next.SaidToBeIn(key)) == 0) && next.Find(plan.StoredGroups, key) == nil {
				return true
			}
		}
	}
	return false
}

// AllLeft reports whether a group that only memberOf told of is out of sight because its members
// left. It is not if it may have been renamed, or if memberOf itself seems to be hidden now.
func (v *View) AllLeft(earlier *View, group directory.Key) bool {
	if !v.tellsOfGroupsBeside(group) && earlier.tellsOfGroupsBeside(group) {
		return false
	}
	for _, id := range earlier.SaidToBeIn(group) {
		before := earlier.Target(id)
		now, found := v.IDOfUUID(before.UUID())
		if !found {
			now, found = v.ID(before.Key())
		}
		if !found {
			continue
		}
		for key := range v.memberOf(v.Target(now)) {
			if !slices.Contains(earlier.SaidToBeIn(key), id) && earlier.Find(plan.StoredGroups, key) == nil {
				return false // it may be the same group
			}
		}
	}
	return true
}

func (v *View) tellsOfGroupsBeside(group directory.Key) bool {
	for term := range v.Terms(plan.ByMemberOf) {
		if term != string(v.Plan.Profile.Schema.FoldReference(group)) {
			return true
		}
	}
	return false
}

// DropOutdatedMemberOf does what the upstream does, unreported, when a group loses a member or
// goes. Reading those entries again would take a search for each, and could come too early.
func DropOutdatedMemberOf(ed *store.Editor) {
	if ed.Edited[plan.StoredGroups].IsEmpty() || !ed.Next.Plan.ReadsMemberOf {
		return
	}
	prev, next, dropped := Of(ed.Prev), Of(ed.Next), roaring.New()
	for id := range roaring.Values(roaring.And(ed.Edited[plan.StoredGroups], prev.Held(plan.StoredGroups))) {
		dropped.Or(roaring.AndNot(prev.Listed(id), next.Listed(id)))
		if next.Record(plan.StoredGroups, id) == nil {
			dropped.AddMany(next.SaidToBeIn(prev.Record(plan.StoredGroups, id).Key()))
		}
	}
	for id := range roaring.Values(prev.WithMembers(dropped)) {
		for _, source := range plan.Referable {
			if before, after := prev.Record(source, id), next.Record(source, id); before != nil && after.Packed(plan.AttrMemberOf) != "" {
				ed.Write(source, id, after.Without(plan.AttrMemberOf, outdated(prev, next, before, after)))
			}
		}
	}
}

// outdated returns a test for the memberOf values of an entry that its groups no longer bear out.
func outdated(prev, next *View, before, after *store.Record) func(value string) bool {
	was, is := prev.above(before, prev.Direct), next.above(after, next.Direct)
	return func(value string) bool {
		group := prev.Find(plan.StoredGroups, prev.Referent(prev.Plan.DNTerm(value)))
		return group != nil && (next.Record(plan.StoredGroups, group.ID()) == nil || was.Contains(group.ID()) && !is.Contains(group.ID()))
	}
}

// OnlyMembersDiffer reports whether a change to a stored group concerns only those who join or leave it.
func OnlyMembersDiffer(before, after *store.Record) bool {
	if before == nil || after == nil || before.DN() != after.DN() || before.UUID() != after.UUID() || listsItsMembers(before) != listsItsMembers(after) {
		return false
	}
	return !slices.ContainsFunc(before.Attributes(), func(attribute string) bool {
		return !plan.IsMemberList(attribute) && before.Packed(attribute) != after.Packed(attribute)
	})
}
