package amend

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// Membership is how dynamic groups correct the upstream's verdict on a term about memberOf.
type Membership struct {
	// Groups are those whose members pass, whatever the upstream says.
	Groups []*groups.Group
	// So do these subjects and other entries, whom an include of a service account or a group brings in.
	Added       *roaring.Bitmap
	AddedOthers []directory.DN
	// Alone is set if nothing else passes.
	Alone bool
	// Otherwise the upstream's verdict counts, but not for these subjects, or the other entries with these DNs.
	Dropped       *roaring.Bitmap
	DroppedOthers []directory.DN
	// Access must hold for an entry before the term, or its negation, can.
	Access directory.Filter
}

type question struct {
	group directory.Key // "" for any
	route route
}

// Membership returns nil for a term on memberOf that only virtual groups' own DNs can have a bearing on.
func (l *Layer) Membership(term directory.Filter) *Membership {
	if !l.ChangesMemberOf() && !l.climbs(term) {
		return nil
	}
	r, plain := l.memberOfRoute(), l.tree.Plain(term)
	assertion := l.tree.Profile().Schema.Assertion(plain)
	switch {
	case plain.Op == directory.OpEqual && plain.Value != "" && !hasOptions(plain.Attribute):
		if term.Rule == directory.RuleInChain {
			r = chain
		}
		key, _ := l.tree.Resolve(plain.Value)
		return l.membershipOf(question{l.state.Result().Resolve(key), r})
	case assertion == nil || !assertion.Covers("memberOf"):
		return nil
	}
	passes := func(dn directory.DN) bool { return assertion.Test(dn.String()) }
	if plain.Op == directory.OpPresent {
		return l.remembered(question{route: r}, func() *Membership { return l.correct(l.passing(r, passes), r, passes) })
	}
	return l.correct(l.passing(r, passes), r, passes)
}

// passing returns the dynamic groups by which a route leads to a stored group that passes.
func (l *Layer) passing(r route, passes func(directory.DN) bool) []*groups.Group {
	var passing []*groups.Group
	for key, h := range l.holders() {
		switch group := l.adopted(key); {
		case !passes(h.dn):
		case r == chain:
			passing = append(passing, h.inside...)
		case group != nil:
			passing = append(passing, group)
		}
	}
	return passing
}

func hasOptions(description string) bool {
	_, options := directory.SplitOptions(description)
	return options != ""
}

func (l *Layer) membershipOf(q question) *Membership {
	group := l.adopted(q.group)
	var inside []*groups.Group
	switch {
	case group != nil && !group.Adoption.InMemberOf:
	case group != nil && !group.Adoption.KeepsEntries():
		return &Membership{Groups: []*groups.Group{group}, Added: cow.Nobody, Alone: true, Access: l.memberOfAccess()}
	case q.route == chain && l.holders()[q.group] != nil:
		inside = l.holders()[q.group].inside
	case group != nil:
		inside = []*groups.Group{group}
	}
	if len(inside) == 0 {
		return nil
	}
	return l.remembered(q, func() *Membership {
		m := l.correct(inside, q.route, func(dn directory.DN) bool { return dn.Key() == q.group })
		if q.route == direct && !group.Adoption.Keep {
			l.leaveOnlyOthers(m, group.Adoption)
		}
		return m
	})
}

// leaveOnlyOthers takes from the upstream any say about subjects. Where many disabled people are still stored, the
// filter is shorter if it names those who stay.
func (l *Layer) leaveOnlyOthers(m *Membership, a *membership.Adoption) {
	const few = 32
	m.Dropped = l.tree.Everyone()
	if kept := entriesIn(a.Kept); len(m.DroppedOthers) > max(few, len(kept)) {
		m.Alone, m.AddedOthers, m.DroppedOthers = true, nil, nil
		l.below(kept, direct, func(dn directory.DN) { m.AddedOthers = append(m.AddedOthers, dn) })
	}
}

// entriesIn returns the values of those lists that hold DNs.
func entriesIn(values func(list string) []string) []string {
	return slices.Concat(values(membership.Member), values(membership.UniqueMember))
}

