package evaluate

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Inactive returns the users who fail users.active.
func (s *Result) Inactive() *roaring.Bitmap { return s.inactive }

// Barred returns those whom a definition's rule and include cannot admit, since they are inactive.
func (s *Result) Barred(d *plan.Definition) *roaring.Bitmap {
	if d.Inactive {
		return cow.Nobody
	}
	return s.inactive
}

// trackInactive tests the users whose entries have changed.
func (t *Transaction) trackInactive() {
	active := t.next.Plan.Active
	if active == nil {
		return
	}
	review, found := t.entries.Edited[plan.Users], roaring.New()
	if t.first {
		review = t.next.Held(plan.Users)
	}
	for id := range roaring.Values(review) {
		if user := t.next.Record(plan.Users, id); user != nil && !isActive(active, user) {
			found.Add(id)
		}
	}
	before := t.next.inactive
	if t.next.inactive = cow.Replace(before, review, found); t.next.inactive != before {
		t.activityChanged = roaring.Xor(before, t.next.inactive)
	}
}

func isActive(active *plan.Activity, user *store.Record) bool {
	entry := &directory.Entry{DN: user.ParsedDN()}
	for _, attribute := range active.Attributes {
		if values := user.Values(attribute); len(values) > 0 {
			entry.Add(attribute, values...)
		} else if user.Hides(attribute) {
			return false
		}
	}
	return active.Match(entry) == directory.True
}

// feelsActivity reports whether anyone whom a definition may admit has become inactive, or active again.
func (t *Transaction) feelsActivity(d *plan.Definition, o *Outcome) bool {
	changed := t.activityChanged
	if changed == nil || o == nil || d.Inactive {
		return false
	}
	a := t.next.adoptions.of[d].Adoption
	return d.Reader != nil || o.members.Intersects(changed) || o.Included.Intersects(changed) || a != nil && a.Stored.Intersects(changed)
}

// withoutInactive takes the inactive out of a group, but for stored members that it keeps. They are not known to be
// outside it either, or someone would escape a group of the barred by leaving the company. That goes for stored members
// too, for whom no table has an include.
func (s *Result) withoutInactive(g *Group) *Group {
	barred, stored := s.Barred(g.Definition), cow.Nobody
	if g.Adoption != nil {
		barred, stored = roaring.AndNot(barred, g.Adoption.Staying), g.Adoption.Stored
	}
	if !g.Members.Intersects(barred) && !g.Selected.Intersects(barred) && !stored.Intersects(barred) {
		return g
	}
	g.Unknown = roaring.Or(g.Unknown, roaring.And(roaring.Or(g.Members, stored), barred))
	g.Members, g.Selected = roaring.AndNot(g.Members, barred), roaring.AndNot(g.Selected, barred)
	return g
}
