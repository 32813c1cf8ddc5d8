package suggest

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/reading"
)

const (
	member       = "member"
	uniqueMember = "uniqueMember"
	memberUID    = "memberUid"
)

// storedGroup is a group's entry, with its members told apart.
type storedGroup struct {
	*directory.Entry
	users *roaring.Bitmap
	// strangers are the DNs and logins that are no user's.
	strangers []stranger
	// uneven is set if it lists users both by DN and by login, but not the same ones.
	uneven bool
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
	// byDN spares most members the parsing of their DN. It may be nil.
	byDN map[string]uint32
}

func newRoster(search reading.Searcher, state *groups.State) roster {
	r := roster{search, state, make(map[string]uint32, size(state.Users()))}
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
	for _, value := range entry.Values(member) {
		r.addDN(g, value)
	}
	for _, value := range entry.Values(uniqueMember) {
		name, _ := directory.SplitUniqueMember(value)
		r.addDN(g, name)
	}
	byLogin := roaring.New()
	for _, login := range entry.Values(memberUID) {
		// Unlike a login, memberUid is case-exact.
		ids := slices.DeleteFunc(slices.Clone(r.state.MemberIDsByLogin(login)), func(id uint32) bool {
			first := r.state.MemberLogin(id)
			return !r.state.Users().Contains(id) || first != login && strings.EqualFold(first, login)
		})
		if byLogin.AddMany(ids); len(ids) == 0 {
			g.strangers = append(g.strangers, stranger{login: login})
		}
	}
	g.uneven = !byLogin.IsEmpty() && !g.users.IsEmpty() && !byLogin.Equals(g.users)
	g.users.Or(byLogin)
	return g, nil
}

// addDN passes over the empty DN and the group's own, which only keep a list from being empty.
func (r roster) addDN(g *storedGroup, value string) {
	if id, found := r.byDN[value]; found {
		g.users.Add(id)
		return
	}
	dn, err := directory.ParseDN(value)
	if err != nil || dn.IsRoot() || dn.Equal(g.DN) {
		return
	}
	if ids := r.state.Find(value); len(ids) == 1 && r.state.Users().Contains(ids[0]) {
		g.users.Add(ids[0])
	} else {
		g.strangers = append(g.strangers, stranger{dn: dn})
	}
}

// isGone reports whether a stranger is nobody at all. Away from the users, an entry that cannot
// be found may as well be hidden from the service account.
func (r roster) isGone(ctx context.Context, s stranger) (bool, error) {
	cfg, profile := r.state.Config(), r.state.Profile()
	if s.login != "" {
		filter := directory.Equal(loginAttribute(cfg, profile), s.login)
		query, gone := directory.Query{Base: contextOf(cfg, profile), Scope: directory.ScopeSubtree, Filter: filter, Attributes: []string{filter.Attribute}}, true
		err := r.search(ctx, query, func(entry *directory.Entry) error {
			gone = gone && !slices.Contains(entry.Values(filter.Attribute), s.login)
			return nil
		})
		return gone, err
	}
	if !s.dn.Within(cfg.Users.Base) {
		return false, nil
	}
	_, err := readEntry(ctx, r.search, s.dn, directory.Present("objectClass"), "objectClass")
	if errors.Is(err, reading.ErrNoSuchBase) {
		return true, nil
	}
	return false, err
}

// indirect returns how users are in a group that does not list them: by a group in it, or as their primary group.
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
	return ways, r.eachPrimaryMember(ctx, g, func(id uint32) { ways[id] = "has it as primary group, and so is not listed" })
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
