package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// outcome is what a State remembers of a definition.
type outcome struct {
	selection
	included, excluded *roaring.Bitmap
	listStrays         []stray
}

// evaluate drafts the groups of a definition that may have changed.
func (t *transaction) evaluate(d *plan.Definition) {
	var o outcome
	known := t.prev.outcomes.Get(d.Index)
	if known != nil {
		o = *known
	}
	dirty, changed := t.dirty(d), unchanged
	if !d.Needs.Value {
		changed = t.reselect(d, rules.Value{}, &o.selection, dirty)
	}
	if t.relist(d, &o) {
		changed = whole
	}
	if changed != unchanged || !o.until.Equal(known.until) {
		revised := o
		t.next.outcomes.Set(t.edition, d.Index, &revised)
	}
	if d.Reader != nil {
		t.evaluateFamily(d, dirty, changed)
	} else if changed != unchanged {
		group := &Ruled{Name: d.Name, Description: d.Description, DN: d.DN, GIDNumber: d.GIDNumber, definition: d}
		t.draft(d.DN.Key(), o.fill(group, o.selection))
	}
}

// relist resolves include and exclude, and reports whether they now name other subjects.
func (t *transaction) relist(d *plan.Definition, o *outcome) bool {
	if o.included != nil && !t.listsChanged(d) {
		return false
	}
	old := *o
	t.next.viewer, t.next.strays = d, nil
	o.included, o.excluded = t.next.findAll("include", d.Include), t.next.findAll("exclude", d.Exclude)
	o.listStrays = t.next.strays
	return old.included == nil || !cow.Same(old.included, o.included) || !cow.Same(old.excluded, o.excluded) ||
		!slices.Equal(old.listStrays, o.listStrays)
}

func (t *transaction) listsChanged(d *plan.Definition) bool {
	return t.subjectsRenamed && len(d.Include)+len(d.Exclude) > 0
}

func (w *world) findAll(setting string, names []string) *roaring.Bitmap {
	if len(names) == 0 {
		return cow.Nobody
	}
	ids := roaring.New()
	for _, name := range names {
		var bearers []*store.Record
		for _, id := range w.Roster().Find(name) {
			bearers = append(bearers, w.Subject(id))
		}
		for _, r := range w.follow(setting, name, bearers, plan.Users, plan.Devices) {
			ids.Add(r.ID())
		}
	}
	return ids
}

// fill gives a group the members of a selection, as include and exclude amend them.
func (o *outcome) fill(g *Ruled, s selection) *Ruled {
	g.Members, g.unknown = s.members, s.unknown
	g.Err, g.warnings, g.incomplete = s.err, s.warnings, s.incomplete
	g.strays = slices.Concat(s.strays, o.listStrays)
	if g.Err == nil && (!o.included.IsEmpty() || !o.excluded.IsEmpty()) {
		g.Members = roaring.AndNot(roaring.Or(s.members, o.included), o.excluded)
		g.unknown = roaring.AndNot(s.unknown, roaring.Or(o.included, o.excluded))
	}
	return g
}

func (t *transaction) draft(key directory.Key, group *Ruled) {
	if t.drafts == nil {
		t.drafts = Drafts{}
	}
	t.drafts[key] = group
}

// accept puts a group in the next result, where later definitions can refer to it. Nil removes it.
func (t *transaction) accept(key directory.Key, group *Ruled) {
	old := t.prev.groupAt(key)
	if old != nil && group != nil && old.same(group) {
		group = old
	}
	if group == t.next.groupAt(key) {
		return
	}
	if group == nil {
		t.next.groups.Delete(t.edition, key)
	} else {
		t.next.groups.Set(t.edition, key, group)
	}
	if folded := t.next.Plan.Profile.Schema.Fold(key); folded != key && group != nil {
		t.next.accented.Set(t.edition, folded, key)
	} else if filed, _ := t.next.accented.Get(folded); filed == key {
		t.next.accented.Delete(t.edition, folded)
	}
	t.accepted[key] = struct{}{}
	if !t.first {
		t.noteShift(old, group)
	}
}

// noteShift tells the definitions that refer to a group how it has changed.
func (t *transaction) noteShift(old, group *Ruled) {
	if old == nil || group == nil || old.definition != group.definition || !old.sameHealth(group) {
		t.groupsRenamed = true
	}
	shifted := roaring.Xor(old.members(), group.members())
	shifted.Or(roaring.Xor(old.unjudged(), group.unjudged()))
	for _, g := range []*Ruled{old, group} {
		if g == nil {
			continue
		}
		if t.shifted[g.definition] == nil {
			t.shifted[g.definition] = roaring.New()
		}
		t.shifted[g.definition].Or(shifted)
	}
}
