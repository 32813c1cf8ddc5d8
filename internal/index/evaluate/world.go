package evaluate

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/orgtree"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// World shows a result to the rules. It is for one goroutine.
type World struct {
	*Result
	stored *membership.View
	// earlier shows the entries before the transaction, if any were known.
	earlier *membership.View
	// viewer is the definition whose names are being resolved.
	viewer *plan.Definition
	// sight holds the adopted groups that can be in a list of an entry's groups.
	sight []*plan.Definition
	// strays holds what its names were followed to.
	strays []Stray
	// tracked is what came of tracking its DNs.
	tracked tracked
	// edition is that of the transaction, which alone resolves names.
	edition cow.Edition
	// hiding is nil until unlistable is asked.
	hiding []*store.Record
	// ownerless keeps what HiddenInRelation has found.
	ownerless map[plan.SourceID]*roaring.Bitmap
}

var _ rules.World = (*World)(nil)

// World returns a view for one goroutine.
func (s *Result) World() *World {
	return &World{Result: s, stored: s.Amended(), sight: s.Plan.Adopted}
}

// Amended shows the stored groups, with those members of the adopted ones who are no subjects.
func (s *Result) Amended() *membership.View {
	return membership.Of(s.Store).Under(s.adoptions.Adoptions)
}

// Entry returns a record as rules read it.
func (w *World) Entry(r *store.Record) rules.Entry {
	switch {
	case r == nil:
		return nil
	case w.Plan.Reads.MemberOf:
		return w.stored.Complete(r, w.adoptedOf)
	}
	return r
}

func (w *World) entries(records []*store.Record) []rules.Entry {
	entries := make([]rules.Entry, len(records))
	for i, r := range records {
		entries[i] = w.Entry(r)
	}
	return entries
}

// recordOf undoes entry. Rules only hand back the entries that they were given.
func recordOf(entry rules.Entry) *store.Record {
	if derived, ok := entry.(membership.WithMemberOf); ok {
		return derived.Record
	}
	r, _ := entry.(*store.Record)
	return r
}

// Lookup implements rules.World.
func (w *World) Lookup(key directory.Key) rules.Entry {
	if id, found := w.ID(w.Resolve(key)); found {
		return w.Entry(w.Target(id))
	}
	return nil
}

// Related implements rules.World.
func (w *World) Related(function string, owner rules.Entry) []rules.Entry {
	relation := w.Plan.Relations[function]
	return w.entries(w.RecordsOf(relation, w.Referring(plan.ByOwnerIn(relation), owner.Key())))
}

// IsMover implements rules.World.
func (w *World) IsMover(user rules.Entry) bool { return w.movers.ids.Contains(recordOf(user).ID()) }

// FindUnits implements rules.World.
func (w *World) FindUnits(name string) []rules.Entry {
	return w.entries(w.follow("rule", name, orgtree.Of(w.Store).Named(name), plan.Units))
}

// Unit implements rules.World.
func (w *World) Unit(key directory.Key) rules.Entry { return w.Entry(w.Find(plan.Units, key)) }

// UnitsOf implements rules.World.
func (w *World) UnitsOf(member rules.Entry) []rules.Entry {
	return w.entries(orgtree.Of(w.Store).AppendUnitsOf(make([]*store.Record, 0, 4), recordOf(member)))
}

// FindGroups takes a generated group only when no named or usual stored one has the name, so that
// no attribute value can take a name over or make it ambiguous. Other kinds of group come last.
func (w *World) FindGroups(name string) (found []rules.Group) {
	all := w.storedNamed(name)
	stored := slices.DeleteFunc(slices.Clone(all), func(group *store.Record) bool { return !w.stored.IsUsual(group) })
	generated := slices.DeleteFunc(w.VirtualGroupsNamed(name), func(g *Group) bool { return !slices.Contains(w.viewer.RefersTo, g.Definition) })
	switch named := w.Plan.NamedGroups(name); {
	case len(named) > 0:
		for _, d := range named {
			found = append(found, describeDynamic(w.GroupOf(d)))
		}
	case w.viewer.Admit != "":
		stored, _ = w.admittedStored(w.viewer.Admit)
	case len(stored) > 0:
		stored = w.follow("rule", name, stored, plan.StoredGroups)
	case len(generated) > 0:
		if stored = w.follow("rule", name, nil, plan.StoredGroups); len(stored) == 0 {
			for _, group := range generated {
				found = append(found, describeDynamic(group))
			}
		}
	default:
		stored = w.follow("rule", name, all, plan.StoredGroups)
	}
	for _, group := range stored {
		found = append(found, w.describeStored(group))
	}
	if len(found) > 0 {
		w.setBinding(emptiedKey(w.viewer, name), nil)
		return found
	}
	for _, dn := range w.unreadGroups(name) {
		found = append(found, describeUnread(dn))
	}
	return found
}

