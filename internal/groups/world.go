package groups

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
	"ldapd/rules"
)

// world shows a result to the rules. It is for one goroutine.
type world struct {
	*result
	stored *view
	// viewer is the definition whose names are being resolved.
	viewer *definition
	// strays holds what its names were followed to.
	strays []stray
	// edition is that of the transaction, which alone resolves names.
	edition cow.Edition
}

var _ rules.World = (*world)(nil)

// world returns a view for one goroutine.
func (s *result) world() *world { return &world{result: s, stored: viewOf(s.store)} }

// entry returns a record as rules read it.
func (w *world) entry(r *record) rules.Entry {
	switch {
	case r == nil:
		return nil
	case w.plan.demand.memberOf:
		return w.stored.complete(r)
	}
	return r
}

func (w *world) entries(records []*record) []rules.Entry {
	entries := make([]rules.Entry, len(records))
	for i, r := range records {
		entries[i] = w.entry(r)
	}
	return entries
}

// recordOf undoes entry. Rules only hand back the entries that they were given.
func recordOf(entry rules.Entry) *record {
	if derived, ok := entry.(withMemberOf); ok {
		return derived.record
	}
	r, _ := entry.(*record)
	return r
}

func (w *world) Lookup(key directory.Key) rules.Entry {
	if id, found := w.id(w.resolve(key)); found {
		return w.entry(w.target(id))
	}
	return nil
}

func (w *world) Related(function string, owner rules.Entry) []rules.Entry {
	relation := w.plan.relations[function]
	return w.entries(w.recordsOf(relation, w.referring(ownerFacet(relation), owner.Key())))
}

func (w *world) IsMover(user rules.Entry) bool { return w.movers.ids.Contains(recordOf(user).id) }

func (w *world) FindUnits(name string) []rules.Entry {
	return w.entries(w.follow("rule", name, treeOf(w.store).findUnits(name), Units))
}

func (w *world) Unit(key directory.Key) rules.Entry { return w.entry(w.find(Units, key)) }

func (w *world) UnitsOf(member rules.Entry) []rules.Entry {
	return w.entries(treeOf(w.store).appendUnitsOf(make([]*record, 0, 4), recordOf(member)))
}

// FindGroups takes a generated group only when no named or usual stored one has the name, so that
// no attribute value can take a name over or make it ambiguous. Other kinds of group come last.
func (w *world) FindGroups(name string) (found []rules.Group) {
	all := w.stored.findStoredGroups(name)
	stored := slices.DeleteFunc(slices.Clone(all), func(group *record) bool { return !w.stored.isUsual(group) })
	generated := w.Group(w.plan.groupKey(name))
	switch d := w.plan.namedGroup(name); {
	case d != nil:
		found = append(found, describeDynamic(w.Group(d.dn.Key())))
	case len(stored) > 0:
		stored = w.follow("rule", name, stored, StoredGroups)
	case generated != nil && slices.Contains(w.viewer.refersTo, generated.definition):
		if stored = w.follow("rule", name, nil, StoredGroups); len(stored) == 0 {
			found = append(found, describeDynamic(generated))
		}
	default:
		stored = w.follow("rule", name, all, StoredGroups)
	}
	for _, group := range stored {
		found = append(found, w.describeStored(group))
	}
	if len(found) == 0 {
		for _, dn := range w.stored.unreadGroups(name) {
			found = append(found, rules.Group{Name: dn.RDN().Value, DN: dn})
		}
	}
	return found
}

func describeDynamic(g *Ruled) rules.Group {
	return rules.Group{Name: g.Name, DN: g.DN, Dynamic: true, Err: g.Err, Incomplete: g.incomplete}
}

// describeStored passes on the faults of the dynamic groups inside a stored one.
func (w *world) describeStored(stored *record) rules.Group {
	group := rules.Group{Name: stored.first(attrCN), DN: stored.name()}
	for _, d := range w.schedule.nestedIn(stored.id) {
		inner := w.Group(d.dn.Key())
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
		return dynamic.truth(r.id)
	}
	stored := w.find(StoredGroups, key)
	if stored == nil {
		if w.stored.isAmong(key, w.stored.unreadGroupsOf(r)) {
			return rules.True
		}
		return rules.False
	}
	if w.stored.holders(r).Contains(stored.id) {
		return rules.True
	}
	truth := rules.False
	for _, d := range w.schedule.nestedIn(stored.id) {
		if inner := w.Group(d.dn.Key()).truth(r.id); inner != rules.False && truth != rules.True {
			truth = inner
		}
	}
	return truth
}

func (w *world) Members(key directory.Key) (members, unknown *roaring.Bitmap) {
	if dynamic := w.Group(key); dynamic != nil {
		return dynamic.Members, dynamic.unknown
	}
	stored := w.find(StoredGroups, key)
	if stored == nil {
		return w.stored.withMembers(roaring.BitmapOf(w.stored.saidToBeIn(key)...)), nil
	}
	members, unknown = w.stored.withMembers(roaring.Or(w.stored.listed(stored.id), roaring.BitmapOf(w.stored.unlisted(stored)...))), roaring.New()
	for _, d := range w.schedule.nestedIn(stored.id) {
		inner := w.Group(d.dn.Key())
		members.Or(inner.Members)
		unknown.Or(inner.unknown)
	}
	unknown.AndNot(members)
	return members, unknown
}

func (w *world) StoredGroupsOf(member rules.Entry) []rules.Group {
	var groups []rules.Group
	for _, stored := range w.recordsOf(StoredGroups, w.stored.holders(recordOf(member)).ToArray()) {
		groups = append(groups, rules.Group{Name: stored.first(attrCN), DN: stored.name()})
	}
	for _, dn := range w.stored.unreadGroupsOf(recordOf(member)) {
		groups = append(groups, rules.Group{Name: dn.RDN().Value, DN: dn})
	}
	return groups
}
