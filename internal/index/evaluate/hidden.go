package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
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

// Placers returns the attributes of a subject by which a definition's for_each places it.
func (s *Result) Placers(d *plan.Definition) []string {
	if d.Reader == nil {
		return nil
	}
	needs := d.Reader.Needs()
	if needs.Organizations {
		return slices.Concat(needs.Attributes, s.Plan.UnitAttributes)
	}
	return needs.Attributes
}

// placersIn returns the attributes without which nobody is known to be outside a group.
func (w *World) placersIn(key directory.Key) (attributes []string) {
	if dynamic := w.Group(key); dynamic != nil && dynamic.Adoption == nil {
		return w.Placers(dynamic.Definition)
	}
	stored := w.Find(plan.StoredGroups, key)
	if stored.Packed(plan.AttrMemberUID) != "" {
		attributes = []string{w.Plan.Login}
	}
	if w.hidesMemberOf() && (stored == nil || w.stored.Opaque().Stored.Contains(stored.ID())) {
		attributes = append(attributes, plan.AttrMemberOf)
	}
	return attributes
}

func (s *Result) hidesMemberOf() bool {
	return s.FirstHider(plan.Users, plan.AttrMemberOf) != nil || s.FirstHider(plan.Devices, plan.AttrMemberOf) != nil
}

// InGroup implements rules.World.
func (w *World) InGroup(key directory.Key, member rules.Entry) rules.Truth {
	r := recordOf(member)
	truth := w.seenIn(key, r)
	if truth == rules.False && r.HidesAny() && slices.ContainsFunc(w.placersIn(key), r.Hides) {
		return rules.Unknown
	}
	return truth
}

// Members implements rules.World.
func (w *World) Members(key directory.Key) (members, unknown *roaring.Bitmap) {
	members, unknown = w.seenMembers(key)
	if placers := w.placersIn(key); len(placers) > 0 {
		unplaced := roaring.Or(w.Hiders(plan.Users, placers...), w.Hiders(plan.Devices, placers...))
		if unplaced.AndNot(members); !unplaced.IsEmpty() {
			unknown = roaring.Or(cmp.Or(unknown, cow.Nobody), unplaced)
		}
	}
	return members, unknown
}

// maybeExcluded returns those whose hidden login may be one that an exclude finds nobody by.
func (w *World) maybeExcluded(d *plan.Definition, listed []Listed) *roaring.Bitmap {
	for _, l := range listed {
		if _, isDN := directory.AsDN(l.User); l.Setting == "exclude" && !l.Lapsed && !isDN && len(l.ids)+len(l.Identifiers) == 0 {
			return w.Hiders(d.Population, w.Plan.Login)
		}
	}
	return cow.Nobody
}

// assessHiding touches those whom a record's change may bring into doubt, or out of it, though it does not name them.
func (t *Transaction) assessHiding(source plan.SourceID, before, after *store.Record) {
	if slices.ContainsFunc(t.next.Plan.Sources[source].Selecting, func(attribute string) bool { return before.Hides(attribute) != after.Hides(attribute) }) {
		t.touched.Or(t.next.Roster().Everyone())
	}
	login := t.next.Plan.Login
	if source == plan.StoredGroups && (before.Packed(plan.AttrMemberUID) == "") != (after.Packed(plan.AttrMemberUID) == "") {
		t.touched.Or(roaring.Or(t.next.Hiders(plan.Users, login), t.next.Hiders(plan.Devices, login)))
	}
	t.subjectsRenamed = t.subjectsRenamed || before.Hides(login) != after.Hides(login)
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
// So too for a group that only memberOf tells of, while that is hidden of someone.
func (t *Transaction) hidingShifted() bool {
	if t.touched.IsEmpty() || !t.next.Plan.AsksUpstream {
		return false
	}
	if t.next.hidesMemberOf() {
		if before, after := t.prev.stored.Opaque(), t.next.stored.Opaque(); before.Unread != after.Unread || !before.Stored.Equals(after.Stored) {
			return true
		}
	}
	return !slices.EqualFunc(t.prev.unlistable(), t.next.unlistable(), func(before, after *store.Record) bool {
		return before.ID() == after.ID() && t.prev.stored.Holders(before).Equals(t.next.stored.Holders(after))
	})
}
