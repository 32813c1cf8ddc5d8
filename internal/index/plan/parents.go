package plan

import "ldapd/internal/common/directory"

// PlanParents adds to a new plan the stored groups that may hold a virtual one, which clients see though no rule asks.
func (p *Plan) PlanParents() {
	profile := p.Profile
	if p.Sources[StoredGroups] != nil || profile.Schema.Attribute(AttrMemberOf).Added {
		return
	}
	lists := []directory.Filter{directory.Present(AttrMember)}
	if !profile.TransitiveMemberOf && !profile.InChain { // so only those matter that list one themselves
		if !profile.SubtreeRule {
			return
		}
		lists = nil
		for _, base := range p.Bases {
			lists = append(lists, directory.Filter{Op: directory.OpExtensible, Attribute: AttrMember, Rule: "dnSubtreeMatch", Value: base.String()})
		}
	}
	p.planStoredGroups()
	s := p.Sources[StoredGroups]
	s.Query.Filter = directory.And(OfClass(append(profile.Schema.ClassesWith(AttrMember), profile.GroupClass)...), directory.Or(lists...))
	s.Optional = true
}
