package learn

import (
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// Term holds for those who have one of some values of a column, or with Not for all others.
type Term struct {
	Column int
	// Values ascend. In an ordered column they are the first and the last of a range.
	Values []int
	Not    bool
}

// Clause holds where all its terms do. With none it holds for everyone.
type Clause []Term

// Rule holds where one of its clauses does.
type Rule []Clause

// Equal reports whether two terms are the same.
func (t Term) Equal(other Term) bool {
	return t.Column == other.Column && t.Not == other.Not && slices.Equal(t.Values, other.Values)
}

// Has reports whether the term is one of the clause's.
func (c Clause) Has(term Term) bool { return slices.ContainsFunc(c, term.Equal) }

func (c Clause) equal(other Clause) bool {
	return len(c) == len(other) && !slices.ContainsFunc(c, func(term Term) bool { return !other.Has(term) })
}

// Lists are shared between candidates, so each edit makes a new one.

func with[L ~[]E, E any](list L, item E) L { return append(slices.Clip(list), item) }

func without[L ~[]E, E any](list L, i int) L { return slices.Concat(list[:i], list[i+1:]) }

func replacing[L ~[]E, E any](list L, i int, item E) L {
	list = slices.Clone(list)
	list[i] = item
	return list
}

// Select returns those for whom a rule holds.
func (t *Table) Select(rule Rule) *roaring.Bitmap {
	selected := roaring.New()
	for _, clause := range rule {
		selected.Or(t.filter(t.everyone, clause))
	}
	return selected
}

func (t *Table) filter(people *roaring.Bitmap, clause Clause) *roaring.Bitmap {
	for _, term := range clause {
		if term.Not {
			people = roaring.AndNot(people, t.holders(term))
		} else {
			people = roaring.And(people, t.holders(term))
		}
	}
	return people
}

// holders returns those who have any of a term's values.
func (t *Table) holders(term Term) *roaring.Bitmap {
	column := &t.columns[term.Column]
	if column.Ordered {
		return roaring.AndNot(column.before(term.Values[1]+1), column.before(term.Values[0]))
	}
	holders := make([]*roaring.Bitmap, len(term.Values))
	for i, value := range term.Values {
		holders[i] = column.Values[value].Holders
	}
	return roaring.FastOr(holders...)
}

// The length of a rule, in bits: what it takes to say which column and which values, and that
// more follows. An exclusion costs one more, since it admits whatever value comes next.

func (t *Table) valueLength(column, value int) float64 {
	values := t.columns[column].Values
	return 1 + math.Log2(float64(len(values))) + values[value].Penalty
}

func (t *Table) termLength(term Term) float64 {
	bits := 1 + math.Log2(float64(len(t.columns))) + t.columns[term.Column].Penalty
	if column := &t.columns[term.Column]; column.Ordered {
		return bits + column.rangeLength(term.Values[0], term.Values[1])
	}
	if term.Not {
		bits++
	}
	for _, value := range term.Values {
		bits += t.valueLength(term.Column, value)
	}
	return bits
}

// length counts once a term that all clauses have, as it will be written.
func (t *Table) length(rule ...Clause) float64 {
	bits := float64(max(len(rule)-1, 0))
	shared, rest := Rule(rule).Factor()
	for _, clause := range with(rest, shared) {
		for _, term := range clause {
			bits += t.termLength(term)
		}
	}
	return bits
}

// penalties is the part of a rule's length that is a matter of taste, and no sign of chance.
func (t *Table) penalties(rule Rule) (bits float64) {
	shared, rest := rule.Factor()
	for _, term := range slices.Concat(with(rest, shared)...) {
		bits += t.columns[term.Column].Penalty
		for _, value := range term.Values {
			bits += t.columns[term.Column].Values[value].Penalty
		}
	}
	return bits
}

// Factor returns the terms that all clauses have, and the clauses without them.
func (r Rule) Factor() (shared Clause, rest Rule) {
	if len(r) == 0 {
		return nil, nil
	}
	for _, term := range r[0] {
		if !slices.ContainsFunc(r, func(clause Clause) bool { return !clause.Has(term) }) {
			shared = append(shared, term)
		}
	}
	for _, clause := range r {
		rest = append(rest, slices.DeleteFunc(slices.Clone(clause), shared.Has))
	}
	return shared, rest
}
