package console

import (
	"cmp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/ledger"
)

// member is a row of a group's list.
type member struct {
	person
	Basis inspect.Basis
}

// membersOf returns all that a group lists: those who are no subjects, and then the rest by login.
func membersOf(state *groups.State, group *groups.Group) []inspect.Member {
	members := inspect.Members(state, group)
	slices.SortFunc(members, func(a, b inspect.Member) int {
		return cmp.Or(min(len(a.Identity), 1)-min(len(b.Identity), 1), strings.Compare(a.Login, b.Login), strings.Compare(a.DN, b.DN))
	})
	return members
}

// narrow keeps the members that a search has found. Those who are no subjects are known by their stored value alone.
func (found search) narrow(state *groups.State, members []inspect.Member) []inspect.Member {
	if found.Query == "" {
		return members
	}
	text := directory.Normalize(found.Query)
	return slices.DeleteFunc(members, func(m inspect.Member) bool {
		if id, known := subjectWith(state, m.Identity); known {
			return !found.all.Contains(id)
		}
		return !strings.Contains(directory.Normalize(m.Login+" "+m.DN), text)
	})
}

func memberRows(state *groups.State, group *groups.Group, members []inspect.Member) []member {
	rows := make([]member, len(members))
	for i, m := range members {
		rows[i] = member{personCalled(state, ledger.Person{Identity: m.Identity, DN: m.DN, Login: m.Login}, "group", group.Handle()), m.Basis}
	}
	return rows
}

func personIn(m *member) *person { return &m.person }
