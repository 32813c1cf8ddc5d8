package suggest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// storedGroup is a group's entry, with its members told apart.
type storedGroup struct {
	*directory.Entry
	// users are the active ones, and inactive counts the rest.
	users    *roaring.Bitmap
	inactive int
	// strangers are the DNs and logins that are no user's.
	strangers []stranger
	// unsettled says which values any table would add or drop, though the users stay the same.
	unsettled []string
}

// stranger has a DN or a login.
type stranger struct {
	dn    directory.DN
	login string
}

// roster finds the members of stored groups among the users of a state.
type roster struct {
	search reading.Searcher
	state  *groups.State
	people membership.People
	// byDN spares most members the parsing of their DN. It may be nil.
	byDN map[string]uint32
}

func newRoster(search reading.Searcher, state *groups.State, past membership.Past) roster {
	r := roster{search, state, state.Result().People(), make(map[string]uint32, size(state.Users()))}
	r.people.Past = cmp.Or(past, r.people.Past)
	for id := range roaring.Values(state.Users()) {
		r.byDN[state.MemberDN(id)] = id
	}
	return r
}

func (r roster) read(ctx context.Context, dn directory.DN) (*storedGroup, error) {
	entry, err := readGroup(ctx, r.search, dn)
	if err != nil {
		return nil, err
	}
	g := &storedGroup{Entry: entry, users: roaring.New()}
	listed := map[string]*roaring.Bitmap{}
	for _, list := range membership.Lists {
		listed[list] = roaring.New()
		for _, value := range entry.Values(list) {
			listed[list].AddMany(r.resolve(g, list, value))
		}
		g.users.Or(listed[list])
	}
	g.inactive = int(g.users.AndCardinality(r.state.Result().Inactive()))
	g.users.AndNot(r.state.Result().Inactive())
	for _, list := range membership.Lists {
		if len(entry.Values(list)) == 0 {
			continue
		}
		for _, value := range r.state.ListValues(list, roaring.AndNot(g.users, listed[list])) {
			g.unsettled = append(g.unsettled, fmt.Sprintf("%s lacks %q", list, value))
		}
	}
	return g, nil
}

// resolve returns the users whom a value names, and notes a stranger in the group.
func (r roster) resolve(g *storedGroup, list, value string) []uint32 {
	switch list {
	case membership.MemberUID:
		return r.resolveLogin(g, value)
	case membership.UniqueMember:
		value, _ = directory.SplitUniqueMember(value)
	}
	return r.resolveDN(g, value)
}

// resolveLogin is case-exact, as memberUid is.
func (r roster) resolveLogin(g *storedGroup, login string) []uint32 {
	login = plan.MemberUIDTerm(login)
	ids := slices.DeleteFunc(slices.Clone(r.state.MemberIDsByLogin(login)), func(id uint32) bool {
		first := r.state.MemberLogin(id)
		return !r.state.Users().Contains(id) || first != login && strings.EqualFold(first, login)
	})
	if len(ids) == 0 {
		g.strangers = append(g.strangers, stranger{login: login})
	}
	for _, id := range ids {
		if first := r.state.MemberLogin(id); first != login && !r.state.Result().Inactive().Contains(id) {
			g.unsettled = append(g.unsettled, fmt.Sprintf("%s has %q, another login of %q", membership.MemberUID, login, first))
		}
	}
	return ids
}

// resolveDN passes over the empty DN and the group's own, which only keep a list from being empty.
func (r roster) resolveDN(g *storedGroup, value string) []uint32 {
	if id, found := r.byDN[value]; found {
		return []uint32{id}
	}
	dn, err := directory.ParseDN(value)
	if err != nil || dn.IsRoot() || dn.Equal(g.DN) {
		return nil
	}
	if ids := r.state.Find(value); len(ids) == 1 && r.state.Users().Contains(ids[0]) {
		return ids
	}
	g.strangers = append(g.strangers, stranger{dn: dn})
	return nil
}

// whyUnsettled is empty if a table can leave all of the group's lists as they are.
func (g *storedGroup) whyUnsettled() string {
	const shown = 5
	if len(g.unsettled) == 0 {
		return ""
	}
	text := strings.Join(g.unsettled[:min(shown, len(g.unsettled))], "; ")
	if more := len(g.unsettled) - shown; more > 0 {
		text += fmt.Sprintf("; and %d more", more)
	}
	return "a rule puts each member in every list, which would change access, so mend these first: " + text
}

// indirect returns how users are in a group that does not list them: by a group in it.
func (r roster) indirect(ctx context.Context, g *storedGroup) (map[uint32]string, error) {
	ways, seen := map[uint32]string{}, map[directory.Key]bool{"": true, g.DN.Key(): true}
	context := contextOf(r.state.Config(), r.state.Profile())
	for _, outer := range g.strangers {
		for queue := []stranger{outer}; len(queue) > 0; queue = queue[1:] {
			if dn := queue[0].dn; seen[dn.Key()] || !dn.Within(context) {
				continue
			}
			seen[queue[0].dn.Key()] = true
			inner, err := r.read(ctx, queue[0].dn)
			if ignoreVanished(err) != nil {
				return nil, err
			} else if err != nil {
				continue
			}
			for id := range roaring.Values(inner.users) {
				ways[id] = "is in it only through " + outer.dn.RDN().Value
			}
			queue = append(queue, inner.strangers...)
		}
	}
	return ways, nil
}

func (r roster) eachPrimaryMember(ctx context.Context, g *storedGroup, visit func(id uint32)) error {
	sid, _ := directory.FormatSID(g.First("objectSid"))
	if !strings.HasPrefix(sid, "S-1-5-21-") {
		return nil
	}
	rid := sid[strings.LastIndexByte(sid, '-')+1:]
	query := directory.Query{Base: r.state.Config().Users.Base, Scope: directory.ScopeSubtree, Filter: directory.Equal("primaryGroupID", rid), Attributes: []string{"primaryGroupID"}}
	return r.search(ctx, query, func(entry *directory.Entry) error {
		for _, id := range r.state.Find(entry.DN.String()) {
			visit(id)
		}
		return nil
	})
}
