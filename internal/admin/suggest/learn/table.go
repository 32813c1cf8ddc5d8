// Package learn finds a short rule that explains a list of people. It knows people as numbers,
// and their properties as sets of numbers.
//
// A rule is worth having if it, with its exceptions, takes fewer bits to write down than the list
// itself. Chance seldom allows that, so the same measure keeps noise out of rules, and keeps
// random lists from getting one.
package learn

import (
	"math"

	"github.com/RoaringBitmap/roaring/v2"
)

// Column is a property.
type Column struct {
	Values []Value
	// Penalty, in bits, makes rules prefer other columns that explain as much.
	Penalty float64
	// Ordered values ascend, and nobody has two. A term on them is a range.
	Ordered bool
	// Patterns is set if the values are likenesses between those of another column, so that no list of them is complete.
	Patterns bool
	// Rare holds those whose value is too rare to be among the Values. It may be nil.
	Rare *roaring.Bitmap
}

// Value is one thing that a property can say of people. Those of one column may overlap.
type Value struct {
	Holders *roaring.Bitmap
	// Penalty is as a column's.
	Penalty float64
}

// Table is a population with its properties. It is safe for concurrent use.
type Table struct {
	everyone *roaring.Bitmap
	columns  []column
	// rows lists each person's values, numbered across all columns, and totals counts their holders.
	rows   [][]int32
	totals []int32
	// logFactorial holds log2(n!).
	logFactorial []float64
}

type column struct {
	Column
	first    int // the number of its first value
	overlaps bool
	// below holds, for an ordered column, the holders of the first 0, stride, 2*stride... values.
	below []*roaring.Bitmap
}

// NewTable takes columns whose holders are all among everyone.
func NewTable(everyone *roaring.Bitmap, columns []Column) *Table {
	t := &Table{everyone: everyone, logFactorial: make([]float64, everyone.GetCardinality()+2)}
	for n := 2; n < len(t.logFactorial); n++ {
		t.logFactorial[n] = t.logFactorial[n-1] + math.Log2(float64(n))
	}
	if !everyone.IsEmpty() {
		t.rows = make([][]int32, everyone.Maximum()+1)
	}
	for _, given := range columns {
		c := column{Column: given, first: len(t.totals)}
		for _, value := range c.Values {
			for id := range roaring.Values(value.Holders) {
				row := t.rows[id]
				c.overlaps = c.overlaps || len(row) > 0 && int(row[len(row)-1]) >= c.first
				t.rows[id] = append(row, int32(len(t.totals)))
			}
			t.totals = append(t.totals, int32(size(value.Holders)))
		}
		if c.Ordered {
			c.accumulate()
		}
		t.columns = append(t.columns, c)
	}
	return t
}

func size(people *roaring.Bitmap) int { return int(people.GetCardinality()) }

// count returns how many of some people have each value. Of a majority it counts the others.
func (t *Table) count(people *roaring.Bitmap) []int32 {
	counts, step := make([]int32, len(t.totals)), int32(1)
	if 2*size(people) > size(t.everyone) {
		copy(counts, t.totals)
		people, step = roaring.AndNot(t.everyone, people), -1
	}
	for _, id := range people.ToArray() {
		for _, value := range t.rows[id] {
			counts[value] += step
		}
	}
	return counts
}

// choose returns the bits that name k of n people.
func (t *Table) choose(n, k int) float64 {
	return t.logFactorial[n] - t.logFactorial[k] - t.logFactorial[n-k]
}
