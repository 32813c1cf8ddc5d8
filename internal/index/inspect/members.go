package inspect

import (
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// Basis is what makes someone a member.
type Basis string

// The bases.
const (
	ByRule      Basis = "rule"
	ByException Basis = "exception"
	AsStored    Basis = "stored"
	AsHeld      Basis = "held"
)

// Member is one member of a group, with the basis that would last longest.
type Member struct {
	// Identity is empty for one whom the index does not hold.
	Identity, DN, Login string
	Basis               Basis
	// Include is set for an exception.
	Include config.Exception
}

// Size counts what Members returns.
func Size(group *groups.Group) int {
	return int(group.Members.GetCardinality()) + len(keptBy(group))
}

// Members returns all that a group lists, also those who are no subjects.
func Members(s *groups.State, group *groups.Group) (members []Member) {
	result := s.Result()
	o := result.OutcomeOf(group.Definition)
	includes, ofOthers := includesOf(o)
	for _, id := range group.Members.ToArray() {
		m := Member{DN: s.MemberDN(id), Login: s.MemberLogin(id), Basis: ByRule}
		if r := result.Subject(id); r != nil {
			m.Identity = r.Identity()
		}
		switch {
		case group.Held() && group.Withheld.Contains(id):
			m.Basis = AsHeld
		case group.Adoption != nil && group.Adoption.Staying.Contains(id):
			m.Basis = AsStored
		case o.Included.Contains(id) && !group.Selected.Contains(id):
			m.Basis, m.Include = ByException, includes[id]
		}
		members = append(members, m)
	}
	for _, value := range membership.InAnyList(group.Adoption.Kept) {
		m := Member{Login: value, Basis: AsStored}
		if dn, isDN := directory.AsDN(value); isDN {
			m.DN, m.Login = dn.String(), ""
		}
		for _, l := range ofOthers {
			only := func(string) []string { return []string{value} }
			if len(result.Amended().Beyond(only, l.Others())) == 0 {
				m.Basis, m.Include = ByException, l.Exception
			}
		}
		members = append(members, m)
	}
	return members
}

// includesOf returns the include that lasts longest for each subject, and those in force that name others.
func includesOf(o *evaluate.Outcome) (includes map[uint32]config.Exception, ofOthers []evaluate.Listed) {
	includes = map[uint32]config.Exception{}
	for _, l := range o.Listed {
		if l.Setting != "include" || l.Lapsed {
			continue
		}
		for _, id := range l.Subjects() {
			if known, found := includes[id]; !found || !known.Until.IsZero() && (l.Until.IsZero() || l.Until.After(known.Until)) {
				includes[id] = l.Exception
			}
		}
		if len(l.Others()) > 0 {
			ofOthers = append(ofOthers, l)
		}
	}
	return includes, ofOthers
}
