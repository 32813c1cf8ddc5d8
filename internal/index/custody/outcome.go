package custody

import (
	"cmp"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
)

// carryOut enters a round's decision in the ledger, and returns the groups as clients are to see them.
func (r *round) carryOut() *evaluate.Result {
	r.seatHeirs()
	r.enterHolds()
	r.enterWindows()
	r.overruled, r.withholding = evaluate.Drafts{}, nil
	absent, absentIDs, released := roaring.New(), roaring.New(), roaring.New()
	for ruling := range r.allRulings() {
		released.Or(ruling.released)
	}
	for t, rulings := range r.rulings {
		emptied := map[string]*ledger.Group{}
		for _, ruling := range rulings {
			listed := r.listed(ruling)
			absent.Or(listed.numbers)
			absentIDs.Or(listed.ids)
			r.enterRuling(ruling, released, emptied)
		}
		r.enterEmptied(t, emptied)
	}
	return r.ruled.Overruled(r.overruled, r.showAbsentees(absent, absentIDs))
}

func (r *round) windowOf(t *table) brake.Window {
	window, decided := r.windows[t]
	if limits := r.limitsOf(t); !decided && limits != nil {
		return r.memory.Tables[t.key].Window.Within(limits.Window, r.now)
	}
	return window
}

func (r *round) enterWindows() {
	counted := map[string]brake.Table{}
	for _, t := range r.braked {
		counted[t.Key] = t
	}
	for t, window := range r.windows {
		window = window.With(counted[t.key].Changes, counted[t.key].Limits, r.now)
		if !slices.EqualFunc(window, r.memory.Tables[t.key].Window, func(a, b brake.Passage) bool { return a.People == b.People }) {
			r.reviseTable(t.key, func(record *ledger.Table) { record.Window = window })
		}
	}
}

// serve returns a group in which changes are withheld. It is nil for a generated one that has yet to appear.
func (r *round) serve(ruling *ruling) *evaluate.Group {
	withheld, old, group := ruling.withheld(), ruling.old, ruling.ruled
	if group == nil {
		group = faceOf(old, ruling.table)
	}
	ids := roaring.Or(r.people.idsOf(withheld), r.listed(ruling).ids)
	members := roaring.Xor(group.Members, ids)
	if members.IsEmpty() && ruling.table.Reader != nil && (ruling.ruled == nil || r.memory.Groups[ruling.key] == nil) {
		return nil
	}
	unknown, incomplete := group.Doubtful()
	if group.Err != nil { // nobody who has left it or been hired since it broke is known to be outside
		arrived := roaring.AndNot(r.people.present, r.before.people.present)
		unknown, incomplete = r.people.idsOf(roaring.FastOr(old.Unknown, old.Members, arrived)), old.Incomplete
	}
	return group.Holding(members, ids, roaring.AndNot(unknown, members), incomplete, ruling.served)
}

// faceOf brings back a generated group whose value nobody has any more.
func faceOf(g *ledger.Group, t *table) *evaluate.Group {
	face := *noGroup
	face.DN, _ = directory.ParseDN(g.DN)
	face.Name, face.Description, face.Attributes, face.Definition = g.Name, g.Description, g.Attributes, t.Definition
	return &face
}

// enterRuling notes in emptied the generated groups that vanish, and with nil those that return.
func (r *round) enterRuling(ruling *ruling, released *roaring.Bitmap, emptied map[string]*ledger.Group) {
	group, withheld := ruling.ruled, ruling.withheld()
	if withheld.IsEmpty() {
		ruling.served = nil
	} else {
		group = r.serve(ruling)
		ruling.served, r.overruled[ruling.place()], r.withholding = group, group, append(r.withholding, ruling.account)
	}
	record, exists := r.describe(ruling, cmp.Or(group, faceOf(ruling.old, ruling.table)), released), r.memory.Groups[ruling.key] != nil
	switch {
	case group == nil:
		if r.enter(ruling.key, nil); exists && ruling.table.Reader != nil {
			emptied[ruling.key] = record
		}
		if withheld.IsEmpty() {
			delete(r.accounts, ruling.key)
		}
	case !exists:
		emptied[ruling.key] = nil
		r.enter(ruling.key, record)
	case r.first || !record.Equal(ruling.old):
		r.enter(ruling.key, record)
	}
}

