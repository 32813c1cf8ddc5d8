package console

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"ldapd/internal/admin/console/access"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// maxChoices is how many names a field offers. Any other can still be typed.
const maxChoices = 1000

const candidatesShown = 15

type personPage struct {
	person
	Account access.Account
	Groups  []*groups.Group
	// Stored are the upstream's own groups, if it keeps memberOf.
	Stored   []directory.DN
	Timeline timeline
	Choices  []string

	// Asked is the group to explain, and Trial the rule from the workbench. At most one is set.
	Asked   string
	Trial   *trial
	Verdict *verdict

	// Candidates are offered while Asked is empty, or only part of a name.
	Candidates []candidate
	Pager      pager
}

type candidate struct {
	*groups.Group
	Member bool
}

func (s *site) personPage(v *visit) {
	dn, _ := directory.ParseDN(v.query.Get("dn")) // the root, which is nobody, if it is no DN
	ctx, cancel := context.WithTimeout(v.r.Context(), 2*cardPatience)
	defer cancel()
	// What an application would be told now, and not what the last load found.
	if state, err := s.Keeper.Confirm(ctx, dn); err == nil {
		v.state = state
	}
	id, known := v.state.MemberID(dn.Key())
	if !known {
		users := s.config().Users
		v.fail(http.StatusNotFound, "No such person", fmt.Sprintf("%q is not among the users: the entries under %s that pass %s.", v.query.Get("dn"), users.Base, users.Filter))
		return
	}

	page := &personPage{
		person: personOf(v.state, id), Groups: v.state.GroupsOf(id),
		Choices: groupChoices(v.state), Asked: strings.TrimSpace(v.query.Get("group")),
	}
	page.Timeline = s.timeline(v, nil, &id)
	s.readDetails(ctx, v.state, page)
	switch group := groupNamed(v.state, v.query.Get("group")); {
	case group != nil:
		page.Verdict = explain(v.state, group, id, s.timeline(v, group, &id).Events)
	case page.Asked == "" && v.query.Has("rule"):
		page.Trial = s.try(v)
		page.Verdict = page.Trial.explain(dn)
	default:
		all := candidates(v.state, page.Asked, id)
		page.Pager = pagerOf(len(all), candidatesShown, "/person", v.query)
		page.Candidates = all[page.Pager.First-1 : page.Pager.Last]
	}
	v.show(http.StatusOK, "person", "people", page.Label(), page)
}

func candidates(state *groups.State, text string, id uint32) (found []candidate) {
	for _, row := range groupRows(state, text) {
		found = append(found, candidate{row.Group, row.Members.Contains(id)})
	}
	return found
}

func (s *site) readDetails(ctx context.Context, state *groups.State, page *personPage) {
	entry := s.cards.read(ctx, page.DN, append(access.AccountAttributes(state.Profile()), "memberOf")...)
	if entry == nil {
		return
	}
	page.card, page.Account = cardOf(entry), access.AccountOf(state.Profile(), entry, time.Now())
	for _, name := range slices.Sorted(slices.Values(entry.Values("memberOf"))) {
		// A virtual group hides a stored one of the same name.
		if dn, err := directory.ParseDN(name); err == nil && state.Group(dn.Key()) == nil {
			page.Stored = append(page.Stored, dn)
		}
	}
}

func groupChoices(state *groups.State) (names []string) {
	for group := range state.Groups() {
		if names = append(names, group.Name); len(names) == maxChoices {
			break
		}
	}
	return names
}
