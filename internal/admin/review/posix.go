package review

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/reading"
)

// maxTerms is how many numbers and names a search lists. With more, it asks for every POSIX group.
const maxTerms = 200

var posixGroup = directory.MustFilter("(&(gidNumber=*)(|(objectClass=posixGroup)(objectClass=group)))")

// PosixGroup is a stored group with a gid number. These are no part of a state, where following
// them would cost one more search for every change.
type PosixGroup struct {
	dn, name string
	number   int
}

// ReadPosixGroups looks for the stored groups that a host could not tell from a virtual one. It
// searches only if some table has a gid_number.
func ReadPosixGroups(ctx context.Context, state *groups.State, search reading.Searcher) ([]PosixGroup, error) {
	var terms []directory.Filter
	for table := range inspect.Tables(state) {
		if table.GIDNumber != 0 {
			terms = append(terms, directory.Equal("gidNumber", strconv.Itoa(table.GIDNumber)), directory.Equal("cn", table.Name))
		}
	}
	if len(terms) == 0 {
		return nil, nil
	}
	query := directory.Query{Scope: directory.ScopeSubtree, Attributes: []string{"cn", "gidNumber"}, Filter: posixGroup}
	if len(terms) <= maxTerms {
		query.Filter = directory.And(directory.Or(terms...), posixGroup)
	}
	var stored []PosixGroup
	for _, query.Base = range contextsOf(state) {
		err := search(ctx, query, func(entry *directory.Entry) error {
			if number, _ := strconv.Atoi(entry.First("gidNumber")); state.Group(entry.DN.Key()) == nil || state.AdoptedGroup(entry.DN.Key()) != nil {
				stored = append(stored, PosixGroup{entry.DN.String(), entry.First("cn"), number})
			}
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("cannot tell whether stored groups have the same gid numbers: %w", err)
		}
	}
	slices.SortFunc(stored, func(a, b PosixGroup) int { return cmp.Compare(a.dn, b.dn) })
	return slices.Compact(stored), nil
}

// contextsOf returns the naming context of the users, and those above it, where hosts may search too.
func contextsOf(state *groups.State) []directory.DN {
	users := state.Config().Users.Base
	contexts := slices.DeleteFunc(state.Profile().NamingContexts(), func(context directory.DN) bool { return !users.Within(context) })
	if len(contexts) == 0 {
		return []directory.DN{users}
	}
	return contexts
}

func (r *review) posixClashes(table inspect.Table) {
	if table.GIDNumber == 0 {
		return
	}
	for _, other := range r.stored {
		switch {
		case other.number == table.GIDNumber:
			err := fmt.Errorf("the stored group %q has the number %d too, so the members of each can use the other's files", other.dn, other.number)
			r.warn(table, "gid_number", nameOf("same gid as", other.dn), err, "choose a free number")
		case other.name == table.Name:
			err := fmt.Errorf("the stored group %q has this name with the number %d, so a host that sees both may take either", other.dn, other.number)
			r.warn(table, "name", nameOf("same name as", other.dn), err, "choose a free name")
		}
	}
}
