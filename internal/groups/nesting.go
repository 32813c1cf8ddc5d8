package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// planSchedule extends the plan's schedule by what stored groups add to it.
func (w *world) planSchedule() *schedule {
	var nested []nesting
	for _, d := range w.plan.definitions {
		if key := speltKey(d.dn); len(w.referring(byMember, key)) > 0 && d.reader == nil {
			nested = append(nested, nesting{definition: d, holders: w.stored.holders(nameOnly(key))})
		}
	}
	return w.plan.withNesting(nested, w.storedCandidates)
}

// storedCandidates returns the stored groups that a name in a rule may stand for.
func (s *result) storedCandidates(d *definition, name string) (ids []uint32) {
	for _, group := range append(viewOf(s.store).findStoredGroups(name), s.boundTo(bindingKey(d, "rule", name, StoredGroups), []SourceID{StoredGroups})...) {
		ids = append(ids, group.id)
	}
	return ids
}

// namedStored returns the stored groups that rules name.
func (s *result) namedStored() *roaring.Bitmap {
	ids := roaring.New()
	for _, d := range s.plan.definitions {
		for _, name := range slices.Concat(d.needs.Groups, d.needs.MemberOf) {
			ids.AddMany(s.storedCandidates(d, name))
		}
	}
	return ids
}
