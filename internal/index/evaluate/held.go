package evaluate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// Rules never see a hold. The brake works on their finished result, and puts other groups in a copy of it.

// Ruled returns what the rules say, whatever the brake holds.
func (s *Result) Ruled() *Result { return cmp.Or(s.ruled, s) }

// Overruled returns a copy with some other groups, and with the absentees that they list.
func (s *Result) Overruled(groups Drafts, absentees store.Absentees) *Result {
	if len(groups) == 0 {
		return s
	}
	served, edition := *s, cow.NewEdition()
	served.ruled, served.Store = s, s.WithAbsentees(absentees)
	for key, group := range groups {
		served.put(edition, key, group)
	}
	return &served
}

// Holding returns the group with other members than its rule's. If last is the same, that is returned.
func (g *Group) Holding(members, withheld, unknown *roaring.Bitmap, incomplete bool, last *Group) *Group {
	held := *g
	held.Members, held.Withheld, held.Unknown, held.incomplete, held.Err = members, withheld, unknown, incomplete, nil
	if last != nil && last.same(&held) && cow.Same(last.Withheld, withheld) {
		return last
	}
	return &held
}

// scratchFor returns a world in which a rule can be bound, which takes notes.
func (s *Result) scratchFor(d *plan.Definition) *World {
	w := new(*s).World()
	w.edition, w.viewer, w.sight = cow.NewEdition(), d, s.Schedule.AdoptedInSight(d)
	return w
}

// WhatWorks returns as much of a broken rule as can be evaluated, or nil.
func (s *Result) WhatWorks(d *plan.Definition) *rules.Bound {
	if d.Program == nil || d.Needs.Value || d.Needs.Mover || s.Schedule.Cycles[d] != nil {
		return nil
	}
	return d.Program.BindPartly(s.scratchFor(d))
}

// Selects returns a test of whether a definition's rule takes a subject into the group at a key, given the groups
// of this result. It is nil if the rule cannot be evaluated.
func (s *Result) Selects(d *plan.Definition, key directory.Key) func(id uint32) bool {
	w := s.scratchFor(d)
	var bound *rules.Bound
	if d.Program != nil {
		var value rules.Value
		if claim := s.ClaimAt(key, 0); claim != nil {
			value = claim.Value
		}
		var err error
		if bound, err = w.bindRule(d, value); err != nil {
			return nil
		}
	}
	givesGroup := func(value rules.Value) bool { return s.Plan.GroupDN(d, d.FillIn(d.Name, value)).Key() == key }
	return func(id uint32) bool {
		r := s.Record(d.Population, id)
		if r == nil || d.Reader != nil && !d.Needs.Value && !slices.ContainsFunc(w.ValuesOf(d, id), givesGroup) {
			return false
		}
		return bound == nil && d.Reader != nil || bound != nil && bound.Evaluate(w, w.Entry(r), s.At).Truth == rules.True
	}
}

// DynamicGroupsBehind returns the virtual and adopted groups that a name in a rule stands for, or that are nested in
// what it stands for. isAll is set if no stored list has a say beside them.
func (s *Result) DynamicGroupsBehind(d *plan.Definition, name string) (found []*Group, isAll bool) {
	inputs, named := s.Schedule.Inputs(d), roaring.BitmapOf(s.storedCandidates(d, name)...)
	found = slices.DeleteFunc(s.VirtualGroupsNamed(name), func(g *Group) bool { return !slices.Contains(inputs, g.Definition) })
	stored, unruled := membership.Of(s.Store), named.Clone()
	for _, input := range inputs {
		g := s.GroupOf(input)
		if !input.Adopts() || g == nil || g.Adoption.Record == nil {
			continue
		}
		if id := g.Adoption.Record.ID(); named.Contains(id) || stored.Holders(g.Adoption.Record).Intersects(named) {
			if found = append(found, g); g.Adoption.IsFlat() && !input.KeepStored {
				unruled.Remove(id)
			}
		}
	}
	return found, unruled.IsEmpty() && len(found) > 0
}

// IdentitiesOfGroups returns one text for some names in a rule, which is the same however the groups are named.
func (s *Result) IdentitiesOfGroups(d *plan.Definition, names []string) string {
	var identities []string
	for _, name := range names {
		for _, r := range s.RecordsOf(plan.StoredGroups, s.storedCandidates(d, name)) {
			identities = append(identities, r.Identity())
		}
		for _, group := range s.VirtualGroupsNamed(name) {
			identities = append(identities, string(group.DN.Key()))
		}
	}
	slices.Sort(identities)
	return strings.Join(identities, " ")
}

// NamedStoredBy returns the stored groups that a definition's rule names.
func (s *Result) NamedStoredBy(d *plan.Definition) (ids []uint32) {
	for _, name := range slices.Concat(d.Needs.Groups, d.Needs.MemberOf) {
		ids = append(ids, s.storedCandidates(d, name)...)
	}
	return ids
}

// Touched returns the subjects for whom a term of a definition's rule, or of a rule that it refers to, may have
// changed in this transaction, even if the verdict has not. It is nil for all.
func (t *Transaction) Touched(d *plan.Definition) *roaring.Bitmap {
	if t.first || d.Needs.Clock || d.Needs.Value || t.namesChanged(d) || t.exceptionsEnded {
		return nil
	}
	touched := t.dirty(d)
	for _, input := range t.next.Schedule.Inputs(d) {
		touched = roaring.Or(touched, t.dirty(input))
	}
	return touched
}

// Swayed returns the subjects on whom a definition's verdict can turn when some enter or leave a group that it refers to.
func (t *Transaction) Swayed(d *plan.Definition, moved *roaring.Bitmap) *roaring.Bitmap {
	return t.withReferrers(moved, d.Depth)
}
