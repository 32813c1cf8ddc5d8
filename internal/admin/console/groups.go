package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

type groupRow struct {
	*groups.Group
	Ref        groupRef
	Definition config.Group
	// Size counts the members who are no subjects too.
	Size     int
	Problems int
}

func rowOf(state *groups.State, group *groups.Group) groupRow {
	return groupRow{Group: group, Ref: refTo(state, group), Definition: state.Definition(group), Size: inspect.Size(group)}
}

type groupsPage struct {
	Groups        []groupRow
	Pager         pager
	Query, Sort   string
	Total, Broken int
	Users         int
	Timeline      timeline
}

func (s *site) groupsPage(v *visit) {
	page := groupsPage{
		Query: strings.TrimSpace(v.query.Get("q")), Sort: v.query.Get("sort"),
		Total: v.state.GroupCount(), Broken: countBroken(v.state), Users: int(v.state.Users().GetCardinality()),
		Timeline: s.timeline(v, nil, ""),
	}
	page.Groups, page.Pager = paginate(v.askedGroups(), "/", v.query)
	problems := s.Review.Problems(v.state)
	for i, row := range page.Groups {
		page.Groups[i].Problems = len(problemsOf(row.Group, problems))
	}
	v.show(http.StatusOK, "groups", "groups", "Groups", page)
}

func problemsOf(group *groups.Group, all []inspect.Problem) (own []inspect.Problem) {
	for _, problem := range all {
		if problem.Concerns(group) {
			own = append(own, problem)
		}
	}
	return own
}

// askedGroups filters and sorts as the query says.
func (v *visit) askedGroups() []groupRow {
	rows := groupRows(v.state, strings.TrimSpace(v.query.Get("q")))
	slices.SortStableFunc(rows, groupOrder(v.query.Get("sort")))
	return rows
}

// groupRows returns the groups that have the text in their name or description, or that are at or below it as a DN.
func groupRows(state *groups.State, text string) (rows []groupRow) {
	dn, isDN := directory.AsDN(text)
	text = directory.Normalize(text)
	for group := range state.Groups() {
		if strings.Contains(directory.Normalize(group.Name+" "+group.Description+" "+group.DN.RDN().Value), text) ||
			isDN && (state.Profile().Schema.Within(group.DN.Key(), dn.Key()) || state.Group(dn.Key()) == group) {
			rows = append(rows, rowOf(state, group))
		}
	}
	return rows
}

// groupOrder by default keeps the order of the file, but with held and broken groups first.
func groupOrder(column string) func(a, b groupRow) int {
	switch column {
	case "name":
		return func(a, b groupRow) int { return strings.Compare(string(a.DN.Key()), string(b.DN.Key())) }
	case "size":
		return func(a, b groupRow) int { return cmp.Compare(b.Size, a.Size) }
	case "changed":
		return func(a, b groupRow) int { return b.Modified.Compare(a.Modified) }
	}
	rank := func(row groupRow) int {
		switch {
		case row.Held():
			return 0
		case !row.Healthy():
			return 1
		}
		return 2
	}
	return func(a, b groupRow) int { return rank(a) - rank(b) }
}

type groupPage struct {
	groupRow
	search
	Listed    []member
	Pager     pager
	Faults    []inspect.Problem
	Timeline  timeline
	Workbench string
}

func (s *site) groupPage(v *visit) {
	group := s.askedGroup(v, "name")
	if group == nil {
		return
	}
	page := groupPage{
		groupRow: rowOf(v.state, group), search: s.search(v, v.query.Get("q")), Timeline: s.timeline(v, group, ""),
		Faults: problemsOf(group, s.Review.Problems(v.state)), Workbench: draftLink(group.Definition, group.Name),
	}
	var members []inspect.Member
	members, page.Pager = paginate(page.narrow(v.state, membersOf(v.state, group)), "/group", v.query)
	page.Listed = memberRows(v.state, group, members)
	s.cards.fill(v.r.Context(), peopleIn(page.Listed, personIn))
	v.show(http.StatusOK, "group", "groups", group.Name, page)
}

// askedGroup returns the group that a parameter names, or else answers with its namesakes, its history or a 404.
func (s *site) askedGroup(v *visit, parameter string) *groups.Group {
	name := v.query.Get(parameter)
	group := groupNamed(v.state, name)
	switch {
	case group != nil:
	case len(v.state.GroupsNamed(name)) > 1:
		v.redirect(link("/", "q", name))
	case v.r.URL.Path == "/group" && s.isRecorded(v, name):
		v.redirect(link("/history", "group", name))
	default:
		v.fail(http.StatusNotFound, "No such group", "No rule gives a group named “"+name+"”.")
	}
	return group
}

func (s *site) isRecorded(v *visit, group string) bool {
	q, err := s.inquire(v)
	if err == nil {
		defer q.Close()
		_, err = q.GroupsCalled(group)
	}
	return err == nil
}
