package evaluate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// RecordNamed returns the record at a DN that hides an attribute, or nil.
func (s *Result) RecordNamed(name, attribute string) *store.Record {
	dn, _ := directory.AsDN(name)
	for source := range plan.SourceID(len(s.Plan.Sources)) {
		if r := s.Find(source, dn.Key()); r.Hides(attribute) {
			return r
		}
	}
	return nil
}

// RestsOnHidden reports whether a group's rule cannot judge someone because of what may not be read.
func (s *Result) RestsOnHidden(group *Group) bool {
	return !group.Unknown.IsEmpty() && slices.ContainsFunc(s.Unreadable(group, group.Unknown), func(err error) bool {
		problem, _ := errors.AsType[rules.Problem](err)
		return problem.Hidden != ""
	})
}

// HiddenPlacement tells the rules of an attribute that could place an entry in further units.
func (w *World) HiddenPlacement(member rules.Entry) string {
	if i := slices.IndexFunc(w.Plan.UnitAttributes, recordOf(member).Hides); i >= 0 {
		return w.Plan.UnitAttributes[i]
	}
	return ""
}

// HiddenInRelation tells the rules of an attribute that keeps a relation's entries from their owners.
func (w *World) HiddenInRelation(function string) (rules.Entry, string) {
	source := w.Plan.Sources[w.Plan.Relations[function]]
	if _, asked := w.ownerless[source.ID]; !asked {
		if w.ownerless == nil {
			w.ownerless = map[plan.SourceID]*roaring.Bitmap{}
		}
		w.ownerless[source.ID] = w.Hiders(source.ID, source.Selecting...)
	}
	for id := range roaring.Values(w.ownerless[source.ID]) {
		r := w.Record(source.ID, id)
		return r, source.Selecting[slices.IndexFunc(source.Selecting, r.Hides)]
	}
	return nil, ""
}

// assessHiding touches those whom a record's change may bring into doubt, or out of it, though it does not name them.
func (t *Transaction) assessHiding(source plan.SourceID, before, after *store.Record) {
	if slices.ContainsFunc(t.next.Plan.Sources[source].Selecting, func(attribute string) bool { return before.Hides(attribute) != after.Hides(attribute) }) {
		t.touched.Or(t.next.Roster().Everyone())
	}
}

// unlistable returns the stored groups whose members can be told neither by their lists nor by memberOf.
func (w *World) unlistable() []*store.Record {
	if w.hiding == nil {
		w.hiding = []*store.Record{}
		for id := range roaring.Values(w.Held(plan.StoredGroups)) {
			r := w.Record(plan.StoredGroups, id)
			if list := r.HiddenList(); list == plan.AttrMemberUID || list != "" && len(w.stored.SaidToBeIn(r.Key())) == 0 {
				w.hiding = append(w.hiding, r)
			}
		}
	}
	return w.hiding
}

// hiddenMembers says why a stored group may have members that are not known, and how to mend that.
func (w *World) hiddenMembers(stored *store.Record) (cause, mend string) {
	for _, r := range w.unlistable() {
		if a := w.adoptions.ByEntry[r.ID()]; (a == nil || a.Keep) && (r == stored || w.stored.Holders(r).Contains(stored.ID())) {
			list := w.Plan.Profile.Schema.Attribute(r.HiddenList()).Name
			return fmt.Sprintf("the service account may not read %s of %q", list, r.DN()), w.Plan.Profile.HowToGrant(list, w.Plan.Config.Upstream.BindDN)
		}
	}
	return "", ""
}

// hidingShifted reports whether such a group has appeared or gone, or lies within other groups than before.
func (t *Transaction) hidingShifted() bool {
	if t.touched.IsEmpty() || !t.next.Plan.AsksUpstream {
		return false
	}
	return !slices.EqualFunc(t.prev.unlistable(), t.next.unlistable(), func(before, after *store.Record) bool {
		return before.ID() == after.ID() && t.prev.stored.Holders(before).Equals(t.next.stored.Holders(after))
	})
}
