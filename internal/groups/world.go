package groups

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules"
)

// world shows a State to the rules. It is for one goroutine.
type world struct {
	*State
	// viewer is the definition whose names are being resolved.
	viewer *definition

	// What listed and holders remember. A transaction asks neither before its edits are done.
	lists       map[uint32]*roaring.Bitmap
	lastMember  *record
	lastHolders *roaring.Bitmap
}

var _ rules.World = (*world)(nil)

func (s *State) world() *world { return &world{State: s} }

func (w *world) entry(r *record) rules.Entry {
	switch {
	case r == nil:
		return nil
	case w.plan.demand.memberOf:
		return withMemberOf{r, &w.store}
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
	if id, found := w.byKey.Get(key); found {
		return w.entry(w.target(id))
	}
	return nil
}

func (w *world) Related(function string, owner rules.Entry) []rules.Entry {
	relation := w.plan.relations[function]
	return w.entries(w.recordsOf(relation, w.postings[ownerFacet(relation)].Get(string(owner.Key()))))
}

func (w *world) IsMover(user rules.Entry) bool { return w.movers.ids.Contains(recordOf(user).id) }

func (w *world) FindUnits(name string) []rules.Entry { return w.entries(w.findUnits(name)) }

func (w *world) Unit(key directory.Key) rules.Entry { return w.entry(w.find(Units, key)) }

func (w *world) UnitsOf(member rules.Entry) []rules.Entry {
	return w.entries(w.appendUnitsOf(make([]*record, 0, 4), recordOf(member)))
}

// FindGroups takes a generated group only when no other has the name, so that no attribute
// value can take a name over or make it ambiguous.
func (w *world) FindGroups(name string) []rules.Group {
	var found []rules.Group
	if d := w.plan.namedGroup(name); d != nil {
		found = append(found, describeDynamic(w.Group(d.dn.Key())))
	}
	for _, stored := range w.findStoredGroups(name) {
		found = append(found, w.describeStored(stored))
	}
	if g := w.Group(w.plan.groupKey(name)); len(found) == 0 && g != nil && slices.Contains(w.viewer.refersTo, g.definition) {
		found = append(found, describeDynamic(g))
	}
	return found
}

func describeDynamic(g *Group) rules.Group {
	return rules.Group{Name: g.Name, DN: g.DN, Dynamic: true, Err: g.Err, Incomplete: g.incomplete}
}

// describeStored passes on the faults of the dynamic groups inside a stored one.
func (w *world) describeStored(stored *record) rules.Group {
	group := rules.Group{Name: stored.first(attrCN), DN: stored.name()}
	for _, d := range w.schedule.nestedIn(stored.id) {
		inner := w.Group(d.dn.Key())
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
		return rules.Unknown
	}
	if w.holders(r).Contains(stored.id) {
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
		return nil, w.everyone
	}
	members, unknown = w.withMembers(w.listed(stored.id)), roaring.New()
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
	for _, stored := range w.recordsOf(StoredGroups, w.holders(recordOf(member)).ToArray()) {
		groups = append(groups, rules.Group{Name: stored.first(attrCN), DN: stored.name()})
	}
	return groups
}
