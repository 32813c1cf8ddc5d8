package evaluate

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// Outcome is what a State remembers of a definition.
type Outcome struct {
	Selection
	Included, Excluded *roaring.Bitmap
	Listed             []Listed
	ListStrays         []Stray
	// MaybeExcluded holds those who could be meant by an exclude, if their login could be read.
	MaybeExcluded *roaring.Bitmap
}

// evaluate drafts the groups of a definition that may have changed.
func (t *Transaction) evaluate(d *plan.Definition) {
	var o Outcome
	known := t.prev.outcomes.Get(d.Index)
	if known != nil {
		o = *known
	}
	dirty, changed := t.dirty(d), unchanged
	if !d.Needs.Value {
		changed = t.reselect(d, rules.Value{}, &o.Selection, dirty)
	}
	if t.relist(d, &o) || t.readopted(d) || t.feelsActivity(d, known) {
		changed = whole
	}
	if changed != unchanged || !o.until.Equal(known.until) {
		revised := o
		t.next.outcomes.Set(t.edition, d.Index, &revised)
	}
	if d.Reader != nil {
		t.evaluateFamily(d, dirty, changed)
	} else if changed != unchanged {
		t.draftNamed(d, &o)
	}
}

func (t *Transaction) draftNamed(d *plan.Definition, o *Outcome) {
	if d.Adopts() {
		t.draftAdopted(d, o)
		return
	}
	group := &Group{Name: d.Name, Description: d.Description, DN: d.DN, GIDNumber: d.GIDNumber, Attributes: d.Attributes, Definition: d}
	t.draft(d.DN.Key(), o.fill(group, o.Selection))
}

// fill gives a group the members of a selection, as include and exclude amend them.
func (o *Outcome) fill(g *Group, s Selection) *Group {
	g.Selected, g.Members, g.Unknown = s.members, s.members, s.unknown
	g.Err, g.Warnings, g.incomplete = s.Err, s.Warnings, s.incomplete
	g.Strays = slices.Concat(s.strays, o.ListStrays)
	if g.Err == nil && (!o.Included.IsEmpty() || !o.Excluded.IsEmpty()) {
		g.Members = roaring.AndNot(roaring.Or(s.members, o.Included), o.Excluded)
		g.Unknown = roaring.AndNot(s.unknown, roaring.Or(o.Included, o.Excluded))
	}
	if g.Members.Intersects(o.MaybeExcluded) {
		g.Unknown = roaring.Or(g.Unknown, roaring.And(g.Members, o.MaybeExcluded))
		g.Members = roaring.AndNot(g.Members, o.MaybeExcluded)
	}
	return g
}

func (t *Transaction) draft(key directory.Key, group *Group) {
	if t.drafts == nil {
		t.drafts = Drafts{}
	}
	if group != nil {
		group = t.next.withoutInactive(group)
	}
	t.drafts[key] = group
}

// accept puts a group in the next result, where later definitions can refer to it. Nil removes it.
func (t *Transaction) accept(key directory.Key, group *Group) {
	old := t.prev.GroupAt(key)
	if old != nil && group != nil && old.same(group) {
		group = old
	}
	if group == t.next.GroupAt(key) {
		return
	}
	t.next.put(t.edition, key, group)
	t.accepted[key] = struct{}{}
	if !t.first {
		t.noteShift(old, group)
	}
}

// noteShift tells the definitions that refer to a group how it has changed.
func (t *Transaction) noteShift(old, group *Group) {
	if old == nil || group == nil || old.Definition != group.Definition || !old.sameHealth(group) {
		t.groupsRenamed = true
	}
	shifted := roaring.Xor(old.members(), group.members())
	shifted.Or(roaring.Xor(old.unjudged(), group.unjudged()))
	for _, g := range []*Group{old, group} {
		if g == nil {
			continue
		}
		if t.shifted[g.Definition] == nil {
			t.shifted[g.Definition] = roaring.New()
		}
		t.shifted[g.Definition].Or(shifted)
	}
}
