package mixed

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

// Part is a share of a search: those entries of a set that a real filter selects.
type Part struct {
	Among  Set
	Filter directory.Filter
}

// Parts divides the search so that no entry is in two parts. Only the first part can have a set that is not listed.
func (m *Filter) Parts() []Part {
	var parts []Part
	add := func(among Set, id uint32, known bool) {
		if remainder, _ := m.For(id, known); !remainder.IsFalse() {
			parts = append(parts, Part{among, remainder})
		}
	}
	bitmaps := make([]*roaring.Bitmap, len(m.sets))
	for i, s := range m.sets {
		bitmaps[i] = s.ids
	}
	mentioned := Union(bitmaps...).ids
	add(Set{ids: mentioned, outside: true}, 0, false)
	for _, class := range alike(mentioned, bitmaps) {
		add(Set{ids: class}, class.Minimum(), true)
	}
	return parts
}

// alike divides the subjects into classes that no bitmap tells apart.
func alike(subjects *roaring.Bitmap, bitmaps []*roaring.Bitmap) []*roaring.Bitmap {
	if subjects.IsEmpty() {
		return nil
	}
	classes := []*roaring.Bitmap{subjects}
	for _, bitmap := range bitmaps {
		for i, class := range classes {
			if inside := class.AndCardinality(bitmap); inside > 0 && inside < class.GetCardinality() {
				classes[i] = roaring.And(class, bitmap)
				classes = append(classes, roaring.AndNot(class, bitmap))
			}
		}
	}
	return classes
}
