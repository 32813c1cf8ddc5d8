package brake

import (
	"maps"

	"github.com/RoaringBitmap/roaring/v2"
)

// Flips are the people who join one group, and those who leave it.
type Flips struct{ Joins, Leaves *roaring.Bitmap }

// Between returns what turns one set of members into another.
func Between(before, after *roaring.Bitmap) Flips {
	return Flips{roaring.AndNot(after, before), roaring.AndNot(before, after)}
}

// Delta is a change to some groups, by their keys. Once it is built, nothing changes it.
type Delta map[string]Flips

// Set leaves out a group in which nobody flips.
func (d Delta) Set(group string, f Flips) {
	if f.Joins.IsEmpty() && f.Leaves.IsEmpty() {
		delete(d, group)
	} else {
		d[group] = f
	}
}

// Count returns the joins and the leaves of all the groups.
func (d Delta) Count() (joins, leaves int) {
	for _, f := range d {
		joins += int(f.Joins.GetCardinality())
		leaves += int(f.Leaves.GetCardinality())
	}
	return joins, leaves
}

// then returns the net effect of two changes, one after the other.
func (d Delta) then(next Delta) Delta {
	if len(d) == 0 {
		return next
	}
	net := maps.Clone(d)
	for group, b := range next {
		if a, found := d[group]; found {
			b = Flips{
				Joins:  roaring.Or(roaring.AndNot(a.Joins, b.Leaves), roaring.AndNot(b.Joins, a.Leaves)),
				Leaves: roaring.Or(roaring.AndNot(a.Leaves, b.Joins), roaring.AndNot(b.Leaves, a.Joins)),
			}
		}
		net.Set(group, b)
	}
	return net
}

func (d Delta) reversed() Delta {
	return d.edited(func(_ string, f Flips) Flips { return Flips{f.Leaves, f.Joins} })
}

// Without returns the change but for some people.
func (d Delta) Without(people *roaring.Bitmap) Delta {
	return d.edited(func(_ string, f Flips) Flips {
		return Flips{roaring.AndNot(f.Joins, people), roaring.AndNot(f.Leaves, people)}
	})
}

func (d Delta) edited(edit func(group string, f Flips) Flips) Delta {
	result := make(Delta, len(d))
	for group, f := range d {
		result.Set(group, edit(group, f))
	}
	return result
}
