package groups

import (
	"maps"
	"slices"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
)

// Adopted returns the groups that take over a stored one, in the order of the configuration.
func (s *State) Adopted() []*Group { return s.adopted }

// AdoptedGroup is Group for those alone.
func (s *State) AdoptedGroup(key directory.Key) *Group {
	if len(s.adopted) == 0 {
		return nil
	}
	if group := s.groupAt(s.result.Resolve(key)); group != nil && group.Adoption != nil {
		return group
	}
	return nil
}

// Stored shows the upstream's groups as they are stored. It has none unless the configuration has a use for them.
func (s *State) Stored() *membership.View { return membership.Of(s.result.Store) }

// StoredMembers returns the DNs that a stored group lists, and those that include adds to them of entries that are no subjects.
func (s *State) StoredMembers(key directory.Key) []string {
	r := s.result.Find(plan.StoredGroups, key)
	dns := append(r.Values(plan.AttrMember), r.Values(plan.AttrUniqueMember)...)
	if group := s.AdoptedGroup(key); group != nil {
		dns = slices.Concat(dns, group.Adoption.Added(membership.Member), group.Adoption.Added(membership.UniqueMember))
	}
	return dns
}

// Listed returns the members whom the group's lists name. Active Directory lists nobody in their primary group.
func (g *Group) Listed() *roaring.Bitmap {
	if g.Adoption == nil || g.Adoption.Primary.IsEmpty() {
		return g.Members
	}
	return roaring.AndNot(g.Members, g.Adoption.Primary)
}

// Lists reports whether a subject is among the Listed.
func (g *Group) Lists(id uint32) bool {
	return g.Members.Contains(id) && (g.Adoption == nil || !g.Adoption.Primary.Contains(id))
}

// HasMemberOf reports whether an entry had values of memberOf upstream when it was last read.
func (s *State) HasMemberOf(key directory.Key) bool {
	id, found := s.result.ID(key)
	return found && s.result.Target(id).Packed(plan.AttrMemberOf) != ""
}

// ListValues returns the values by which one of membership.Lists names some subjects. It leaves out repeats, which
// two subjects with one login would cause and an attribute may not hold.
func (s *State) ListValues(list string, ids *roaring.Bitmap) []string {
	name := s.MemberDN
	if list == membership.MemberUID {
		name = s.MemberLogin
	}
	values := make([]string, 0, ids.GetCardinality())
	for id := range roaring.Values(ids) {
		if value := name(id); value != "" {
			values = append(values, value)
		}
	}
	if list == membership.MemberUID {
		slices.Sort(values)
	}
	return slices.Compact(values)
}

// Drift returns who is in an adopted group without being stored in each of its lists, and the reverse.
// They are DNs, or values that name no subject.
func (s *State) Drift(group *Group) (joins, leaves []string) {
	a := group.Adoption
	missing, view := roaring.AndNot(group.Listed(), a.InEveryList), s.Stored()
	dropped := membership.InAnyList(func(list string) []string {
		return slices.DeleteFunc(slices.Clone(a.Dropped(list)), func(value string) bool {
			absent := view.Subjects(list, value) // whose leaving the brake holds
			missing.AndNot(roaring.BitmapOf(absent...))
			return slices.ContainsFunc(absent, group.Lists)
		})
	})
	joins = append(s.SortedDNs(missing), membership.InAnyList(a.Added)...)
	leaves = append(s.SortedDNs(roaring.AndNot(a.Stored, group.Members)), dropped...)
	slices.Sort(joins)
	slices.Sort(leaves)
	return joins, leaves
}

// sameOthers reports whether two versions of a group have the same members who are no subjects.
func sameOthers(before, after *Group) bool {
	return !slices.ContainsFunc(membership.Lists, func(list string) bool { return !slices.Equal(before.Adoption.Kept(list), after.Adoption.Kept(list)) })
}

// sortOut keeps the list of the adopted groups, and the count of the others under each base.
func (t *publication) sortOut(revisions []Revision) {
	if !slices.ContainsFunc(revisions, func(r Revision) bool {
		return r.Before == nil || r.After == nil || r.After.Adoption != nil || r.Before.Adoption != nil
	}) {
		return
	}
	var adopted []*Group
	below, outdated := map[directory.Key]int{}, map[*Group]bool{}
	maps.Copy(below, t.prev.below)
	for _, r := range revisions {
		if r.Before != nil && r.Before.Adoption != nil {
			outdated[r.Before] = true
		} else if r.Before != nil {
			below[r.Before.DN.Key().Parent()]--
		}
		if r.After != nil && r.After.Adoption != nil {
			adopted = append(adopted, r.After)
		} else if r.After != nil {
			below[r.After.DN.Key().Parent()]++
		}
	}
	adopted = slices.DeleteFunc(slices.Concat(t.prev.adopted, adopted), func(g *Group) bool { return outdated[g] })
	slices.SortFunc(adopted, func(a, b *Group) int { return evaluate.CompareGroups(a.Group, b.Group) })
	t.next.adopted, t.next.below = adopted, below
	schema := t.next.Profile().Schema
	t.next.adoptedByName = sync.OnceValue(func() map[string][]*Group {
		byName := map[string][]*Group{}
		for _, group := range adopted {
			name := schema.FoldText(group.Name)
			byName[name] = append(byName[name], group)
		}
		return byName
	})
}
