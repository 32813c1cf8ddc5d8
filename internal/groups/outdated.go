package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// unreadGroupsDiffer reports whether an entry's change made a group that only memberOf tells of known, or unknown.
func unreadGroupsDiffer(prev, next *view, before, after *record) bool {
	if before.field(attrMemberOf) == after.field(attrMemberOf) {
		return false
	}
	for _, r := range []*record{before, after} {
		for key := range next.memberOf(r) {
			if (len(prev.saidToBeIn(key)) == 0) != (len(next.saidToBeIn(key)) == 0) && next.find(StoredGroups, key) == nil {
				return true
			}
		}
	}
	return false
}

// dropOutdatedMemberOf does what the upstream does, unreported, when a group loses a member or
// goes. Reading those entries again would take a search for each, and could come too early.
func dropOutdatedMemberOf(ed *editor) {
	if ed.edited[StoredGroups].IsEmpty() || !ed.next.plan.readsMemberOf {
		return
	}
	prev, next, dropped := viewOf(ed.prev), viewOf(ed.next), roaring.New()
	for id := range roaring.Values(roaring.And(ed.edited[StoredGroups], prev.Held(StoredGroups))) {
		dropped.Or(roaring.AndNot(prev.listed(id), next.listed(id)))
		if next.record(StoredGroups, id) == nil {
			dropped.AddMany(next.saidToBeIn(prev.record(StoredGroups, id).key))
		}
	}
	for id := range roaring.Values(prev.withMembers(dropped)) {
		for _, source := range referable {
			if before, after := prev.record(source, id), next.record(source, id); before != nil && after.field(attrMemberOf) != "" {
				ed.write(source, id, after.without(attrMemberOf, outdated(prev, next, before, after)))
			}
		}
	}
}

// outdated returns a test for the memberOf values of an entry that its groups no longer bear out.
func outdated(prev, next *view, before, after *record) func(value string) bool {
	was, is := prev.above(before, prev.listers), next.above(after, next.listers)
	return func(value string) bool {
		group := prev.find(StoredGroups, prev.referent(prev.plan.dnTerm(value)))
		return group != nil && (next.record(StoredGroups, group.id) == nil || was.Contains(group.id) && !is.Contains(group.id))
	}
}

func onlyMembersDiffer(before, after *record) bool {
	if before == nil || after == nil || before.dn != after.dn || before.uuid != after.uuid || listsItsMembers(before) != listsItsMembers(after) {
		return false
	}
	return !slices.ContainsFunc(before.Attributes(), func(attribute string) bool {
		return !isMemberList(attribute) && before.field(attribute) != after.field(attribute)
	})
}
