package plan

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// PlanParents adds to a new plan the stored groups that may hold a virtual one, which clients see though no rule asks.
func (p *Plan) PlanParents() {
	profile := p.Profile
	if p.Sources[StoredGroups] != nil || profile.Schema.Attribute(AttrMemberOf).Added {
		return
	}
	var lists []directory.Filter
	attributes := []string{AttrMember}
	if slices.ContainsFunc(profile.MemberOf.Kept, func(k directory.GroupKind) bool { return strings.EqualFold(k.List, AttrUniqueMember) }) {
		attributes, lists = append(attributes, AttrUniqueMember), append(lists, directory.Present(AttrUniqueMember))
	}
	switch {
	case profile.TransitiveMemberOf || profile.InChain || profile.MemberOfHasScopes:
		lists = append(lists, directory.Present(AttrMember))
	case profile.SubtreeRule: // only those matter that list one themselves
		for _, base := range p.Bases {
			lists = append(lists, directory.Filter{Op: directory.OpExtensible, Attribute: AttrMember, Rule: "dnSubtreeMatch", Value: base.String()})
		}
	default:
		return
	}
	p.planStoredGroups()
	s := p.Sources[StoredGroups]
	s.Query.Filter = directory.And(OfClass(append(profile.Schema.ClassesWith(attributes...), profile.GroupClass)...), directory.Or(lists...))
	s.Optional = true
}