func (l *Layer) remembered(q question, answer func() *Membership) *Membership {
	known, found := l.memberships.Load(q)
	if !found {
		known = answer()
		l.memberships.Store(q, known)
	}
	m, _ := known.(*Membership)
	return m
}

// correct finds those whom adoption puts into some groups, or takes out and leaves in no group that passes.
func (l *Layer) correct(passing []*groups.Group, r route, passes func(directory.DN) bool) *Membership {
	if len(passing) == 0 {
		return nil
	}
	m := &Membership{Groups: passing, Added: roaring.New(), Dropped: roaring.New(), Access: l.memberOfAccess()}
	suspects, dropped, added := roaring.New(), []string(nil), []string(nil)
	for _, group := range passing {
		if a := group.Adoption; a != nil {
			suspects.Or(roaring.AndNot(a.Stored, group.Members))
			dropped, added = append(dropped, entriesIn(a.Dropped)...), append(added, entriesIn(a.Added)...)
		}
	}
	l.below(added, r, func(dn directory.DN) {
		switch id, isSubject := l.tree.MemberID(dn.Key()); {
		case !l.staysIn(dn.Key(), r, passes):
		case isSubject:
			m.Added.Add(id)
		default:
			m.AddedOthers = append(m.AddedOthers, dn)
		}
	})
	l.below(dropped, r, func(dn directory.DN) {
		if id, isSubject := l.tree.MemberID(dn.Key()); isSubject {
			suspects.Add(id)
		} else if !l.staysIn(dn.Key(), r, passes) {
			m.DroppedOthers = append(m.DroppedOthers, dn)
		}
	})
	for id := range roaring.Values(suspects) {
		if !l.staysIn(l.tree.MemberKey(id), r, passes) {
			m.Dropped.Add(id)
		}
	}
	return m
}

// staysIn reports whether stored values that still count put an entry in a group that passes.
func (l *Layer) staysIn(key directory.Key, r route, passes func(directory.DN) bool) bool {
	for _, group := range climb(l.amended.Listers(key), r, l.amended.Listers) {
		if passes(group.DN) {
			return true
		}
	}
	return false
}

func (l *Layer) memberOfAccess() directory.Filter {
	if p := l.tree.Profile(); p.HiddenIsAbsent || p.Schema.Attribute("memberOf").Added {
		return directory.Constant(true)
	}
	return mayTest("memberOf")
}

// CompareMemberOf corrects the upstream's verdict on a compare of an entry's memberOf, but for virtual groups' own DNs.
func (l *Layer) CompareMemberOf(key directory.Key, group string, stored wire.Code) wire.Code {
	switch {
	case !l.ChangesMemberOf():
		return stored
	case l.passes(key, directory.Equal("memberOf", group), stored == wire.CompareTrue):
		return wire.CompareTrue
	}
	return l.denial(stored, l.passes(key, directory.Present("memberOf"), stored != wire.NoSuchAttribute))
}

func (l *Layer) passes(key directory.Key, term directory.Filter, stored bool) bool {
	m := l.Membership(term)
	if m == nil {
		return stored
	}
	id, isSubject := l.tree.MemberID(key)
	if !isSubject {
		isIt := func(dn directory.DN) bool { return dn.Key() == key }
		return slices.ContainsFunc(m.AddedOthers, isIt) || (stored && !m.Alone && !slices.ContainsFunc(m.DroppedOthers, isIt))
	}
	return m.Added.Contains(id) || slices.ContainsFunc(m.Groups, func(group *groups.Group) bool { return group.Lists(id) }) ||
		(stored && !m.Alone && !m.Dropped.Contains(id))
}

// denial is how a compare says no. Samba does not tell that there are no values at all.
func (l *Layer) denial(stored wire.Code, hasValues bool) wire.Code {
	if hasValues || (l.tree.Profile().HiddenIsAbsent && stored != wire.NoSuchAttribute) {
		return wire.CompareFalse
	}
	return wire.NoSuchAttribute
}
