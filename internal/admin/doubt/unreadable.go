package doubt

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
	"ldapd/rules"
)

// The load has found out what the service account may not read, and a rule that rests on that is at fault. What is left
// is what only push needs.

// hiddenMembers is about the values that push compares with the rule's members.
func (q *Inquiry) hiddenMembers(_ context.Context, c Change) error {
	a, result := c.Group.Adoption, q.state.Result()
	for _, list := range a.Lists {
		if a.Record.Hides(strings.ToLower(list)) {
			return inspect.HiddenError(result.Plan, a.Record, list)
		}
	}
	if !slices.ContainsFunc(a.Lists, a.HasValues) && len(q.state.Stored().SaidToBeIn(a.Record.Key())) > 0 {
		return errors.New("entries have the group in memberOf, but the service account finds no members in it: let it read them")
	}
	if slices.Contains(a.Lists, membership.MemberUID) { // the values of those without a login look like nobody's
		for id := range roaring.Values(result.Ruled().Roster().Users()) {
			if user := result.Subject(id); user.Hides(result.Plan.Login) {
				return inspect.HiddenError(result.Plan, user, result.Plan.Login)
			}
		}
	}
	return nil
}

func (q *Inquiry) propertyOfNobody(_ context.Context, c Change) error { return q.MayBeHidden(c.Group) }

// MayBeHidden is for where the load cannot tell hidden from absent: on Active Directory, and in an export. It doubts a
// property that nobody has.
func (q *Inquiry) MayBeHidden(group *groups.Group) error {
	if profile := q.state.Profile(); profile.Guarded && !profile.HiddenIsAbsent {
		return nil
	}
	misses := q.misses(group)
	if i := slices.IndexFunc(misses, func(m rules.Miss) bool { return m.OfProperty }); i >= 0 {
		return fmt.Errorf("%s: %s; if it may, acknowledge %q", misses[i].Err.Message, misses[i].Err.Suggestion, misses[i].Name)
	}
	return nil
}
