package learn

import (
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

const (
	// stride trades memory for time in finding the holders of a range.
	stride = 16
	// MinRange is the fewest values that a range spans. Fewer are a list.
	MinRange = 3
)

func (c *column) accumulate() {
	c.below = []*roaring.Bitmap{roaring.New()}
	for end := stride; end <= len(c.Values); end += stride {
		c.below = append(c.below, roaring.Or(c.before(end-1), c.Values[end-1].Holders))
	}
}

// before returns the holders of the values that precede one.
func (c *column) before(value int) *roaring.Bitmap {
	parts := []*roaring.Bitmap{c.below[value/stride]}
	for _, v := range c.Values[value-value%stride : value] {
		parts = append(parts, v.Holders)
	}
	return roaring.FastOr(parts...)
}

// rangeLength counts nothing for an end that is the column's own.
func (c *column) rangeLength(first, last int) float64 {
	bits, bound := 1.0, math.Log2(float64(len(c.Values)))
	if first > 0 {
		bits += bound
	}
	if last < len(c.Values)-1 {
		bits += bound
	}
	return bits
}

// span returns an ordered column's best range, if any. Its ends are the column's own, or values of listed people.
func (s *split) span(c int) (best scored[Term], found bool) {
	column := &s.columns[c]
	end := len(column.Values) - 1
	sums, firsts, lasts := make([]tally, end+2), []int{0}, []int{end}
	for value := range column.Values {
		listed := int(s.listed[column.first+value])
		sums[value+1] = sums[value].plus(tally{listed, int(s.holders[column.first+value]) - listed})
		if listed > 0 {
			firsts, lasts = append(firsts, value), append(lasts, value)
		}
	}
	slices.Reverse(lasts[1:])
	cost := func(first, last int) float64 {
		if last-first+1 < MinRange || last-first == end {
			return math.Inf(1)
		}
		return s.by(s.task, sums[last+1].minus(sums[first])) + column.rangeLength(first, last)
	}
	// Each end is fitted to the other in turn, beginning with either.
	least, ends := math.Inf(1), []int(nil)
	for start := range 2 {
		first, last := 0, end
		for turn := start; turn < start+3; turn++ {
			if turn%2 == 0 {
				first = cheapestOf(firsts, func(value int) float64 { return cost(value, last) })
			} else {
				last = cheapestOf(lasts, func(value int) float64 { return cost(first, value) })
			}
		}
		if c := cost(first, last); c < least {
			least, ends = c, []int{first, last}
		}
	}
	if ends == nil {
		return best, false
	}
	term := Term{Column: c, Values: ends}
	return scored[Term]{term, least - column.rangeLength(ends[0], ends[1]) + s.termLength(term)}, true
}

func cheapestOf(values []int, cost func(int) float64) int {
	best, least := values[0], math.Inf(1)
	for _, value := range values {
		if c := cost(value); c < least {
			best, least = value, c
		}
	}
	return best
}

// simpler returns the terms that lack one of a term's values, or one of a range's ends.
func (t *Table) simpler(term Term) (terms []Term) {
	if column := t.columns[term.Column]; column.Ordered {
		if first, last, end := term.Values[0], term.Values[1], len(column.Values)-1; first > 0 && last < end {
			return []Term{{Column: term.Column, Values: []int{0, last}}, {Column: term.Column, Values: []int{first, end}}}
		}
		return nil
	}
	for v := 0; v < len(term.Values) && len(term.Values) > 1; v++ {
		terms = append(terms, Term{term.Column, without(term.Values, v), term.Not})
	}
	return terms
}
