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
	Definition config.Group
	Size       int
	Problems   int
}

func rowOf(state *groups.State, group *groups.Group) groupRow {
	return groupRow{Group: group, Definition: state.Definition(group), Size: int(group.Members.GetCardinality())}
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
		Timeline: s.timeline(v, nil, nil),
	}
	rows := groupRows(v.state, page.Query)
	problems := map[string]int{}
	for _, problem := range s.Review.Problems(v.state) {
		problems[problem.Group]++
	}
	for i, row := range rows {
		rows[i].Problems = problems[row.Definition.Name]
	}
	slices.SortStableFunc(rows, groupOrder(page.Sort))
	page.Groups, page.Pager = paginate(rows, "/", v.query)
	v.show(http.StatusOK, "groups", "groups", "Groups", page)
}

// groupRows returns the groups that have the text in their name or description.
func groupRows(state *groups.State, text string) (rows []groupRow) {
	text = directory.Normalize(text)
	for group := range state.Groups() {
		if text == "" || strings.Contains(directory.Normalize(group.Name+" "+group.Description), text) {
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
	Members  found
	Faults   []inspect.Problem
	Timeline timeline
}

func (s *site) groupPage(v *visit) {
	group := v.group("name")
	if group == nil {
		return
	}
	page := groupPage{
		groupRow: rowOf(v.state, group),
		Members:  s.find(v, group.Members, "group", group.Handle()),
		Timeline: s.timeline(v, group, nil),
	}
	page.Faults = slices.DeleteFunc(s.Review.Problems(v.state), func(p inspect.Problem) bool { return p.Group != page.Definition.Name })
	v.show(http.StatusOK, "group", "groups", group.Name, page)
}

// group returns the group that a parameter names, or answers that there is none.
func (v *visit) group(parameter string) *groups.Group {
	name := v.query.Get(parameter)
	group := groupNamed(v.state, name)
	if group == nil {
		v.fail(http.StatusNotFound, "No such group", "No rule gives a group named “"+name+"”.")
	}
	return group
}

// groupNamed takes a name before a DN, since a for_each value can look like another group's DN.
func groupNamed(state *groups.State, name string) *groups.Group {
	if name == "" {
		return nil
	}
	return cmp.Or(state.Group(state.Base().Child("cn", name).Key()), state.GroupNamed(name))
}
