package evaluate

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// adopted is the stored group that a definition's adopt stands for.
type adopted struct {
	*membership.Adoption
	strays []Stray
	err    error
}

// adoptions are those of all definitions. The maps never change.
type adoptions struct {
	of map[*plan.Definition]adopted
	membership.Adoptions
	// at holds the definition whose group has a DN. One whose entry another has taken is not there.
	at map[directory.Key]*plan.Definition
}

// AdoptionErr says why a definition has no stored group, if it should have one.
func (s *Result) AdoptionErr(d *plan.Definition) error { return s.adoptions.of[d].err }

// GroupOf returns the group of a definition without for_each, wherever it is now, or nil.
func (s *Result) GroupOf(d *plan.Definition) *Group {
	key := d.DN.Key()
	if a := s.adoptions.of[d]; a.Adoption != nil {
		key = a.Entry.DN.Key()
	}
	if group := s.GroupAt(key); group != nil && group.Definition == d {
		return group
	}
	return nil
}

// findAdopted finds the entries of the adopted groups, and reads those again whose stored members may mean something else.
func (t *Transaction) findAdopted() {
	if len(t.next.Plan.Adopted) == 0 {
		return
	}
	stirred := t.stirredGroups()
	if t.othersRenamed = t.othersMayDiffer(); !t.othersRenamed && stirred.IsEmpty() {
		return
	}
	next := adoptions{map[*plan.Definition]adopted{}, membership.Adoptions{ByEntry: map[uint32]*membership.Adoption{}}, map[directory.Key]*plan.Definition{}}
	var newcomers []*plan.Definition // so that no table takes an entry from the one that has it
	for _, d := range t.next.Plan.Adopted {
		a, before := t.locate(d, stirred), t.prev.adoptions.of[d]
		if next.of[d] = a; a.Record != nil && (len(a.strays) > 0 || (before.err == nil && !t.first)) {
			next.file(d)
		} else {
			newcomers = append(newcomers, d)
		}
		t.groupsRenamed = t.groupsRenamed || (!t.first && (a.IsFlat() != before.IsFlat() || a.ListsNames() != before.ListsNames()))
	}
	for _, d := range newcomers {
		next.file(d)
	}
	next.Adoptions = membership.Index(next.ByEntry)
	t.next.adoptions = next
	t.next.stored = t.next.stored.Under(next.Adoptions)
}

func (all adoptions) file(d *plan.Definition) {
	a := all.of[d]
	if other := all.at[a.Entry.DN.Key()]; other != nil {
		all.of[d] = adopted{membership.Missing(d), nil, fmt.Errorf("%q is adopted already, as %q", a.Entry.DN, other.Adopt)}
		return
	}
	if all.at[a.Entry.DN.Key()] = d; a.Record != nil {
		all.ByEntry[a.Record.ID()] = a.Adoption
	}
}

// stirredGroups returns the stored groups that were edited, that list a subject who came, went or has another login,
// or whose place in memberOf has come to light.
func (t *Transaction) stirredGroups() *roaring.Bitmap {
	stirred := t.entries.Edited[plan.StoredGroups].Clone()
	if t.first {
		return stirred
	}
	login := t.next.Plan.Login
	for id := range roaring.Values(roaring.Or(t.entries.Edited[plan.Users], t.entries.Edited[plan.Devices])) {
		before, after := t.prev.Subject(id), t.next.Subject(id)
		if before == nil || after == nil || before.Packed(login) != after.Packed(login) || before.Packed(plan.AttrPrimaryGroup) != after.Packed(plan.AttrPrimaryGroup) {
			for _, r := range []*store.Record{before, after} {
				if r != nil {
					stirred.AddMany(membership.Of(t.next.Store).Direct(r))
				}
			}
		}
	}
	for id, a := range t.prev.adoptions.ByEntry {
		if !a.InMemberOf && t.next.stored.ShowsInMemberOf(a) {
			stirred.Add(id)
		}
	}
	return stirred
}

// locate finds a definition's stored group. It reads again only what may have changed.
func (t *Transaction) locate(d *plan.Definition, stirred *roaring.Bitmap) adopted {
	w, before := t.next, t.prev.adoptions.of[d]
	var bearers []*store.Record
	if r := w.Find(plan.StoredGroups, w.Resolve(d.DN.Key())); r != nil {
		bearers = append(bearers, r)
	}
	w.viewer, w.strays = d, nil
	found := w.follow("adopt", d.DN.String(), bearers, plan.StoredGroups)
	a := adopted{before.Adoption, w.strays, nil}
	switch {
	case len(found) == 0 && before.Adoption != nil && before.Record == nil:
		return before
	case len(found) == 0:
		err := fmt.Errorf("there is no group at %q", d.DN)
		return adopted{membership.Missing(d), nil, config.WithHint(err, "check the DN, and that the service account may read the entry")}
	case before.Adoption == nil || before.Record != found[0] || stirred.Contains(found[0].ID()):
		a.Adoption = w.stored.Adopt(d, found[0], before.Adoption)
		w.Plan.AdoptedIDs.Add(found[0].UUID())
	case !t.othersRenamed:
		return a
	}
	w.strays = nil
	a.Adoption = w.stored.Decide(a.Adoption, w.People(), w.otherExceptions(a.Adoption))
	return a
}

