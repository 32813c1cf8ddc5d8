package groups

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/orgtree"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// world shows a result to the rules. It is for one goroutine.
type world struct {
	*result
	stored *membership.View
	// viewer is the definition whose names are being resolved.
	viewer *plan.Definition
	// strays holds what its names were followed to.
	strays []stray
	// edition is that of the transaction, which alone resolves names.
	edition cow.Edition
}

var _ rules.World = (*world)(nil)

// world returns a view for one goroutine.
func (s *result) world() *world { return &world{result: s, stored: membership.Of(s.Store)} }

// entry returns a record as rules read it.
func (w *world) entry(r *store.Record) rules.Entry {
	switch {
	case r == nil:
		return nil
	case w.Plan.Reads.MemberOf:
		return w.stored.Complete(r)
	}
	return r
}

func (w *world) entries(records []*store.Record) []rules.Entry {
	entries := make([]rules.Entry, len(records))
	for i, r := range records {
		entries[i] = w.entry(r)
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

func (w *world) Lookup(key directory.Key) rules.Entry {
	if id, found := w.ID(w.Resolve(key)); found {
		return w.entry(w.Target(id))
	}
	return nil
}

func (w *world) Related(function string, owner rules.Entry) []rules.Entry {
	relation := w.Plan.Relations[function]
	return w.entries(w.RecordsOf(relation, w.Referring(plan.ByOwnerIn(relation), owner.Key())))
}

func (w *world) IsMover(user rules.Entry) bool { return w.movers.ids.Contains(recordOf(user).ID()) }

func (w *world) FindUnits(name string) []rules.Entry {
	return w.entries(w.follow("rule", name, orgtree.Of(w.Store).Named(name), plan.Units))
}

func (w *world) Unit(key directory.Key) rules.Entry { return w.entry(w.Find(plan.Units, key)) }

func (w *world) UnitsOf(member rules.Entry) []rules.Entry {
	return w.entries(orgtree.Of(w.Store).AppendUnitsOf(make([]*store.Record, 0, 4), recordOf(member)))
}

// FindGroups takes a generated group only when no named or usual stored one has the name, so that
// no attribute value can take a name over or make it ambiguous. Other kinds of group come last.
func (w *world) FindGroups(name string) (found []rules.Group) {
	all := w.stored.Named(name)
	stored := slices.DeleteFunc(slices.Clone(all), func(group *store.Record) bool { return !w.stored.IsUsual(group) })
	generated := w.Group(w.Plan.GroupKey(name))
	switch d := w.Plan.NamedGroup(name); {
	case d != nil:
		found = append(found, describeDynamic(w.Group(d.DN.Key())))
	case len(stored) > 0:
		stored = w.follow("rule", name, stored, plan.StoredGroups)
	case generated != nil && slices.Contains(w.viewer.RefersTo, generated.definition):
		if stored = w.follow("rule", name, nil, plan.StoredGroups); len(stored) == 0 {
			found = append(found, describeDynamic(generated))
		}
	default:
		stored = w.follow("rule", name, all, plan.StoredGroups)
	}
	for _, group := range stored {
		found = append(found, w.describeStored(group))
	}
	if len(found) == 0 {
		for _, dn := range w.stored.UnreadGroups(name) {
			found = append(found, rules.Group{Name: dn.RDN().Value, DN: dn})
		}
	}
	return found
}

func describeDynamic(g *Ruled) rules.Group {
	return rules.Group{Name: g.Name, DN: g.DN, Dynamic: true, Err: g.Err, Incomplete: g.incomplete}
}

// describeStored passes on the faults of the dynamic groups inside a stored one.
func (w *world) describeStored(stored *store.Record) rules.Group {
	group := rules.Group{Name: stored.First(plan.AttrCN), DN: stored.ParsedDN()}
	for _, d := range w.schedule.NestedIn(stored.ID()) {
		inner := w.Group(d.DN.Key())
		if inner == nil {
			continue // not evaluated yet, so the rule only compares memberOf with the stored group's DN
		}
		if inner.Err != nil {
			group.Err = fmt.Errorf("its member %q cannot be evaluated", inner.Name)
		}
		group.Incomplete = group.Incomplete || inner.incomplete
	}
	return group
}

func (w *world) InGroup(key directory.Key, member rules.Entry) rules.Truth {
	r := recordOf(member)
	if dynamic := w.Group(key); dynamic != nil {
		return dynamic.truth(r.ID())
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
	for _, d := range w.schedule.NestedIn(stored.ID()) {
		if inner := w.Group(d.DN.Key()).truth(r.ID()); inner != rules.False && truth != rules.True {
			truth = inner
		}
	}
	return truth
}

func (w *world) Members(key directory.Key) (members, unknown *roaring.Bitmap) {
	if dynamic := w.Group(key); dynamic != nil {
		return dynamic.Members, dynamic.unknown
	}
	stored := w.Find(plan.StoredGroups, key)
	if stored == nil {
		return w.stored.WithMembers(roaring.BitmapOf(w.stored.SaidToBeIn(key)...)), nil
	}
	members, unknown = w.stored.WithMembers(roaring.Or(w.stored.Listed(stored.ID()), roaring.BitmapOf(w.stored.Unlisted(stored)...))), roaring.New()
	for _, d := range w.schedule.NestedIn(stored.ID()) {
		inner := w.Group(d.DN.Key())
		members.Or(inner.Members)
		unknown.Or(inner.unknown)
	}
	unknown.AndNot(members)
	return members, unknown
}

func (w *world) StoredGroupsOf(member rules.Entry) []rules.Group {
	var groups []rules.Group
	for _, stored := range w.RecordsOf(plan.StoredGroups, w.stored.Holders(recordOf(member)).ToArray()) {
		groups = append(groups, rules.Group{Name: stored.First(plan.AttrCN), DN: stored.ParsedDN()})
	}
	for _, dn := range w.stored.UnreadGroupsOf(recordOf(member)) {
		groups = append(groups, rules.Group{Name: dn.RDN().Value, DN: dn})
	}
	return groups
}
