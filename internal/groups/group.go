package groups

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// Ruled is a dynamic group, as a rule makes it. It never changes.
type Ruled struct {
	Name, Description string
	DN                directory.DN
	GIDNumber         int // 0 for none
	// Members holds ids of the store. It is empty if Err is set.
	Members *roaring.Bitmap
	// Err says why the group cannot be evaluated.
	Err error

	definition *plan.Definition
	// unknown holds the subjects that the rule cannot judge. No rule may count them as outside.
	unknown    *roaring.Bitmap
	warnings   []*rules.Error
	strays     []stray
	incomplete bool
}

// Doubtful returns the subjects who are not members, yet are not known to be outside.
// With everyone set, that holds for every entry but the members.
func (g *Ruled) Doubtful() (subjects *roaring.Bitmap, everyone bool) {
	return g.unknown, g.Err != nil || g.incomplete
}

// Healthy reports whether the group can be evaluated, and every name in it resolves as it is written.
func (g *Ruled) Healthy() bool { return g.Err == nil && !g.incomplete && len(g.strays) == 0 }

func (g *Ruled) truth(id uint32) rules.Truth { return truthIn(g.Members, g.unknown, id) }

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
func (g *Ruled) sameFace(other *Ruled) bool {
	return g.DN == other.DN && g.Description == other.Description &&
		g.GIDNumber == other.GIDNumber && (g.Err == nil) == (other.Err == nil)
}

// sameHealth reports whether both groups have the same faults.
func (g *Ruled) sameHealth(other *Ruled) bool {
	return sameError(g.Err, other.Err) && g.incomplete == other.incomplete &&
		sameWarnings(g.warnings, other.warnings) && slices.Equal(g.strays, other.strays)
}

func (g *Ruled) same(other *Ruled) bool {
	return g.definition == other.definition && g.sameFace(other) && g.sameHealth(other) &&
		cow.Same(g.Members, other.Members) && cow.Same(g.unknown, other.unknown)
}

// members and unjudged treat a group that does not exist as an empty one.
func (g *Ruled) members() *roaring.Bitmap {
	if g == nil {
		return cow.Nobody
	}
	return g.Members
}

func (g *Ruled) unjudged() *roaring.Bitmap {
	if g == nil {
		return cow.Nobody
	}
	return g.unknown
}

func sameError(a, b error) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return a.Error() == b.Error()
}

func sameWarnings(a, b []*rules.Error) bool {
	return slices.EqualFunc(a, b, func(a, b *rules.Error) bool { return a.Error() == b.Error() })
}

// compareGroups orders groups as the configuration does, and those of one for_each by name.
func compareGroups(a, b *Ruled) int {
	return cmp.Or(cmp.Compare(a.definition.Index, b.definition.Index), cmp.Compare(a.DN.Key(), b.DN.Key()))
}
