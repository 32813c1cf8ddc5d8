package cow

import "github.com/RoaringBitmap/roaring/v2"

// Nobody is the empty set. It is shared, so it is never changed.
var Nobody = roaring.New()

// Same reports whether two sets are equal.
func Same(a, b *roaring.Bitmap) bool { return a == b || a.Equals(b) }

// With returns ids with one of them in or out: ids itself if that is so already, or else a copy.
func With(ids *roaring.Bitmap, id uint32, in bool) *roaring.Bitmap {
	if ids.Contains(id) == in {
		return ids
	}
	ids = ids.Clone()
	if in {
		ids.Add(id)
	} else {
		ids.Remove(id)
	}
	return ids
}

// Replace is like With, for many ids: of those in scope, exactly the chosen are in.
func Replace(ids, scope, chosen *roaring.Bitmap) *roaring.Bitmap {
	if count := chosen.GetCardinality(); ids.AndCardinality(scope) == count && ids.AndCardinality(chosen) == count {
		return ids
	}
	ids = roaring.AndNot(ids, scope)
	ids.Or(chosen)
	return ids
}
