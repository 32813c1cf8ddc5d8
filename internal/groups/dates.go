package groups

import (
	"maps"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

func (t *publication) dateAll(revisions []revision, respelt *roaring.Bitmap) {
	if t.retired == nil {
		t.retired = map[directory.Key]time.Time{}
	}
	for _, r := range revisions {
		t.date(r, !r.Joins.IsEmpty() || !r.Leaves.IsEmpty() || r.after.members().Intersects(respelt))
	}
	maps.DeleteFunc(t.retired, func(_ directory.Key, modified time.Time) bool {
		return modified.Before(t.next.result.at.Add(-time.Second))
	})
}

// date sets the timestamps of a draft. Clients such as SSSD only read a group again if its
// Modified differs, so two changes in one second must not share it.
func (t *publication) date(r revision, membersChanged bool) {
	now, key := t.next.result.at.UTC().Truncate(time.Second), r.latest().DN.Key()
	switch {
	case r.after == nil:
		t.retired[key] = r.before.Modified
	case r.before == nil:
		r.after.Created, r.after.Modified = now, secondAfter(t.retired[key], now)
	case membersChanged || !r.before.sameFace(r.after.Ruled):
		r.after.Created, r.after.Modified = r.before.Created, secondAfter(r.before.Modified, now)
	default:
		r.after.Created, r.after.Modified = r.before.Created, r.before.Modified
	}
}

func secondAfter(last, now time.Time) time.Time {
	if now.After(last) {
		return now
	}
	return last.Add(time.Second)
}