// readopted reports whether a definition's stored group differs from before.
func (t *Transaction) readopted(d *plan.Definition) bool {
	if !d.Adopts() {
		return false
	}
	before, after := t.prev.adoptions.of[d], t.next.adoptions.of[d]
	return before.Adoption != after.Adoption || !slices.Equal(before.strays, after.strays)
}

// draftAdopted drafts a group at its entry's present DN, and none at the one before.
func (t *Transaction) draftAdopted(d *plan.Definition, o *Outcome) {
	a, s := t.next.adoptions.of[d], o.Selection
	if old := t.prev.GroupOf(d); old != nil && t.next.GroupAt(old.DN.Key()) == old {
		t.draft(old.DN.Key(), nil)
	}
	if key := a.Entry.DN.Key(); t.next.adoptions.at[key] == d {
		if a.err != nil {
			s = Selection{Err: a.err, members: cow.Nobody, unknown: cow.Nobody}
		}
		s.strays = slices.Concat(s.strays, a.strays)
		t.draft(key, o.fill(&Group{Name: d.Name, DN: a.Entry.DN, Definition: d, Adoption: a.Adoption}, o.withKept(s, a.Adoption)))
	}
}

// withKept adds the stored members that a group keeps. They stay even if the rule is broken, but for the excluded.
func (o *Outcome) withKept(s Selection, a *membership.Adoption) Selection {
	if a.Staying.IsEmpty() {
		return s
	}
	if s.members, s.unknown = roaring.Or(s.members, a.Staying), roaring.AndNot(s.unknown, a.Staying); s.Err != nil {
		s.members.AndNot(o.Excluded)
	}
	return s
}

// look has the lists of groups that a definition reads hold the adopted ones that it depends on.
func (t *Transaction) look(d *plan.Definition) {
	if len(t.next.Plan.Adopted) == 0 {
		return
	}
	t.next.sight = t.next.Schedule.AdoptedInSight(d)
	if isProbe := int(d.Index) == len(t.next.Plan.Definitions); isProbe && d.ReadsGroupList() {
		t.next.sight = t.next.Plan.Adopted
	}
	if !t.first {
		t.prev.sight = t.prev.Schedule.AdoptedInSight(d)
	}
}

// adoptedOf returns the adopted groups in sight that an entry is in.
func (w *World) adoptedOf(member *store.Record) (found []*membership.Adoption) {
	for _, d := range w.sight {
		if group := w.GroupOf(d); group != nil && group.Adoption.Record != nil && group.Members.Contains(member.ID()) {
			found = append(found, group.Adoption)
		}
	}
	return found
}

// doubtInSight passes on the faults of the adopted groups in sight, which a list of groups would hide.
func (w *World) doubtInSight() (incomplete bool, err error) {
	for _, d := range w.sight {
		switch group := w.GroupOf(d); {
		case group == nil || group.Adoption.Record == nil:
		case group.Err != nil:
			return true, fmt.Errorf("it depends on the adopted group %q, which cannot be evaluated", group.Name)
		case group.incomplete:
			incomplete = true
		}
	}
	return incomplete, nil
}

// labelled returns the entries of the adopted groups whose tables have a name.
func (s *Result) labelled(name string) (records []*store.Record) {
	for _, d := range s.Plan.Adopted {
		if a := s.adoptions.of[d]; a.Adoption != nil && a.Record != nil && d.Name != d.DN.RDN().Value && s.Plan.Profile.Schema.SameText(d.Name, name) {
			records = append(records, a.Record)
		}
	}
	return records
}

// resighted reports whether the adopted groups in a definition's sight may be others, or lie elsewhere, than before.
func (t *Transaction) resighted(d *plan.Definition) bool {
	return (t.rewired || t.groupsRenamed) && len(t.next.Plan.Adopted) > 0 && d.ReadsGroupList() &&
		(t.rewired || !slices.Equal(t.prev.sight, t.next.sight) || slices.ContainsFunc(t.next.sight, t.readopted))
}
