package learn

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// The shortest rule for today's people is not always safe for the next who is hired.

// longestList bounds what takes the place of an exclusion.
const longestList = 100

// spellOut turns each exclusion into a list of the values that members have, so that a new or blank one admits nobody.
// It returns nil if that cannot be done.
func (k *task) spellOut(rule Rule) Rule {
	for _, term := range slices.Concat(rule...) {
		if !term.Not {
			continue
		}
		// Clauses that have the same exclusion get the same list, so that it can still be written once.
		among, alone := roaring.New(), false
		for _, clause := range rule {
			if at := slices.IndexFunc(clause, term.Equal); at >= 0 {
				among.Or(k.filter(k.people, without(clause, at)))
				alone = alone || len(clause) == 1
			}
		}
		if among.IsEmpty() {
			continue
		}
		list, possible := k.listFor(term, among, alone)
		if !possible {
			return nil
		}
		for i, clause := range rule {
			if at := slices.IndexFunc(clause, term.Equal); at >= 0 {
				rule = replacing(rule, i, k.withoutIdle(replacing(clause, at, list), list))
			}
		}
	}
	return rule
}

// listFor keeps an exclusion that no list can say: of a pattern, of one among someone's several values, or where many
// members have no value at all.
func (k *task) listFor(exclusion Term, among *roaring.Bitmap, alone bool) (list Term, possible bool) {
	column, barred := k.columns[exclusion.Column], roaring.And(among, k.holders(exclusion))
	if column.Patterns {
		return exclusion, !alone
	}
	var options []scored[int]
	apart, mixed := roaring.New(), roaring.New() // the holders of values that none of the barred has, and of the others
	for value, v := range column.Values {
		if v.Holders.Intersects(barred) {
			mixed.Or(v.Holders)
			continue
		}
		apart.Or(v.Holders)
		if held := k.tally(roaring.And(among, v.Holders)); held.listed > held.others {
			options = append(options, scored[int]{value, v.Penalty - float64(held.listed)})
		}
	}
	list, unlisted := Term{Column: exclusion.Column}, roaring.And(roaring.AndNot(among, barred), k.list)
	members := size(unlisted)
	for _, o := range cheapest(options, len(options)) {
		if holders := column.Values[o.item].Holders; holders.Intersects(unlisted) {
			list.Values = append(list.Values, o.item)
			unlisted.AndNot(holders)
		}
	}
	if column.Rare != nil {
		unlisted.AndNot(column.Rare)
	}
	if unlisted.AndNot(apart); size(unlisted) >= MinListed && (4*size(unlisted) >= members || unlisted.Intersects(mixed)) {
		return exclusion, true
	}
	slices.Sort(list.Values)
	return list, len(list.Values) > 0 && len(list.Values) <= longestList
}

// withoutIdle drops a term that a list on the same column implies, as the teams of a unit imply the unit.
func (k *task) withoutIdle(clause Clause, list Term) Clause {
	return slices.DeleteFunc(clause, func(term Term) bool {
		return !list.Not && !term.Not && term.Column == list.Column && !term.Equal(list) && roaring.AndNot(k.holders(list), k.holders(term)).IsEmpty()
	})
}

// mayBePicked is true of 4 of 5, 11 of 12 and 25 of 30. It is false of 14 of 15 and of 80 of 100, which are drift.
func (t tally) mayBePicked() bool {
	return t.listed < 20 && 14*t.others > t.total() || t.listed < 40 && 7*t.others > t.total()
}

// MayBePicked reports whether the listed are few, and not all of those whom a rule selects, and so may have
// been picked one by one.
func (t *Table) MayBePicked(rule Rule, list *roaring.Bitmap) bool {
	return t.newTask(t.everyone, list).tally(t.Select(rule)).mayBePicked()
}

// withoutPicked drops an alternative whose people may have been picked, if it lacks far more of them than the rest does.
func (k *task) withoutPicked(rule Rule) Rule {
	for i := 0; i < len(rule) && len(rule) > 1; i++ {
		rest := k.tally(k.Select(without(rule, i)))
		own := k.tally(k.Select(rule)).minus(rest)
		if own.mayBePicked() && !rest.mayBePicked() && 7*own.others > own.total() && own.others*rest.total() > 3*rest.others*own.total() {
			rule, i = without(rule, i), i-1
		}
	}
	return rule
}
