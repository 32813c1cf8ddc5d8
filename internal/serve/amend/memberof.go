package amend

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/membership"
)

// memberOfRoute is how far the upstream's memberOf reaches.
func (l *Layer) memberOfRoute() route {
	if l.tree.Profile().TransitiveMemberOf {
		return chain
	}
	return direct
}

// ChangesMemberOf reports whether any entry's memberOf may differ from what is stored, other than by virtual groups' own DNs.
func (l *Layer) ChangesMemberOf() bool {
	return len(l.tree.Adopted()) > 0 || (l.memberOfRoute() == chain && len(l.holders()) > 0)
}

// HasHolders reports whether any stored group is adopted, or has a virtual one inside.
func (l *Layer) HasHolders() bool { return len(l.tree.Adopted()) > 0 || len(l.holders()) > 0 }

// MemberOf returns the stored groups that an entry is in, given the values of memberOf that the upstream has for it.
// It may change them in place.
func (l *Layer) MemberOf(key directory.Key, stored []string) []string {
	switch {
	case !l.ChangesMemberOf():
		return stored
	case l.memberOfRoute() == direct:
		return l.directMemberOf(key, stored)
	}
	s := l.standing(key, chain)
	values := slices.DeleteFunc(stored, func(value string) bool {
		group, _ := l.tree.Resolve(value)
		return s.gained.has(group) || s.lost(group)
	})
	return append(values, s.gained.names()...)
}

// Parents returns the memberOf of a virtual group, and the groups that hold it at any depth.
func (l *Layer) Parents(key directory.Key) (memberOf, all []string) {
	listers := l.amended.Listers(key)
	if len(listers) == 0 || l.tree.Profile().Schema.Attribute("memberOf").Added {
		return nil, nil
	}
	return climb(listers, l.memberOfRoute(), l.amended.Listers).names(), climb(listers, chain, l.amended.Listers).names()
}

// directMemberOf is on the path of every login, and needs no walk.
func (l *Layer) directMemberOf(key directory.Key, stored []string) []string {
	id, isSubject := l.tree.MemberID(key)
	values := slices.DeleteFunc(stored, func(value string) bool {
		name, _ := l.tree.Resolve(value)
		group := l.adopted(name)
		return group != nil && !l.amended.CountsEntry(group.Adoption, key)
	})
	if !isSubject {
		for _, group := range l.amended.AddersOf(key) {
			if !slices.Contains(values, group.DN.String()) {
				values = append(values, group.DN.String())
			}
		}
		return values
	}
	for _, group := range l.state.GroupsOf(id) {
		if group.Adoption != nil && group.Adoption.InMemberOf && group.Lists(id) {
			values = append(values, group.DN.String())
		}
	}
	return values
}

// The bits of groupType.
const (
	domainLocal     = 0x4
	securityEnabled = 0x80000000
)

func hasType(group membership.StoredGroup, bit uint32) bool {
	n, _ := strconv.ParseInt(group.Type, 10, 64)
	return uint32(n)&bit != 0
}

func isSecurityGroup(group membership.StoredGroup) bool { return hasType(group, securityEnabled) }

// TokenGroups is MemberOf for the SIDs in tokenGroups, or in one of its variants.
func (l *Layer) TokenGroups(key directory.Key, attribute string, stored []string) []string {
	if !l.HasHolders() {
		return stored
	}
	s, overruled := l.standing(key, token), map[string]bool{}
	for group, entry := range s.stored {
		overruled[entry.SID] = s.lost(group)
	}
	for _, group := range l.tree.Adopted() {
		overruled[group.Adoption.Entry.SID] = s.lost(group.DN.Key())
	}
	sids := slices.DeleteFunc(stored, func(sid string) bool { return overruled[sid] })
	withoutLocal := strings.EqualFold(attribute, "tokenGroupsGlobalAndUniversal")
	for _, group := range slices.Sorted(maps.Keys(s.gained)) {
		if entry := s.gained[group]; !slices.Contains(sids, entry.SID) && (!withoutLocal || !hasType(entry, domainLocal)) {
			sids = append(sids, entry.SID)
		}
	}
	return sids
}
