package groups

import (
	"maps"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

func (t *publication) dateAll(revisions []Revision, respelt *roaring.Bitmap) {
	if t.retired == nil {
		t.retired = map[directory.Key]time.Time{}
	}
	for _, r := range revisions {
		t.date(r, !r.Joins.IsEmpty() || !r.Leaves.IsEmpty() || r.After.members().Intersects(respelt))
	}
	maps.DeleteFunc(t.retired, func(_ directory.Key, modified time.Time) bool {
		return modified.Before(t.next.result.At.Add(-time.Second))
	})
}

// date sets the timestamps of a draft. Clients such as SSSD only read a group again if its
// Modified differs, so two changes in one second must not share it.
func (t *publication) date(r Revision, membersChanged bool) {
	now, key := t.next.result.At.UTC().Truncate(time.Second), r.Latest().DN.Key()
	switch {
	case r.After == nil:
		t.retired[key] = r.Before.Modified
	case r.Before == nil:
		r.After.Created, r.After.Modified = now, SecondAfter(t.retired[key], now)
	case membersChanged || !r.Before.SameFace(r.After.Group) || !sameOthers(r.Before, r.After):
		r.After.Created, r.After.Modified = r.Before.Created, SecondAfter(r.Before.Modified, now)
	default:
		r.After.Created, r.After.Modified = r.Before.Created, r.Before.Modified
	}
}

// SecondAfter returns the timestamp that follows another.
func SecondAfter(last, now time.Time) time.Time {
	if now = now.UTC().Truncate(time.Second); now.After(last) {
		return now
	}
	return last.Add(time.Second)
}
