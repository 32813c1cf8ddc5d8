package plan

import (
	"slices"

	"ldapd/internal/common/directory"
)

// An adopted group stays a stored one to the rules that ask about it, so it is found like one, also after a rename.
// Its rule's members count as those of a dynamic group inside it.

// Adopts reports whether a table has this DN in adopt.
func (p *Plan) Adopts(key directory.Key) bool { return p.adoptedKeys[p.Profile.Schema.Fold(key)] }

// ReadsGroupList reports whether the definition sees an entry's groups as a list, by memberOf or otherwise.
func (d *Definition) ReadsGroupList() bool {
	var reads Reads
	if reads.add(d.Needs); d.Reader != nil {
		reads.add(d.Reader.Needs())
	}
	return reads.MemberOf || reads.AllGroups
}

// asksAboutAnyGroup reports whether groups that the definition does not name can sway it.
func (d *Definition) asksAboutAnyGroup() bool {
	return d.Needs.AllGroups || d.Needs.MemberOfByName || (d.ReadsGroupList() && len(d.Needs.Groups)+len(d.Needs.MemberOf) == 0)
}

// linkAdopted puts the adopted groups that a definition reads by memberOf before it. One that it does not name is left
// out of its sight if that would close a cycle.
func (s *Schedule) linkAdopted(p *Plan, named func(d *Definition, name string) []uint32) {
	unnamed := map[*Definition][]*Definition{}
	for _, d := range p.Definitions {
		for _, name := range d.Needs.MemberOf {
			for _, stored := range named(d, name) {
				same, below := s.adoptedAt(stored)
				s.through[d] = append(s.through[d], same...)
				if p.Profile.MemberOfMayNest() { // what push stores in those comes back in memberOf
					s.through[d] = append(s.through[d], below...)
				} else if slices.Contains(d.Needs.Follows, AttrMemberOf) {
					unnamed[d] = append(unnamed[d], below...)
				}
			}
		}
		if d.asksAboutAnyGroup() {
			unnamed[d] = p.Adopted
		}
	}
	for _, d := range p.Definitions {
		for _, adopted := range unnamed[d] {
			if !s.reaches(adopted, d, map[*Definition]bool{}) {
				s.through[d] = append(s.through[d], adopted)
			}
		}
	}
}

// adoptedAt returns the definitions that adopt a stored group, and those that adopt one which it holds.
func (s *Schedule) adoptedAt(stored uint32) (same, below []*Definition) {
	for _, n := range s.Nested {
		switch {
		case !n.Definition.Adopts():
		case n.Entry == stored:
			same = append(same, n.Definition)
		case n.Holders.Contains(stored):
			below = append(below, n.Definition)
		}
	}
	return same, below
}

// AdoptedInSight returns the adopted groups that are in the lists of groups which a definition reads.
func (s *Schedule) AdoptedInSight(d *Definition) []*Definition {
	if len(s.through[d]) == 0 || !d.ReadsGroupList() {
		return nil
	}
	sight := slices.DeleteFunc(slices.Clone(s.through[d]), func(input *Definition) bool { return !input.Adopts() })
	slices.SortFunc(sight, func(a, b *Definition) int { return int(a.Index) - int(b.Index) })
	return slices.Compact(sight)
}
