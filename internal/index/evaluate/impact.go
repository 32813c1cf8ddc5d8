package evaluate

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/orgtree"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// impact is what a transaction's edits can affect. It may say too much, but never too little.
type impact struct {
	// touched holds the entries of which a rule could now learn something else directly: their
	// values, units, stored groups, related entries or being a mover.
	touched *roaring.Bitmap
	// reach caches, by depth, the touched entries and those whose references lead to them.
	reach map[int]*roaring.Bitmap
	// shifted holds, for each definition, the subjects who entered or left one of its groups.
	shifted map[*plan.Definition]*roaring.Bitmap

	// These say that a name may now resolve differently.
	unitsRenamed, groupsRenamed, subjectsRenamed bool
	othersRenamed                                bool
	exceptionsEnded                              bool
	// activityChanged holds the users who became inactive or active. It is nil if none did.
	activityChanged *roaring.Bitmap
	// marks holds those of the entries that came, went or were renamed. See tracked.
	marks map[string]bool
	// rewired is set when the dynamic groups inside stored ones may be others than before.
	rewired bool
}

func newImpact() impact {
	return impact{touched: roaring.New(), marks: map[string]bool{}, reach: map[int]*roaring.Bitmap{}, shifted: map[*plan.Definition]*roaring.Bitmap{}}
}

func (t *Transaction) assess() {
	t.findAdopted()
	if t.first {
		t.next.Schedule = t.next.planSchedule()
		return
	}
	for source, ids := range t.entries.Edited {
		for id := range roaring.Values(ids) {
			t.assessRecord(plan.SourceID(source), id)
		}
	}
	t.assessStoredGroups()
	t.groupsRenamed = t.groupsRenamed || t.hidingShifted()
	t.addWhatTheyDescribe(t.touched)
}

func (t *Transaction) assessRecord(source plan.SourceID, id uint32) {
	before, after := t.prev.Record(source, id), t.next.Record(source, id)
	if before.Equal(after) {
		return
	}
	t.touched.Add(id)
	t.noteMarks(before, after)
	t.assessHiding(source, before, after)
	t.groupsRenamed = t.groupsRenamed || membership.UnreadGroupsDiffer(t.prev.stored, t.next.stored, before, after)
	switch source {
	case plan.Users, plan.Devices:
		t.unitsRenamed = t.unitsRenamed || t.changesBranches(before, after)
		login := t.next.Plan.Login
		t.subjectsRenamed = t.subjectsRenamed || before == nil || after == nil || before.UUID() != after.UUID() || before.Packed(login) != after.Packed(login)
	case plan.Units, plan.Branches:
		t.unitsRenamed = true
	}
}

// changesBranches reports whether a subject is the first or last below its parent. A unit that
// cannot be read is known to exist only by them.
func (t *Transaction) changesBranches(before, after *store.Record) bool {
	if before != nil && after != nil {
		return false
	}
	parent := cmp.Or(before, after).Key().Parent()
	return t.prev.IsBranch(parent) != t.next.IsBranch(parent) && t.next.Find(plan.Units, parent) == nil
}

// addWhatTheyDescribe adds the members of the units in a set, and the owners of its related entries.
func (t *Transaction) addWhatTheyDescribe(ids *roaring.Bitmap) {
	described, units := roaring.New(), t.unitsAndNamesakes(ids)
	for _, w := range []*World{t.prev, t.next} {
		if units != nil {
			described.Or(orgtree.Of(w.Store).PlacedUnder(units))
		}
		for _, relation := range w.Plan.Relations {
			for id := range roaring.Values(roaring.And(ids, w.Held(relation))) {
				t.addOwners(described, relation, w.Record(relation, id))
			}
		}
	}
	ids.Or(described)
}

// unitsAndNamesakes returns the units in a set, or nil, and those that share a code with them:
// a second unit with its code takes members from the first.
func (t *Transaction) unitsAndNamesakes(ids *roaring.Bitmap) *roaring.Bitmap {
	var units []uint32
	for _, w := range []*World{t.prev, t.next} {
		for id := range roaring.Values(roaring.And(ids, w.Held(plan.Units))) {
			units = append(units, id)
			for code := range w.Record(plan.Units, id).Each(w.Plan.UnitCode) {
				term := w.Plan.Profile.Schema.FoldLabel(code)
				units = append(append(units, t.prev.Filed(plan.ByUnitCode, term)...), t.next.Filed(plan.ByUnitCode, term)...)
			}
		}
	}
	if units == nil {
		return nil
	}
	return roaring.BitmapOf(units...)
}

// addOwners relies on the owner being the first attribute in the layout of a relation.
func (t *Transaction) addOwners(owners *roaring.Bitmap, relation plan.SourceID, related *store.Record) {
	for value := range related.Each(t.next.Plan.Sources[relation].Attributes[0]) {
		if owner, isDN := directory.AsDN(value); isDN {
			if id, found := t.next.ID(t.next.Resolve(owner.Key())); found {
				owners.Add(id)
			}
		}
	}
}

