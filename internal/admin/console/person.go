package console

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"ldapd/internal/admin/console/access"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
)

const candidatesShown = 15

type personPage struct {
	person
	Account   access.Account
	Lock      access.Lock
	Groups    []groupRef
	Entrances []entrance
	// Stored are the upstream's own groups, if it keeps memberOf.
	Stored   []directory.DN
	Timeline timeline
	Choices  []string

	// Asked is the group to explain, and Trial the table from the workbench. At most one is set.
	Asked   string
	Trial   *trial
	Verdict *verdict

	// Candidates are offered while Asked is empty, or only part of a name.
	Candidates []candidate
	Pager      pager
}

type candidate struct {
	groupRow
	Member bool
}

func (s *site) personPage(v *visit) {
	ctx, cancel := context.WithTimeout(v.r.Context(), 2*cardPatience)
	defer cancel()
	id, known := s.confirmedPerson(ctx, v)
	if !known {
		s.missPerson(v)
		return
	}
	page := &personPage{person: personOf(v.state, id), Choices: groupChoices(v.state), Asked: strings.TrimSpace(v.query.Get("group"))}
	for _, group := range v.state.GroupsOf(id) {
		page.Groups = append(page.Groups, refTo(v.state, group))
	}
	page.Entrances = v.entrancesOf(id)
	identity := v.state.Result().Subject(id).Identity()
	page.Timeline = s.timeline(v, nil, identity)
	s.readDetails(ctx, v.state, page)
	switch group := groupNamed(v.state, v.query.Get("group")); {
	case group != nil:
		page.Verdict = explain(v.state, group, id, s.timeline(v, group, identity).Events)
	case page.Asked == "" && v.hasDraft():
		page.Trial = s.try(v)
		page.Verdict = page.Trial.explain(identity)
	default:
		rows := groupRows(v.state, page.Asked)
		page.Pager = pagerOf(len(rows), candidatesShown, "/person", v.query)
		for _, row := range rows[page.Pager.First-1 : page.Pager.Last] {
			page.Candidates = append(page.Candidates, candidate{row, inspect.Explain(v.state, row.Group, id).Member})
		}
	}
	v.show(http.StatusOK, "person", "people", page.Label(), page)
}

// askedPerson returns the subject that the query's "id" names, or else its "dn".
func (v *visit) askedPerson() (id uint32, known bool) {
	if v.query.Get("id") != "" {
		return subjectWith(v.state, v.state.Profile().ParseID(v.query.Get("id")))
	}
	id, known = v.state.MemberID(v.state.Respell(v.askedDN()).Key())
	return id, known && !v.state.IsAbsent(id)
}

// askedDN is the root, which is nobody, if the query has no DN.
func (v *visit) askedDN() directory.DN {
	dn, _ := directory.ParseDN(v.query.Get("dn"))
	return dn
}

// confirmedPerson moves the visit on to what an application would be told now, from what the last load found.
func (s *site) confirmedPerson(ctx context.Context, v *visit) (uint32, bool) {
	dn := v.askedDN()
	if id, known := v.askedPerson(); known {
		dn = v.state.MemberName(id)
	}
	if state, err := s.Keeper.Confirm(ctx, dn); err == nil {
		v.state = state
	}
	return v.askedPerson()
}

// missPerson follows an old DN to whoever had it, and someone who is gone to the history.
func (s *site) missPerson(v *visit) {
	_, memory := s.Keeper.Decision()
	former := memory.Roll.LastAt(v.askedDN().Key())
	if id := v.query.Get("id"); id != "" {
		former = memory.Roll.Person(memory.Roll.Number(v.state.Profile().ParseID(id)))
	}
	switch who := personCalled(v.state, former, "group", v.query.Get("group")); {
	case who.ID == "":
		users := s.config().Users
		v.fail(http.StatusNotFound, "No such person", fmt.Sprintf("That is none of the users: the entries under %s that pass %s.", users.Base, users.Filter))
	case who.Gone && s.Recorder == nil:
		v.fail(http.StatusNotFound, who.Label()+" is gone", fmt.Sprintf("%s was deleted, or is no longer among the users.", who.DN))
	default:
		v.redirect(who.Link)
	}
}

func (s *site) readDetails(ctx context.Context, state *groups.State, page *personPage) {
	entry := s.cards.read(ctx, page.DN, append(access.AccountAttributes(state.Profile()), "memberOf")...)
	if entry == nil {
		return
	}
	page.card, page.Account = cardOf(entry), access.AccountOf(state.Profile(), entry, time.Now())
	if page.Account.Locked {
		page.Lock = access.LockOf(ctx, s.reader.search, state.Profile(), entry)
	}
	page.Stored = storedGroups(state, entry)
}

// storedGroups amends the upstream's memberOf as it is amended for clients: where that nests, the groups around a
// dynamic one follow its members.
func storedGroups(state *groups.State, entry *directory.Entry) (found []directory.DN) {
	route := membership.Direct
	if state.Profile().TransitiveMemberOf {
		route = membership.Chain
	}
	standing := state.Nesting(true).Standing(entry.DN.Key(), route)
	for _, name := range entry.Values("memberOf") {
		if dn, err := directory.ParseDN(name); err == nil && !standing.Lost(dn.Key()) && !standing.Gained.Has(dn.Key()) {
			found = append(found, dn)
		}
	}
	for _, group := range standing.Gained.Sorted() {
		found = append(found, group.DN)
	}
	slices.SortFunc(found, func(a, b directory.DN) int { return cmp.Compare(a.Key(), b.Key()) })
	return slices.DeleteFunc(found, func(dn directory.DN) bool { return state.Group(dn.Key()) != nil })
}
