package overlay

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// correction is how dynamic groups correct the upstream's verdict on a term about memberOf.
type correction struct {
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
}

type question struct {
	group directory.Key // "" for any
	route membership.Route
}

// correction returns nil for a term on memberOf that only virtual groups' own DNs can have a bearing on.
func (l *layer) correction(term directory.Filter) *correction {
	if !l.changesMemberOf() && !l.climbs(term) {
		return nil
	}
	r, plain := l.memberOfRoute(), l.Tree.Plain(term)
	assertion := l.Profile().Schema.Assertion(plain)
	switch {
	case plain.Op == directory.OpEqual && plain.Value != "" && !hasOptions(plain.Attribute):
		if term.Rule == directory.RuleInChain {
			r = membership.Chain
		}
		key, _ := l.Tree.Resolve(plain.Value)
		return l.membershipOf(question{l.Tree.Result().Resolve(key), r})
	case assertion == nil || !assertion.Covers(attrMemberOf):
		return nil
	}
	passes := func(dn directory.DN) bool { return assertion.Test(dn.String()) }
	if plain.Op == directory.OpPresent {
		return l.remembered(question{route: r}, func() *correction { return l.correct(l.passing(r, passes), r, passes) })
	}
	return l.correct(l.passing(r, passes), r, passes)
}

// isIncomplete reports whether a term leads to a stored group around a virtual one that the client may not read.
func (l *layer) isIncomplete(term directory.Filter) bool {
	if l.nesting.WithVirtual || term.Op == directory.OpPresent || (l.memberOfRoute() != membership.Chain && !l.climbs(term)) {
		return false
	}
	assertion := l.Profile().Schema.Assertion(l.Tree.Plain(term))
	for _, h := range l.holders() {
		if h.Incomplete && assertion != nil && assertion.Test(h.DN.String()) {
			return true
		}
	}
	return false
}

