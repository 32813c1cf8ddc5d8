package mixed

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

// Set is some subjects, or every entry of the directory but those.
type Set struct {
	ids     *roaring.Bitmap
	outside bool
}

// Union returns the set of the subjects in any of the bitmaps, which it never changes.
func Union(bitmaps ...*roaring.Bitmap) Set {
	if len(bitmaps) == 1 {
		return Set{ids: bitmaps[0]}
	}
	return Set{ids: roaring.FastOr(bitmaps...)}
}

// Everything returns the set of all entries.
func Everything() Set { return Set{ids: roaring.New(), outside: true} }

// Contains reports whether the set holds an entry. One that is no subject has known set to false.
func (s Set) Contains(id uint32, known bool) bool { return s.outside != (known && s.ids.Contains(id)) }

// Listed returns the set's subjects, or nil if it also holds entries that cannot be listed.
func (s Set) Listed() *roaring.Bitmap {
	if s.outside {
		return nil
	}
	return s.ids
}

// Of returns those of the subjects that the set holds.
func (s Set) Of(subjects *roaring.Bitmap) *roaring.Bitmap {
	if s.outside {
		return roaring.AndNot(subjects, s.ids)
	}
	return roaring.And(subjects, s.ids)
}

// joinSets intersects or unites. A union is the complement of the intersection of the complements.
func joinSets(op directory.Op, sets []Set) *Set {
	if len(sets) == 1 {
		return &sets[0]
	}
	flip := op == directory.OpOr
	var required, barred []*roaring.Bitmap
	for _, s := range sets {
		if s.outside != flip {
			barred = append(barred, s.ids)
		} else {
			required = append(required, s.ids)
		}
	}
	if required == nil {
		return &Set{ids: Union(barred...).ids, outside: !flip}
	}
	return &Set{ids: roaring.AndNot(roaring.FastAnd(required...), Union(barred...).ids), outside: flip}
}

// Without returns the set less some subjects.
func (s Set) Without(subjects *roaring.Bitmap) Set {
	return *joinSets(directory.OpAnd, []Set{s, {ids: subjects, outside: true}})
}
