package refusal

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/serve/requests"
	"ldapd/internal/serve/virtual"
	"ldapd/rules"
)

// standing says what a person's membership has to do with the refusal. It is empty if they are rightly outside.
func (x *Examiner) standing(r *requests.Request, q question, group *groups.Group, id uint32) string {
	dn, base := x.state.MemberName(id), directory.DN{}
	if !q.ofGroups {
		base, _ = directory.ParseDN(r.Base)
	}
	who, label, why := cmp.Or(x.state.MemberLogin(id), dn.RDN().Value), x.state.Label(group), inspect.Explain(x.state, group, id)
	barring := slices.ContainsFunc(q.barring, func(name string) bool { return x.groupAt(name) == group })
	switch unlisted := x.whyUnlisted(q, group, id); {
	case x.state.IsAbsent(id):
		return who + " was deleted, or is no longer among the users."
	case barring && why.Member:
		return fmt.Sprintf("%s is in %s, whose members the filter rules out: %s.", who, label, why.Reason)
	case barring && (group.Err != nil || group.Truth(id) == rules.Unknown):
		return fmt.Sprintf("%s is not known to be outside %s, as the filter demands: %s.", who, label, why.Reason)
	case barring:
		return ""
	case !why.Member:
		return fmt.Sprintf("%s is not in %s: %s.", who, label, why.Reason)
	case !dn.Within(base) || r.Scope == "one" && !q.ofGroups && !dn.Parent().Equal(base):
		return fmt.Sprintf("%s is in %s, but the search does not reach %s.", who, label, dn)
	case unlisted != "":
		return fmt.Sprintf("%s is in %s, but %s.", who, label, unlisted)
	case !group.Modified.Before(r.Time.Truncate(time.Second)):
		return fmt.Sprintf("%s is in %s now. The group has changed since this request, or just before it.", who, label)
	}
	return fmt.Sprintf("%s is in %s, so that is not the cause: another term of the filter failed, or the directory's access rules hide something from this client.", who, label)
}

// whyUnlisted says why the attribute that was asked about does not show a member, or nothing.
func (x *Examiner) whyUnlisted(q question, group *groups.Group, id uint32) string {
	if way := x.state.Result().Indirectly(group.Group, id); way != "" && !group.Lists(id) {
		return "only " + way + ", which a plain test of member or memberOf may not find"
	}
	if !q.ofGroups {
		if group.Adoption != nil && !group.Adoption.InMemberOf {
			return "the directory keeps no memberOf for such a group"
		}
		return ""
	}
	lists, login := virtual.ListsOf(group, x.state.Config().Groups.UniqueMembers), x.state.MemberLogin(id)
	why := "the group lists its members only in " + strings.Join(lists, " and ")
	for _, asked := range q.lists {
		switch {
		case !slices.ContainsFunc(lists, func(list string) bool { return strings.EqualFold(list, asked.attribute) }):
		case strings.EqualFold(asked.attribute, membership.MemberUID) && plan.MemberUIDTerm(asked.value) != plan.MemberUIDTerm(login):
			why = fmt.Sprintf("memberUid does not match “%s”, which is spelt differently", asked.value)
		default:
			return ""
		}
	}
	return why
}
