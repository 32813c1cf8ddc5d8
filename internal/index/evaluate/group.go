package evaluate

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// Group is a dynamic group, as a rule makes it. It never changes.
type Group struct {
	Name, Description string
	DN                directory.DN
	GIDNumber         int // 0 for none
	Attributes        []directory.Attribute
	// Adoption is nil for a virtual group.
	Adoption *membership.Adoption
	// Members holds ids of the store. If Err is set, it has only the stored members that an adopted group keeps.
	Members *roaring.Bitmap
	// Err says why the group cannot be evaluated.
	Err error
	// Withheld holds the subjects whose joining or leaving waits for the brake. It is nil if nobody's does.
	Withheld *roaring.Bitmap

	// Selected is Members before include and exclude.
	Selected   *roaring.Bitmap
	Definition *plan.Definition
	// Unknown holds the subjects that the rule cannot judge, and those who are only out for being inactive. No rule may count them as outside.
	Unknown    *roaring.Bitmap
	Warnings   []*rules.Error
	Strays     []Stray
	incomplete bool
}

// Held reports whether clients see other members than the rule gives.
func (g *Group) Held() bool { return g.Withheld != nil }

// Doubtful returns the subjects who are not members, yet are not known to be outside.
// With everyone set, that holds for every entry but the members.
func (g *Group) Doubtful() (subjects *roaring.Bitmap, everyone bool) {
	return g.Unknown, g.Err != nil || g.incomplete
}

// Healthy reports whether the group can be evaluated, and every name in it resolves as it is written.
func (g *Group) Healthy() bool { return g.Err == nil && !g.incomplete && len(g.Strays) == 0 }

// Truth says whether a subject is a member.
func (g *Group) Truth(id uint32) rules.Truth { return truthIn(g.Members, g.Unknown, id) }

func truthIn(members, unknown *roaring.Bitmap, id uint32) rules.Truth {
	switch {
	case members.Contains(id):
		return rules.True
	case unknown.Contains(id):
		return rules.Unknown
	}
	return rules.False
}

// SameFace reports whether clients see the same of both groups, apart from the members.
func (g *Group) SameFace(other *Group) bool {
	return g.DN == other.DN && g.Description == other.Description && slices.EqualFunc(g.Attributes, other.Attributes, sameAttribute) &&
		g.GIDNumber == other.GIDNumber && (g.Err == nil) == (other.Err == nil)
}

func sameAttribute(a, b directory.Attribute) bool {
	return a.Name == b.Name && slices.Equal(a.Values, b.Values)
}

// sameHealth reports whether both groups have the same faults.
func (g *Group) sameHealth(other *Group) bool {
	return SameError(g.Err, other.Err) && g.incomplete == other.incomplete &&
		SameWarnings(g.Warnings, other.Warnings) && slices.Equal(g.Strays, other.Strays)
}

func (g *Group) same(other *Group) bool {
	return g.Definition == other.Definition && g.Adoption == other.Adoption && g.SameFace(other) && g.sameHealth(other) &&
		cow.Same(g.Members, other.Members) && cow.Same(g.Selected, other.Selected) && cow.Same(g.Unknown, other.Unknown)
}

// members and unjudged treat a group that does not exist as an empty one.
func (g *Group) members() *roaring.Bitmap {
	if g == nil {
		return cow.Nobody
	}
	return g.Members
}

func (g *Group) unjudged() *roaring.Bitmap {
	if g == nil {
		return cow.Nobody
	}
	return g.Unknown
}

// SameError compares by text, since each evaluation makes its errors anew.
func SameError(a, b error) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return a.Error() == b.Error()
}

// SameWarnings is SameError for lists.
func SameWarnings(a, b []*rules.Error) bool {
	return slices.EqualFunc(a, b, func(a, b *rules.Error) bool { return a.Error() == b.Error() })
}

// CompareGroups orders groups as the configuration does, and those of one for_each by name.
func CompareGroups(a, b *Group) int {
	return cmp.Or(cmp.Compare(a.Definition.Index, b.Definition.Index), cmp.Compare(a.DN.Key(), b.DN.Key()))
}
