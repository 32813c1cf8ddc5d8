package groups

import (
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// GroupNamed returns the dynamic group with this name or DN, or nil.
func (s *State) GroupNamed(name string) *Group { return s.Group(s.plan.groupKey(name)) }

// Find returns the subject with this DN, or those with this login.
func (s *State) Find(name string) []uint32 {
	if dn, ok := parseDN(name); ok {
		if id, found := s.MemberID(s.resolve(dn.Key())); found {
			return []uint32{id}
		}
	}
	return s.closestLogins(name)
}

// Search returns up to limit subjects: those that Find gives, then those with the text in their
// login or in the first part of their DN, ignoring case.
func (s *State) Search(text string, limit int) []uint32 {
	exact := s.Find(text)
	found := exact[:min(len(exact), limit):min(len(exact), limit)]
	text = directory.Normalize(text)
	for id := range roaring.Values(roaring.AndNot(s.everyone, roaring.BitmapOf(exact...))) {
		if len(found) >= limit {
			break
		}
		if strings.Contains(firstValue(s.MemberKey(id).Loose()), text) || strings.Contains(directory.Normalize(s.MemberLogin(id)), text) {
			found = append(found, id)
		}
	}
	return found
}

// firstValue returns the normalized value of a key's first RDN.
func firstValue(key directory.Key) string {
	rdn, _, _ := strings.Cut(string(key), ",")
	if strings.Contains(rdn, `\`) {
		dn, _ := parseDN(rdn)
		return dn.RDN().Value
	}
	_, value, _ := strings.Cut(rdn, "=")
	return value
}
