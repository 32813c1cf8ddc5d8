package evaluate

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// planSchedule extends the plan's schedule by what stored groups add to it.
func (w *World) planSchedule() *plan.Schedule {
	var nested []plan.Nesting
	for _, d := range w.Plan.Definitions {
		if a := w.adoptions.of[d]; a.Adoption != nil && a.Record != nil {
			holders := roaring.Or(w.stored.Holders(a.Record), roaring.BitmapOf(a.Record.ID()))
			nested = append(nested, plan.Nesting{Definition: d, Entry: a.Record.ID(), Holders: holders})
		} else if d.Reader == nil && !d.Adopts() {
			if holders := w.stored.Holders(store.NameOnly(plan.SpeltKey(d.DN))); !holders.IsEmpty() {
				nested = append(nested, plan.Nesting{Definition: d, Holders: holders})
			}
		}
	}
	return w.Plan.WithNesting(nested, w.storedCandidates)
}

// Indirectly says how a subject is in an adopted group apart from being its member, which no rule or exclude can
// change. It is "" if they are not.
func (s *Result) Indirectly(group *Group, id uint32) string {
	a := group.Adoption
	if a == nil || s.Subject(id) == nil {
		return ""
	}
	if a.Primary.Contains(id) {
		return "as their primary group"
	}
	w := s.World()
	for _, value := range slices.Concat(a.Kept(membership.Member), a.Kept(membership.UniqueMember)) {
		if key := w.Referent(w.Plan.UniqueMemberTerm(value)); w.InGroup(key, w.Subject(id)) == rules.True {
			return fmt.Sprintf("through the nested group %q", value)
		}
	}
	return ""
}

// storedCandidates returns the stored groups that a name in a rule may stand for.
func (s *Result) storedCandidates(d *plan.Definition, name string) (ids []uint32) {
	key := bindingKey(d, "rule", name, plan.StoredGroups)
	if d.Admit != "" {
		key = admitKey(d.Admit)
	}
	for _, group := range slices.Concat(s.storedNamed(name), s.boundTo(key, []plan.SourceID{plan.StoredGroups})) {
		ids = append(ids, group.ID())
	}
	return ids
}

// storedNamed returns the stored groups that bear a name, or whose adoption does.
func (s *Result) storedNamed(name string) []*store.Record {
	records := membership.Of(s.Store).Named(name)
	for _, r := range s.labelled(name) {
		if !slices.Contains(records, r) {
			records = append(records, r)
		}
	}
	return records
}

// NamedStored returns the stored groups that rules and applications name.
func (s *Result) NamedStored() *roaring.Bitmap {
	ids := roaring.New()
	for _, d := range s.Plan.Definitions {
		for _, name := range slices.Concat(d.Needs.Groups, d.Needs.MemberOf) {
			ids.AddMany(s.storedCandidates(d, name))
		}
	}
	return ids
}
