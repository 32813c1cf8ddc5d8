package groups

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/google/uuid"

	"ldapd/internal/directory"
	"ldapd/rules"
)

// Group is a dynamic group. It never changes: a State has a new *Group whenever a client could
// see a difference, and otherwise shares the old one, so the pointer can key a cache.
type Group struct {
	Name, Description string
	DN                directory.DN
	GIDNumber         int // 0 for none
	// Members holds ids of the State. It is empty if Err is set.
	Members *roaring.Bitmap
	// Err says why the group cannot be evaluated.
	Err error
	// Modified is in whole seconds and grows with each change, even if that takes it ahead of the clock.
	Created, Modified time.Time

	definition *definition
	slot       uint32
	// unknown holds the subjects that the rule cannot judge. No rule may count them as outside.
	unknown    *roaring.Bitmap
	warnings   []*rules.Error
	strays     []stray
	incomplete bool
}

// Doubtful returns the subjects who are not members, yet are not known to be outside.
// With everyone set, that holds for every entry but the members.
func (g *Group) Doubtful() (subjects *roaring.Bitmap, everyone bool) {
	return g.unknown, g.Err != nil || g.incomplete
}

// Healthy reports whether the group can be evaluated, and every name in it resolves as it is written.
func (g *Group) Healthy() bool { return g.Err == nil && !g.incomplete && len(g.strays) == 0 }

// UUID returns the identifier of the virtual entry with this DN, the same in every copy of ldapd.
func UUID(key directory.Key) uuid.UUID {
	return uuid.NewSHA1(uuid.NameSpaceX500, []byte(key.Loose()))
}

func (g *Group) truth(id uint32) rules.Truth { return truthIn(g.Members, g.unknown, id) }

func truthIn(members, unknown *roaring.Bitmap, id uint32) rules.Truth {
	switch {
	case members.Contains(id):
		return rules.True
	case unknown.Contains(id):
		return rules.Unknown
	}
	return rules.False
}

// sameFace reports whether clients see the same of both groups, apart from the members.
func (g *Group) sameFace(other *Group) bool {
	return g.DN == other.DN && g.Description == other.Description &&
		g.GIDNumber == other.GIDNumber && (g.Err == nil) == (other.Err == nil)
}

// sameHealth reports whether both groups have the same faults.
func (g *Group) sameHealth(other *Group) bool {
	return sameError(g.Err, other.Err) && g.incomplete == other.incomplete &&
		sameWarnings(g.warnings, other.warnings) && slices.Equal(g.strays, other.strays)
}

func (g *Group) same(other *Group) bool {
	return g.definition == other.definition && g.sameFace(other) && g.sameHealth(other) &&
		sameIDs(g.Members, other.Members) && sameIDs(g.unknown, other.unknown)
}

// members and unjudged treat a group that does not exist as an empty one.
func (g *Group) members() *roaring.Bitmap {
	if g == nil {
		return nobody
	}
	return g.Members
}

func (g *Group) unjudged() *roaring.Bitmap {
	if g == nil {
		return nobody
	}
	return g.unknown
}

func sameIDs(a, b *roaring.Bitmap) bool { return a == b || a.Equals(b) }

func sameError(a, b error) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return a.Error() == b.Error()
}

func sameWarnings(a, b []*rules.Error) bool {
	return slices.EqualFunc(a, b, func(a, b *rules.Error) bool { return a.Error() == b.Error() })
}