// passing returns the dynamic groups by which a route leads to a stored group that passes.
func (l *layer) passing(r membership.Route, passes func(directory.DN) bool) []*groups.Group {
	var passing []*groups.Group
	for key, h := range l.holders() {
		switch group := l.adopted(key); {
		case !passes(h.DN):
		case r == membership.Chain:
			passing = append(passing, h.Inside...)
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

func (l *layer) membershipOf(q question) *correction {
	group := l.adopted(q.group)
	var inside []*groups.Group
	switch {
	case group != nil && !group.Adoption.InMemberOf:
	case group != nil && !group.Adoption.KeepsEntries():
		return &correction{Groups: []*groups.Group{group}, Added: cow.Nobody, Alone: true}
	case q.route == membership.Chain && l.holders()[q.group] != nil:
		inside = l.holders()[q.group].Inside
	case group != nil:
		inside = []*groups.Group{group}
	}
	if len(inside) == 0 {
		return nil
	}
	return l.remembered(q, func() *correction {
		m := l.correct(inside, q.route, func(dn directory.DN) bool { return dn.Key() == q.group })
		if q.route == membership.Direct && !group.Adoption.Keep {
			l.leaveOnlyOthers(m, group.Adoption)
		}
		return m
	})
}

// leaveOnlyOthers takes from the upstream any say about subjects. Where many disabled people are still stored, the
// filter is shorter if it names those who stay.
func (l *layer) leaveOnlyOthers(m *correction, a *membership.Adoption) {
	const few = 32
	m.Dropped = l.Tree.Everyone()
	if kept := entriesIn(a.Kept); len(m.DroppedOthers) > max(few, len(kept)) {
		m.Alone, m.AddedOthers, m.DroppedOthers = true, nil, nil
		l.nesting.Below(kept, membership.Direct, func(dn directory.DN) { m.AddedOthers = append(m.AddedOthers, dn) })
	}
}

// entriesIn returns the values of those lists that hold DNs.
func entriesIn(values func(list string) []string) []string {
	return slices.Concat(values(membership.Member), values(membership.UniqueMember))
}

func (l *layer) remembered(q question, answer func() *correction) *correction {
	known, found := l.memberships.Load(q)
	if !found {
		known = answer()
		l.memberships.Store(q, known)
	}
	m, _ := known.(*correction)
	return m
}

// correct finds those whom adoption puts into some groups, or takes out and leaves in no group that passes.
func (l *layer) correct(passing []*groups.Group, r membership.Route, passes func(directory.DN) bool) *correction {
	if len(passing) == 0 {
		return nil
	}
	m := &correction{Groups: passing, Added: roaring.New(), Dropped: roaring.New()}
	suspects, dropped, added := roaring.New(), []string(nil), []string(nil)
	for _, group := range passing {
		if a := group.Adoption; a != nil {
			suspects.Or(roaring.AndNot(a.Stored, group.Members))
			dropped, added = append(dropped, entriesIn(a.Dropped)...), append(added, entriesIn(a.Added)...)
		}
	}
	l.nesting.Below(added, r, func(dn directory.DN) {
		switch id, isSubject := l.Tree.MemberID(dn.Key()); {
		case !l.staysIn(dn.Key(), r, passes):
		case isSubject:
			m.Added.Add(id)
		default:
			m.AddedOthers = append(m.AddedOthers, dn)
		}
	})
	l.nesting.Below(dropped, r, func(dn directory.DN) {
		if id, isSubject := l.Tree.MemberID(dn.Key()); isSubject {
			suspects.Add(id)
		} else if !l.staysIn(dn.Key(), r, passes) {
			m.DroppedOthers = append(m.DroppedOthers, dn)
		}
	})
	for id := range roaring.Values(suspects) {
		if !l.staysIn(l.Tree.MemberKey(id), r, passes) {
			m.Dropped.Add(id)
		}
	}
	return m
}

// staysIn reports whether stored values that still count put an entry in a group that passes.
func (l *layer) staysIn(key directory.Key, r membership.Route, passes func(directory.DN) bool) bool {
	for _, group := range l.nesting.Amended.Around(l.nesting.Amended.Listers(key), r) {
		if passes(group.DN) {
			return true
		}
	}
	return false
}

// CompareMemberOf corrects the upstream's verdict on a compare of an entry's memberOf.
func (o Overlay) CompareMemberOf(dn directory.DN, group string, stored wire.Code) wire.Code {
	verdict := o.compareStored(dn.Key(), group, stored)
	if verdict == wire.CompareTrue && verdict != stored && !o.mayAffirm(dn, attrMemberOf) {
		verdict = stored
	}
	key, _ := o.Tree.Resolve(group)
	id, isSubject := o.Tree.MemberID(dn.Key())
	switch g := o.Tree.Group(key); {
	case g != nil && isSubject && g.Members.Contains(id) && o.Shows(g):
		return wire.CompareTrue
	case verdict == wire.CompareTrue && o.Tree.Owns(key), verdict == wire.NoSuchAttribute && len(o.GroupsOf(dn.Key())) > 0:
		return wire.CompareFalse
	}
	return verdict
}

// compareStored is that, but for virtual groups' own DNs.
func (l *layer) compareStored(key directory.Key, group string, stored wire.Code) wire.Code {
	switch {
	case !l.changesMemberOf():
		return stored
	case l.passes(key, directory.Equal(attrMemberOf, group), stored == wire.CompareTrue):
		return wire.CompareTrue
	}
	return l.denial(stored, l.passes(key, directory.Present(attrMemberOf), stored != wire.NoSuchAttribute))
}

func (l *layer) passes(key directory.Key, term directory.Filter, stored bool) bool {
	m := l.correction(term)
	if m == nil {
		return stored
	}
	id, isSubject := l.Tree.MemberID(key)
	if !isSubject {
		isIt := func(dn directory.DN) bool { return dn.Key() == key }
		return slices.ContainsFunc(m.AddedOthers, isIt) || (stored && !m.Alone && !slices.ContainsFunc(m.DroppedOthers, isIt))
	}
	return m.Added.Contains(id) || slices.ContainsFunc(m.Groups, func(group *groups.Group) bool { return group.Lists(id) }) ||
		(stored && !m.Alone && !m.Dropped.Contains(id))
}

// denial is how a compare says no. Samba does not tell that there are no values at all.
func (l *layer) denial(stored wire.Code, hasValues bool) wire.Code {
	if hasValues || (l.Profile().HiddenIsAbsent && stored != wire.NoSuchAttribute) {
		return wire.CompareFalse
	}
	return wire.NoSuchAttribute
}
