package overlay

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// memberOfRoute is how far the upstream's memberOf reaches.
func (l *layer) memberOfRoute() membership.Route {
	if l.Profile().TransitiveMemberOf {
		return membership.Chain
	}
	return membership.Direct
}

// changesMemberOf reports whether any entry's memberOf may differ from what is stored, other than by virtual groups' own DNs.
func (l *layer) changesMemberOf() bool {
	return l.Adopts() || (l.memberOfRoute() == membership.Chain && len(l.holders()) > 0)
}

// HasHolders reports whether any stored group is adopted, or has a virtual one inside.
func (l *layer) HasHolders() bool { return l.Adopts() || len(l.holders()) > 0 }

// memberOf returns the stored groups that an entry is in, given the values of memberOf that the upstream has for it.
// It may change them in place.
func (l *layer) memberOf(key directory.Key, stored []string) []string {
	if l.memberOfRoute() == membership.Direct {
		return l.directMemberOf(key, stored)
	}
	s := l.nesting.Standing(key, membership.Chain)
	values := slices.DeleteFunc(stored, func(value string) bool {
		group, _ := l.Tree.Resolve(value)
		return s.Gained.Has(group) || s.Lost(group)
	})
	return append(values, names(s.Gained.Sorted())...)
}

// directMemberOf is on the path of every login, and needs no walk.
func (l *layer) directMemberOf(key directory.Key, stored []string) []string {
	id, isSubject := l.Tree.MemberID(key)
	values := slices.DeleteFunc(stored, func(value string) bool {
		name, _ := l.Tree.Resolve(value)
		group := l.adopted(name)
		return group != nil && !l.nesting.Amended.CountsEntry(group.Adoption, key)
	})
	if !isSubject {
		for _, group := range l.nesting.Amended.AddersOf(key) {
			if !slices.Contains(values, group.DN.String()) {
				values = append(values, group.DN.String())
			}
		}
		return values
	}
	for _, group := range l.Tree.State.GroupsOf(id) {
		if group.Adoption != nil && group.Adoption.InMemberOf && group.Lists(id) {
			values = append(values, group.DN.String())
		}
	}
	return values
}

func names(groups []membership.StoredGroup) (dns []string) {
	for _, group := range groups {
		dns = append(dns, group.DN.String())
	}
	return dns
}

// tokenGroups is memberOf for the SIDs in tokenGroups, or in one of its variants, and adds those of some virtual groups.
func (l *layer) tokenGroups(key directory.Key, attribute string, stored []string, own []*groups.Group) []string {
	for _, group := range own {
		stored = append(stored, l.Tree.SID(group))
	}
	if !l.HasHolders() {
		return stored
	}
	s, overruled := l.nesting.Standing(key, membership.Token), map[string]bool{}
	for group, entry := range s.Stored {
		overruled[entry.SID] = s.Lost(group)
	}
	for _, group := range l.Tree.Adopted() {
		overruled[group.Adoption.Entry.SID] = s.Lost(group.DN.Key())
	}
	sids := slices.DeleteFunc(stored, func(sid string) bool { return overruled[sid] })
	withoutLocal := strings.EqualFold(attribute, "tokenGroupsGlobalAndUniversal")
	for _, entry := range s.Gained.Sorted() {
		if !slices.Contains(sids, entry.SID) && (!withoutLocal || !entry.IsDomainLocal()) {
			sids = append(sids, entry.SID)
		}
	}
	return sids
}
