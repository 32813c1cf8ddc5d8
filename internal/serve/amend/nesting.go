package amend

import (
	"maps"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// nesting walks the stored groups of a state.
type nesting struct {
	state *groups.State
	// stored shows the groups as the upstream has them, and amended with the stored values that count.
	stored, amended *membership.View
	// reader is set for clients who see virtual groups. Adopted ones go by the upstream's access rules alone.
	reader bool
}

func newNesting(state *groups.State, reader bool) nesting {
	return nesting{state, state.Stored(), state.Result().Amended(), reader}
}

// adopted returns the adopted group with this DN, or nil.
func (n nesting) adopted(key directory.Key) *groups.Group { return n.state.AdoptedGroup(key) }

// IsIn corrects the upstream's word on whether a bound account is in a stored group, for the purpose of access.
func IsIn(state *groups.State, account, group directory.Key, stored bool) bool {
	if len(state.Adopted()) == 0 {
		return stored
	}
	n, r := newNesting(state, false), direct
	if state.Profile().SIDs {
		r = token
	}
	s, group := n.standing(account, r), state.Result().Resolve(group)
	return s.gained.has(group) || (stored && !s.lost(group))
}

// route says which steps lead from an entry to its groups.
type route int

const (
	direct route = iota // one step
	chain               // any number
	token               // the same through security groups alone, and from the primary group too
)

// groupSet holds stored groups by their DNs.
type groupSet map[directory.Key]membership.StoredGroup

func (s groupSet) has(key directory.Key) bool {
	_, found := s[key]
	return found
}

func (s groupSet) names() (dns []string) {
	for _, key := range slices.Sorted(maps.Keys(s)) {
		dns = append(dns, s[key].DN.String())
	}
	return dns
}

// standing is where an entry is among the stored groups, once dynamic ones are counted.
type standing struct {
	nesting   nesting
	isSubject bool
	// gained holds the groups that a rule or an include puts the entry in, and those around them.
	gained groupSet
	// kept holds those that it is in by stored values which still count, and stored those by any.
	kept, stored groupSet
}

// lost reports whether the upstream's word, that the entry is in a group, is overruled. The index need not have heard
// of the stored value yet if a rule governs the entry, or nothing else is in the group.
func (s standing) lost(key directory.Key) bool {
	if s.gained.has(key) || s.kept.has(key) {
		return false
	}
	group := s.nesting.adopted(key)
	return s.stored.has(key) || (group != nil && !group.Adoption.Keep && (s.isSubject || !group.Adoption.KeepsEntries()))
}

func (n nesting) standing(key directory.Key, r route) standing {
	var ruled, primary []membership.StoredGroup
	id, isSubject := n.state.MemberID(key)
	if isSubject {
		ruled = n.ruledGroups(id, r)
		if r == token {
			primary = n.stored.PrimaryGroups(id)
		}
	}
	s := standing{
		nesting: n, isSubject: isSubject,
		gained: climb(ruled, r, n.amended.Listers),
		kept:   climb(slices.Concat(primary, n.amended.Listers(key)), r, n.amended.Listers),
		stored: climb(slices.Concat(primary, n.stored.Listers(key)), r, n.stored.Listers),
	}
	for key, group := range s.kept {
		if !s.stored.has(key) { // so an include lies on the way
			s.gained[key] = group
		}
	}
	return s
}

// ruledGroups returns a subject's adopted groups and, beyond the direct route, the stored groups that list its virtual ones.
func (n nesting) ruledGroups(id uint32, r route) (found []membership.StoredGroup) {
	for _, group := range n.state.GroupsOf(id) {
		switch {
		case group.Adoption != nil && group.Adoption.InMemberOf && group.Lists(id):
			found = append(found, group.Adoption.Entry)
		case group.Adoption == nil && n.reader && r != direct:
			found = append(found, n.amended.Listers(group.DN.Key())...)
		}
	}
	return found
}

// climb returns some groups and those that a route leads to from them. A cycle just ends the walk.
func climb(queue []membership.StoredGroup, r route, listers func(directory.Key) []membership.StoredGroup) groupSet {
	found := groupSet{}
	for ; len(queue) > 0; queue = queue[1:] {
		group := queue[0]
		if found.has(group.DN.Key()) || (r == token && !isSecurityGroup(group)) {
			continue
		}
		if found[group.DN.Key()] = group; r != direct {
			queue = append(queue, listers(group.DN.Key())...)
		}
	}
	return found
}

// holder is a stored group with dynamic groups inside it. An adopted group is inside itself.
type holder struct {
	dn     directory.DN
	inside []*groups.Group
}

func (n nesting) findHolders() map[directory.Key]*holder {
	holders := map[directory.Key]*holder{}
	for group := range n.state.Groups() {
		var first []membership.StoredGroup
		switch {
		case group.Adoption != nil && group.Adoption.InMemberOf:
			first = []membership.StoredGroup{group.Adoption.Entry}
		case group.Adoption == nil && n.reader:
			first = n.amended.Listers(group.DN.Key())
		}
		if len(first) == 0 {
			continue
		}
		for key, around := range climb(first, chain, n.amended.Listers) {
			if holders[key] == nil {
				holders[key] = &holder{dn: around.DN}
			}
			holders[key].inside = append(holders[key].inside, group)
		}
	}
	return holders
}

// below calls visit once for each DN among some values and, for the stored groups among them, at any depth inside.
func (n nesting) below(values []string, r route, visit func(directory.DN)) {
	seen := map[directory.Key]bool{}
	for queue := slices.Clone(values); len(queue) > 0; queue = queue[1:] {
		name, _ := directory.SplitUniqueMember(queue[0])
		dn, err := directory.ParseDN(name)
		if err != nil || seen[dn.Key()] {
			continue
		}
		seen[dn.Key()] = true
		if visit(dn); r != direct {
			queue = append(queue, n.state.StoredMembers(dn.Key())...)
		}
	}
}
