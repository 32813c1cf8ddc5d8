package groups

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/membership"
)

// Nesting is the graph of a state's virtual, adopted and stored groups. It is safe for concurrent use.
type Nesting struct {
	state *State
	// Stored shows the groups as the upstream has them, and Amended with the stored values that count.
	Stored, Amended *membership.View
	// WithVirtual is set if virtual groups pass their members on to the stored ones around them.
	WithVirtual bool
}

// Nesting returns the graph of the state's groups.
func (s *State) Nesting(withVirtual bool) Nesting {
	return Nesting{s, s.Stored(), s.result.Amended(), withVirtual}
}

// IsIn corrects the upstream's word on whether a bound account is in a stored group, for the purpose of access.
func (s *State) IsIn(account, group directory.Key, stored bool) bool {
	if len(s.adopted) == 0 {
		return stored
	}
	r := membership.Direct
	if s.Profile().SIDs {
		r = membership.Token
	}
	standing, group := s.Nesting(false).Standing(account, r), s.result.Resolve(group)
	return standing.Gained.Has(group) || (stored && !standing.Lost(group))
}

// Standing is where an entry is among the stored groups, once dynamic ones are counted.
type Standing struct {
	state     *State
	isSubject bool
	// Gained holds the groups that a rule or an include puts the entry in, and those around them.
	Gained membership.GroupSet
	// Kept holds those that it is in by stored values which still count, and Stored those by any.
	Kept, Stored membership.GroupSet
}

// Lost reports whether the upstream's word, that the entry is in a group, is overruled. The index need not have heard
// of the stored value yet if a rule governs the entry, or nothing else is in the group.
func (s Standing) Lost(key directory.Key) bool {
	if s.Gained.Has(key) || s.Kept.Has(key) {
		return false
	}
	group := s.state.AdoptedGroup(key)
	return s.Stored.Has(key) || (group != nil && !group.Adoption.Keep && (s.isSubject || !group.Adoption.KeepsEntries()))
}

// Standing follows a route up from an entry.
func (n Nesting) Standing(key directory.Key, r membership.Route) Standing {
	var ruled, primary []membership.StoredGroup
	id, isSubject := n.state.MemberID(key)
	if isSubject {
		for _, group := range n.state.GroupsOf(id) {
			if group.Lists(id) && (group.Adoption != nil || (n.WithVirtual && r != membership.Direct)) {
				ruled = append(ruled, n.firstAround(group)...)
			}
		}
		if r == membership.Token {
			primary = n.Stored.PrimaryGroups(id)
		}
	}
	s := Standing{
		state: n.state, isSubject: isSubject,
		Gained: n.Amended.Around(ruled, r),
		Kept:   n.Amended.Around(slices.Concat(primary, n.Amended.Listers(key)), r),
		Stored: n.Stored.Around(slices.Concat(primary, n.Stored.Listers(key)), r),
	}
	for key, group := range s.Kept {
		if !s.Stored.Has(key) { // so an include lies on the way
			s.Gained[key] = group
		}
	}
	return s
}

// firstAround returns the stored groups that a dynamic one's members are in first: its own entry, or those that list it.
func (n Nesting) firstAround(group *Group) []membership.StoredGroup {
	switch {
	case group.Adoption == nil:
		return n.Amended.Listers(group.DN.Key())
	case group.Adoption.InMemberOf:
		return []membership.StoredGroup{group.Adoption.Entry}
	}
	return nil
}

// Holder is a stored group with dynamic groups inside it. An adopted group is inside itself.
type Holder struct {
	DN     directory.DN
	Inside []*Group
	// Incomplete is set if Inside leaves out a virtual group, so that nobody is known to be outside.
	Incomplete bool
}

// Holders returns the stored groups that contain a dynamic one, at any depth.
func (n Nesting) Holders() map[directory.Key]*Holder {
	holders := map[directory.Key]*Holder{}
	for group := range n.state.Groups() {
		for key, around := range n.Amended.Around(n.firstAround(group), membership.Chain) {
			if holders[key] == nil {
				holders[key] = &Holder{DN: around.DN}
			}
			if group.Adoption != nil || n.WithVirtual {
				holders[key].Inside = append(holders[key].Inside, group)
			} else {
				holders[key].Incomplete = true
			}
		}
	}
	return holders
}

// Below calls visit once for each DN among some values and, for the stored groups among them, at any depth inside.
func (n Nesting) Below(values []string, r membership.Route, visit func(directory.DN)) {
	parse := func(values []string) (dns []directory.DN) {
		for _, value := range values {
			if dn, isDN := directory.MemberDN(value); isDN {
				dns = append(dns, dn)
			}
		}
		return dns
	}
	membership.Walk(parse(values), directory.DN.Key, func(dn directory.DN) []directory.DN {
		if visit(dn); r == membership.Direct {
			return nil
		}
		return parse(n.state.StoredMembers(dn.Key()))
	})
}