func describeDynamic(g *Group) rules.Group {
	return rules.Group{Name: g.Name, DN: g.DN, Dynamic: true, Err: g.Err, Incomplete: g.incomplete}
}

// describeStored passes on the faults of the dynamic groups inside a stored one.
func (w *World) describeStored(stored *store.Record) rules.Group {
	group := rules.Group{Name: stored.First(plan.AttrCN), DN: stored.ParsedDN()}
	if a := w.adoptions.ByEntry[stored.ID()]; a != nil {
		// Then being in the group is the same as having it in memberOf, and InGroup can tell of doubts too.
		group.Dynamic = a.IsFlat() && a.ListsNames()
	}
	group.Hidden, group.Mend = w.hiddenMembers(stored)
	for _, inner := range w.inside(stored) {
		if inner.Err != nil {
			group.Err = fmt.Errorf("its member %q cannot be evaluated", inner.Name)
			if inner.Adoption != nil && inner.Adoption.Record == stored {
				group.Err = inner.Err
			}
		}
		group.Incomplete = group.Incomplete || inner.incomplete
	}
	return group
}

// seenIn is InGroup by what could be read.
func (w *World) seenIn(key directory.Key, r *store.Record) rules.Truth {
	if dynamic := w.Group(key); dynamic != nil && dynamic.Adoption == nil {
		return dynamic.Truth(r.ID())
	}
	stored := w.Find(plan.StoredGroups, key)
	if stored == nil {
		if w.stored.IsAmong(key, w.stored.UnreadGroupsOf(r)) {
			return rules.True
		}
		return rules.False
	}
	if w.stored.Holders(r).Contains(stored.ID()) {
		return rules.True
	}
	truth := rules.False
	for _, group := range w.inside(stored) {
		if inner := group.Truth(r.ID()); inner != rules.False && truth != rules.True {
			truth = inner
		}
	}
	return truth
}

// seenMembers is Members by what could be read.
func (w *World) seenMembers(key directory.Key) (members, unknown *roaring.Bitmap) {
	if dynamic := w.Group(key); dynamic != nil && dynamic.Adoption == nil {
		return dynamic.Members, dynamic.Unknown
	}
	stored := w.Find(plan.StoredGroups, key)
	if stored == nil {
		return w.stored.WithMembers(roaring.BitmapOf(w.stored.SaidToBeIn(key)...)), nil
	}
	members, unknown = w.stored.WithMembers(roaring.Or(w.stored.Listed(stored.ID()), roaring.BitmapOf(w.stored.Unlisted(stored)...))), roaring.New()
	for _, inner := range w.inside(stored) {
		members.Or(inner.Members)
		unknown.Or(inner.Unknown)
	}
	unknown.AndNot(members)
	return members, unknown
}

// StoredGroupsOf implements rules.World.
func (w *World) StoredGroupsOf(member rules.Entry) []rules.Group {
	var groups []rules.Group
	holders := w.stored.Holders(recordOf(member))
	for _, a := range w.adoptedOf(recordOf(member)) {
		holders = roaring.FastOr(holders, roaring.BitmapOf(a.Record.ID()), w.stored.Holders(a.Record))
	}
	for _, stored := range w.RecordsOf(plan.StoredGroups, holders.ToArray()) {
		groups = append(groups, rules.Group{Name: stored.First(plan.AttrCN), DN: stored.ParsedDN()})
	}
	for _, dn := range w.stored.UnreadGroupsOf(recordOf(member)) {
		groups = append(groups, describeUnread(dn))
	}
	return groups
}

// inside returns the dynamic groups in a stored one. It leaves out those that are not evaluated yet: the rule that asks
// then only compares memberOf with the stored group's DN.
func (w *World) inside(stored *store.Record) (groups []*Group) {
	for _, d := range w.Schedule.NestedIn(stored.ID()) {
		if group := w.GroupOf(d); group != nil {
			groups = append(groups, group)
		}
	}
	return groups
}