func (t *Transaction) assessStoredGroups() {
	members, readopted := t.shiftedOthers()
	if t.entries.Edited[plan.StoredGroups].IsEmpty() && !readopted {
		return
	}
	for id := range roaring.Values(t.entries.Edited[plan.StoredGroups]) {
		switch before, after := t.prev.Record(plan.StoredGroups, id), t.next.Record(plan.StoredGroups, id); {
		case before.Equal(after):
		case membership.OnlyMembersDiffer(before, after):
			members.Or(roaring.Xor(t.prev.stored.Listed(id), t.next.stored.Listed(id)))
			if t.next.Plan.Reads.MemberOf && after.Packed(plan.AttrMemberUID)+before.Packed(plan.AttrMemberUID) != "" {
				members.Add(id) // whoever stays by memberUid may still gain or lose the memberOf that member gives
			}
		default:
			members.Add(id)
			members.AddMany(t.next.stored.SaidToBeIn(cmp.Or(after, before).Key()))
			t.groupsRenamed = true
		}
	}
	t.touched.Or(t.prev.stored.WithMembers(members))
	t.touched.Or(t.next.stored.WithMembers(members))

	t.next.Schedule = t.next.planSchedule()
	t.rewired = !slices.EqualFunc(t.prev.Schedule.Nested, t.next.Schedule.Nested, func(a, b plan.Nesting) bool {
		return a.Definition == b.Definition && a.Holders.Equals(b.Holders)
	})
}

// shiftedOthers returns the entries that are no subjects and have entered or left an adopted group, and whether any
// adoption differs from before.
func (t *Transaction) shiftedOthers() (shifted *roaring.Bitmap, readopted bool) {
	shifted = roaring.New()
	for id, a := range t.next.adoptions.ByEntry {
		if a != t.prev.adoptions.ByEntry[id] {
			shifted.Or(roaring.Xor(t.prev.stored.Listed(id), t.next.stored.Listed(id)))
			readopted = true
		}
	}
	return shifted, readopted
}

// Past this many touched entries, hardly a definition would be ruled out.
const maxPrefiltered = 2000

// candidates returns the definitions whose rules may hold for a touched subject, before or
// after, or nil for all. Among thousands of groups, one user is a candidate for few.
func (t *Transaction) candidates() *roaring.Bitmap {
	if t.first || t.touched.GetCardinality() > maxPrefiltered {
		return nil
	}
	candidates := roaring.New()
	for id := range roaring.Values(t.touched) {
		for _, r := range []*store.Record{t.prev.Record(plan.Users, id), t.next.Record(plan.Users, id), t.prev.Record(plan.Devices, id), t.next.Record(plan.Devices, id)} {
			if r != nil {
				candidates.Or(t.next.Plan.Prefilter.Pass(r))
			}
		}
	}
	return candidates
}

// onlyTouchedMatter reports whether a definition's groups stay as they are, provided that its
// rule's verdicts on the touched entries do.
func (t *Transaction) onlyTouchedMatter(d *plan.Definition) bool {
	return d.Reader == nil && !d.Needs.Clock && !t.namesChanged(d) && !t.outranSieve(d) &&
		!t.listsChanged(d) && !t.readopted(d) && !t.resighted(d) && !t.feelsActivity(d, t.prev.OutcomeOf(d)) && t.dirty(d) == t.touched
}

// dirty returns the entries on which a definition's verdict may have changed. It is shared.
func (t *Transaction) dirty(d *plan.Definition) *roaring.Bitmap {
	dirty := t.reached(d.Depth)
	for _, input := range t.next.Schedule.Inputs(d) {
		if shifted := t.shifted[input]; shifted != nil {
			if more := t.withReferrers(shifted, d.Depth); more.AndCardinality(dirty) < more.GetCardinality() {
				dirty = roaring.Or(dirty, more)
			}
		}
	}
	return dirty
}

func (t *Transaction) reached(depth int) *roaring.Bitmap {
	if depth == 0 {
		return t.touched
	}
	if t.reach[depth] == nil {
		t.reach[depth] = t.withReferrers(t.touched, depth)
	}
	return t.reach[depth]
}

// withReferrers returns some entries and those whose references lead to them in at most depth steps.
func (t *Transaction) withReferrers(ids *roaring.Bitmap, depth int) *roaring.Bitmap {
	all, frontier := ids, ids
	for ; depth != 0 && !frontier.IsEmpty(); depth-- {
		referrers := roaring.New()
		for id := range roaring.Values(frontier) {
			if r := t.entries.Either(id); r != nil {
				referrers.AddMany(t.next.Referring(plan.ByReference, r.Key()))
			}
		}
		t.addWhatTheyDescribe(referrers)
		frontier = roaring.AndNot(referrers, all)
		all = roaring.Or(all, frontier)
	}
	return all
}
