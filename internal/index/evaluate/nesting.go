package evaluate

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// planSchedule extends the plan's schedule by what stored groups add to it.
func (w *World) planSchedule() *plan.Schedule {
	var nested []plan.Nesting
	for _, d := range w.Plan.Definitions {
		if key := plan.SpeltKey(d.DN); len(w.Referring(plan.ByMember, key)) > 0 && d.Reader == nil {
			nested = append(nested, plan.Nesting{Definition: d, Holders: w.stored.Holders(store.NameOnly(key))})
		}
	}
	return w.Plan.WithNesting(nested, w.storedCandidates)
}

// storedCandidates returns the stored groups that a name in a rule may stand for.
func (s *Result) storedCandidates(d *plan.Definition, name string) (ids []uint32) {
	for _, group := range append(membership.Of(s.Store).Named(name), s.boundTo(bindingKey(d, "rule", name, plan.StoredGroups), []plan.SourceID{plan.StoredGroups})...) {
		ids = append(ids, group.ID())
	}
	return ids
}

// NamedStored returns the stored groups that rules name.
func (s *Result) NamedStored() *roaring.Bitmap {
	ids := roaring.New()
	for _, d := range s.Plan.Definitions {
		for _, name := range slices.Concat(d.Needs.Groups, d.Needs.MemberOf) {
			ids.AddMany(s.storedCandidates(d, name))
		}
	}
	return ids
}
