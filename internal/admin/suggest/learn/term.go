package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

const (
	// maxValues keeps a list readable.
	maxValues = 24
	// patience is how many values in a row may fail to pay before a list ends. The last values
	// of a list gain the most.
	patience = 3
)

// scored is a candidate with its cost.
type scored[T any] struct {
	item T
	cost float64
}

// cheapest sorts candidates, and returns up to n.
func cheapest[T any](candidates []scored[T], n int) []scored[T] {
	slices.SortStableFunc(candidates, func(a, b scored[T]) int { return cmp.Compare(a.cost, b.cost) })
	return candidates[:min(n, len(candidates))]
}

// split looks for one more term, among the people whom the others of its clause select.
type split struct {
	*task
	by              loss
	among           *roaring.Bitmap
	whole           tally
	listed, holders []int32 // by value
}

func (k *task) split(others Clause, by loss) *split {
	among := k.filter(k.people, others)
	return &split{k, by, among, k.tally(among), k.count(roaring.And(among, k.list)), k.count(among)}
}

// terms returns each column's best list of values, and its best exclusion.
func (s *split) terms() (terms []scored[Term]) {
	for c, column := range s.columns {
		if column.Ordered {
			if term, found := s.span(c); found {
				terms = append(terms, term)
			}
			continue
		}
		for _, not := range []bool{false, true} {
			if term := s.list(Term{Column: c, Not: not}); len(term.item.Values) > 0 {
				terms = append(terms, term)
			}
		}
	}
	return terms
}

// lossOf is the loss of a term whose values these people have.
func (s *split) lossOf(term Term, holders tally) float64 {
	if holders = holders.atMost(s.whole); term.Not {
		holders = s.whole.minus(holders)
	}
	return s.by(s.task, holders)
}

// option is a value that a term could list, with the holders that it would add.
type option struct {
	value   int
	holders tally
	length  float64
	// countedAt is the length of the list when they were counted.
	countedAt int
}

// options returns the values that would do best alone in an empty term.
func (s *split) options(term Term) []scored[option] {
	var options []scored[option]
	column, bar := s.columns[term.Column], math.Inf(1)
	for value := range column.Values {
		listed := int(s.listed[column.first+value])
		holders := tally{listed, int(s.holders[column.first+value]) - listed}
		// A value that settles one person says no more than their name.
		if term.Not && holders.others < 2 || !term.Not && holders.listed < 2 {
			continue
		}
		o := option{value: value, holders: holders, length: s.valueLength(term.Column, value)}
		if cost := s.lossOf(term, holders) + o.length; cost < bar {
			options = append(options, scored[option]{o, cost})
		}
		if len(options) == 4*maxValues {
			options = cheapest(options, 2*maxValues)
			bar = options[len(options)-1].cost
		}
	}
	return cheapest(options, 2*maxValues)
}

// list fills an empty term with one value after another, and returns it as it was at its best.
func (s *split) list(term Term) scored[Term] {
	best := scored[Term]{term, math.Inf(1)}
	column, options := s.columns[term.Column], s.options(term)
	holders, length, unlisted := tally{}, s.termLength(term), s.among
	for len(options) > 0 && len(term.Values) < min(maxValues, len(best.item.Values)+patience) {
		i := s.bestOption(term, holders, options)
		o := &options[i].item
		if column.overlaps && o.countedAt < len(term.Values) {
			o.holders, o.countedAt = s.tally(roaring.And(unlisted, column.Values[o.value].Holders)), len(term.Values)
			continue
		}
		if column.overlaps {
			unlisted = roaring.AndNot(unlisted, column.Values[o.value].Holders)
		}
		term.Values, holders, length = with(term.Values, o.value), holders.plus(o.holders), length+o.length
		if cost := s.lossOf(term, holders) + length; cost < best.cost {
			best = scored[Term]{term, cost}
		}
		options = slices.Delete(options, i, i+1)
	}
	best.item.Values = slices.Sorted(slices.Values(best.item.Values))
	return best
}

func (s *split) bestOption(term Term, holders tally, options []scored[option]) (best int) {
	least := math.Inf(1)
	for i, o := range options {
		if cost := s.lossOf(term, holders.plus(o.item.holders)) + o.item.length; cost < least {
			best, least = i, cost
		}
	}
	return best
}