func (r *round) describe(ruling *ruling, g *evaluate.Group, released *roaring.Bitmap) *ledger.Group {
	old, withheld := ruling.old, ruling.withheld()
	record := *old
	record.Key, record.Table, record.Name, record.DN = ruling.key, ruling.table.key, g.Name, g.DN.String()
	record.Description, record.GIDNumber, record.Attributes, record.Error = g.Description, g.GIDNumber, g.Attributes, ""
	if g.Err != nil {
		record.Error = g.Err.Error()
	}
	record.Members, record.Kept, record.Withheld = ruling.wanted, ruling.chosen, withheld
	if !withheld.IsEmpty() {
		record.Members = roaring.Or(roaring.Xor(ruling.wanted, roaring.And(withheld, r.people.present)), r.listed(ruling).numbers)
		record.Kept = roaring.Or(roaring.AndNot(ruling.chosen, withheld), roaring.AndNot(roaring.And(withheld, ruling.kept), ruling.wanted))
	}
	unknown, incomplete := g.Doubtful()
	record.Unknown, record.Incomplete = r.people.numbersOf(unknown), incomplete
	if !r.isNew(ruling.table) {
		r.remember(&record, brake.Between(old.Members, record.Members), released)
	} else {
		record.Left = roaring.AndNot(ruling.stored, record.Members)
	}
	if g.Adoption != nil {
		r.compareStored(&record, ruling)
	}
	return &record
}

// remember notes what a group's changes say about later ones.
func (r *round) remember(record *ledger.Group, flips brake.Flips, released *roaring.Bitmap) {
	if flips.Joins.IsEmpty() && flips.Leaves.IsEmpty() {
		return
	}
	ended := flips.Leaves
	if r.mayLag { // such a server may only have missed their joining
		ended = roaring.AndNot(ended, record.Joined)
	}
	record.Left = roaring.Or(roaring.AndNot(record.Left, flips.Joins), ended)
	record.Joined = roaring.Or(roaring.AndNot(record.Joined, flips.Leaves), flips.Joins)
	record.Departed = roaring.Or(roaring.AndNot(record.Departed, flips.Joins), roaring.AndNot(flips.Leaves, r.people.present))
	if !flips.Leaves.IsEmpty() {
		record.Released = flips.Leaves.Intersects(released)
	}
}

// maxEmptied bounds what a for_each on ever new values leaves behind.
const maxEmptied = 1000

func (r *round) enterEmptied(t *table, changes map[string]*ledger.Group) {
	known := r.memory.Tables[t.key].Emptied
	maps.DeleteFunc(changes, func(key string, record *ledger.Group) bool { return record == nil && known[key] == nil })
	if len(changes) == 0 {
		return
	}
	maps.DeleteFunc(changes, func(_ string, record *ledger.Group) bool { return record != nil && record.Left.IsEmpty() })
	all := slices.Collect(maps.Values(changes))
	for key, record := range known {
		if _, changed := changes[key]; !changed {
			all = append(all, record)
		}
	}
	all = slices.DeleteFunc(all, func(record *ledger.Group) bool { return record == nil })
	slices.SortFunc(all, func(a, b *ledger.Group) int { return b.Modified.Compare(a.Modified) })
	r.reviseTable(t.key, func(record *ledger.Table) {
		record.Emptied = map[string]*ledger.Group{}
		for _, group := range all[:min(len(all), maxEmptied)] {
			record.Emptied[group.Key] = group
		}
	})
}
