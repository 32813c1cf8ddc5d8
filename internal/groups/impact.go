package groups

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// impact is what a transaction's edits can affect. It may say too much, but never too little.
type impact struct {
	// touched holds the entries of which a rule could now learn something else directly: their
	// values, units, stored groups, related entries or being a mover.
	touched *roaring.Bitmap
	// reach caches, by depth, the touched entries and those whose references lead to them.
	reach map[int]*roaring.Bitmap
	// shifted holds, for each definition, the subjects who entered or left one of its groups.
	shifted map[*definition]*roaring.Bitmap

	// These say that a name may now resolve differently.
	unitsRenamed, groupsRenamed, subjectsRenamed bool
	// rewired is set when the dynamic groups inside stored ones may be others than before.
	rewired bool
}

func newImpact() impact {
	return impact{touched: roaring.New(), reach: map[int]*roaring.Bitmap{}, shifted: map[*definition]*roaring.Bitmap{}}
}

func (t *transaction) assess() {
	if t.first {
		t.next.schedule = t.next.planSchedule()
		return
	}
	for source, ids := range t.entries.edited {
		for id := range roaring.Values(ids) {
			t.assessRecord(SourceID(source), id)
		}
	}
	t.assessStoredGroups()
	t.addWhatTheyDescribe(t.touched)
}

func (t *transaction) assessRecord(source SourceID, id uint32) {
	before, after := t.prev.record(source, id), t.next.record(source, id)
	if before.equal(after) {
		return
	}
	t.touched.Add(id)
	t.groupsRenamed = t.groupsRenamed || unreadGroupsDiffer(t.prev.stored, t.next.stored, before, after)
	switch source {
	case Users, Devices:
		login := t.next.plan.login
		t.subjectsRenamed = t.subjectsRenamed || before == nil || after == nil || before.uuid != after.uuid || before.field(login) != after.field(login)
	case Units:
		t.unitsRenamed = true
	}
}

// addWhatTheyDescribe adds the members of the units in a set, and the owners of its related entries.
func (t *transaction) addWhatTheyDescribe(ids *roaring.Bitmap) {
	described, units := roaring.New(), t.unitsAndNamesakes(ids)
	for _, w := range []*world{t.prev, t.next} {
		if units != nil {
			described.Or(treeOf(w.store).placedUnder(units))
		}
		for _, relation := range w.plan.relations {
			for id := range roaring.Values(roaring.And(ids, w.Held(relation))) {
				t.addOwners(described, relation, w.record(relation, id))
			}
		}
	}
	ids.Or(described)
}

// unitsAndNamesakes returns the units in a set, or nil, and those that share a code with them:
// a second unit with its code takes members from the first.
func (t *transaction) unitsAndNamesakes(ids *roaring.Bitmap) *roaring.Bitmap {
	var units []uint32
	for _, w := range []*world{t.prev, t.next} {
		for id := range roaring.Values(roaring.And(ids, w.Held(Units))) {
			units = append(units, id)
			for code := range w.record(Units, id).each(w.plan.unitCode) {
				term := w.plan.profile.Schema.FoldLabel(code)
				units = append(append(units, t.prev.filed(byUnitCode, term)...), t.next.filed(byUnitCode, term)...)
			}
		}
	}
	if units == nil {
		return nil
	}
	return roaring.BitmapOf(units...)
}

// addOwners relies on the owner being the first attribute in the layout of a relation.
func (t *transaction) addOwners(owners *roaring.Bitmap, relation SourceID, related *record) {
	for value := range related.each(t.next.plan.sources[relation].attributes[0]) {
		if owner, isDN := directory.AsDN(value); isDN {
			if id, found := t.next.id(t.next.resolve(owner.Key())); found {
				owners.Add(id)
			}
		}
	}
}

func (t *transaction) assessStoredGroups() {
	if t.entries.edited[StoredGroups].IsEmpty() {
		return
	}
	members := roaring.New()
	for id := range roaring.Values(t.entries.edited[StoredGroups]) {
		switch before, after := t.prev.record(StoredGroups, id), t.next.record(StoredGroups, id); {
		case before.equal(after):
		case onlyMembersDiffer(before, after):
			members.Or(roaring.Xor(t.prev.stored.listed(id), t.next.stored.listed(id)))
		default:
			members.Add(id)
			members.AddMany(t.next.stored.saidToBeIn(cmp.Or(after, before).key))
			t.groupsRenamed = true
		}
	}
	t.touched.Or(t.prev.stored.withMembers(members))
	t.touched.Or(t.next.stored.withMembers(members))

	t.next.schedule = t.next.planSchedule()
	t.rewired = !slices.EqualFunc(t.prev.schedule.nested, t.next.schedule.nested, func(a, b nesting) bool {
		return a.definition == b.definition && a.holders.Equals(b.holders)
	})
}

// Past this many touched entries, hardly a definition would be sieved out.
const maxSieved = 2000

// candidates returns the definitions whose rules may hold for a touched subject, before or
// after, or nil for all. Among thousands of groups, one user is a candidate for few.
func (t *transaction) candidates() *roaring.Bitmap {
	if t.first || t.touched.GetCardinality() > maxSieved {
		return nil
	}
	candidates := roaring.New()
	for id := range roaring.Values(t.touched) {
		for _, r := range []*record{t.prev.record(Users, id), t.next.record(Users, id), t.prev.record(Devices, id), t.next.record(Devices, id)} {
			if r != nil {
				candidates.Or(t.next.plan.sieve.Pass(r))
			}
		}
	}
	return candidates
}

// onlyTouchedMatter reports whether a definition's groups stay as they are, provided that its
// rule's verdicts on the touched entries do.
func (t *transaction) onlyTouchedMatter(d *definition) bool {
	return d.reader == nil && !d.needs.Clock && !t.namesChanged(d) && !t.listsChanged(d) && t.dirty(d) == t.touched
}

// dirty returns the entries on which a definition's verdict may have changed. It is shared.
func (t *transaction) dirty(d *definition) *roaring.Bitmap {
	dirty := t.reached(d.depth)
	for _, input := range t.next.schedule.inputs(d) {
		if shifted := t.shifted[input]; shifted != nil {
			if more := t.withReferrers(shifted, d.depth); more.AndCardinality(dirty) < more.GetCardinality() {
				dirty = roaring.Or(dirty, more)
			}
		}
	}
	return dirty
}

func (t *transaction) reached(depth int) *roaring.Bitmap {
	if depth == 0 {
		return t.touched
	}
	if t.reach[depth] == nil {
		t.reach[depth] = t.withReferrers(t.touched, depth)
	}
	return t.reach[depth]
}

// withReferrers returns some entries and those whose references lead to them in at most depth steps.
func (t *transaction) withReferrers(ids *roaring.Bitmap, depth int) *roaring.Bitmap {
	all, frontier := ids, ids
	for ; depth != 0 && !frontier.IsEmpty(); depth-- {
		referrers := roaring.New()
		for id := range roaring.Values(frontier) {
			if r := t.entries.either(id); r != nil {
				referrers.AddMany(t.next.referring(byReference, r.key))
			}
		}
		t.addWhatTheyDescribe(referrers)
		frontier = roaring.AndNot(referrers, all)
		all = roaring.Or(all, frontier)
	}
	return all
}
