package brake

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
)

// Flips are the people who join one group, and those who leave it. The bitmaps never change.
type Flips struct{ Joins, Leaves *roaring.Bitmap }

// Between returns what turns one set of members into another.
func Between(before, after *roaring.Bitmap) Flips {
	return Flips{roaring.AndNot(after, before), roaring.AndNot(before, after)}
}

// Side returns the joins, or the leaves.
func (f Flips) Side(joined bool) *roaring.Bitmap {
	if joined {
		return f.Joins
	}
	return f.Leaves
}

// People returns those who join or leave, in a new bitmap.
func (f Flips) People() *roaring.Bitmap { return roaring.Or(f.Joins, f.Leaves) }

// Delta is a change to some groups, by their keys.
type Delta map[string]Flips

// Of returns the flips of a group, which may be none.
func (d Delta) Of(group string) Flips {
	if f, found := d[group]; found {
		return f
	}
	return Flips{cow.Nobody, cow.Nobody}
}

// Set leaves out a group in which nobody flips.
func (d Delta) Set(group string, f Flips) {
	if f.Joins.IsEmpty() && f.Leaves.IsEmpty() {
		delete(d, group)
	} else {
		d[group] = f
	}
}

// Add adds some people's joining or leaving.
func (d Delta) Add(group string, joined bool, people *roaring.Bitmap) {
	f := d.Of(group)
	if joined {
		f.Joins = roaring.Or(f.Joins, people)
	} else {
		f.Leaves = roaring.Or(f.Leaves, people)
	}
	d.Set(group, f)
}

// Count returns the joins and the leaves of all the groups.
func (d Delta) Count() (joins, leaves int) {
	for _, f := range d {
		joins += int(f.Joins.GetCardinality())
		leaves += int(f.Leaves.GetCardinality())
	}
	return joins, leaves
}

// Equal reports whether both change the same.
func (d Delta) Equal(other Delta) bool {
	for group, f := range d {
		if o := other.Of(group); !f.Joins.Equals(o.Joins) || !f.Leaves.Equals(o.Leaves) {
			return false
		}
	}
	return len(d) == len(other)
}
