package inspect

import (
	"errors"

	"ldapd/internal/common/directory"
)

const memberOfHint = `set upstream.member_of to the lists that it follows, with "nested" if it nests, as in ["member", "nested"]`

// checkMemberOf tells where a group's place in memberOf rests on a guess about the upstream.
func (a *audit) checkMemberOf() {
	profile := a.Plan.Profile
	if _, varies := profile.MemberOfConfig(); !varies || !profile.Guarded || profile.MemberOf.Complete {
		return
	}
	doubt := func(setting, text string) { a.warnAs("memberOf", setting, errors.New(text), memberOfHint) }
	for _, n := range a.Schedule.Nested {
		others := n.Holders.GetCardinality()
		if n.Definition.Adopts() && n.Holders.Contains(n.Entry) {
			others--
		}
		if n.Definition == a.definition && others > 0 && profile.MemberOfMayNest() && !profile.TransitiveMemberOf && !profile.MemberOf.NestingKnown {
			doubt("name", "a stored group lists this one, and nothing tells whether the upstream's memberOf nests; ldapd takes it that it does not")
		}
	}
	group := a.GroupOf(a.definition)
	if group == nil || group.Adoption == nil || group.Adoption.Record == nil || !group.Adoption.ListsNames() || len(profile.MemberOf.Kept) == 0 {
		return
	}
	switch profile.KeepsMemberOf(group.Adoption.Known(), group.Adoption.Lists) {
	case directory.Undefined:
		doubt("adopt", "nothing tells whether the upstream keeps memberOf for such a group")
	case directory.False:
		doubt("adopt", "the members of such groups lack them in memberOf, so ldapd leaves this one out too")
	case directory.True:
	}
}
