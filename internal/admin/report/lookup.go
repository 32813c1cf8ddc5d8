package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
)

// member is a user or a device.
type member struct {
	Login string `json:"login,omitempty"`
	DN    string `json:"dn"`
}

func memberOf(state *groups.State, id uint32) member {
	return member{state.MemberLogin(id), state.MemberDN(id)}
}

// other is a member who is no subject, and so is known only by the DN or the login that is stored.
func other(value string) member {
	if dn, isDN := directory.AsDN(value); isDN {
		return member{DN: dn.String()}
	}
	return member{Login: value}
}

func membersOf(state *groups.State, ids *roaring.Bitmap) []member {
	members := make([]member, 0, ids.GetCardinality())
	for id := range roaring.Values(ids) {
		members = append(members, memberOf(state, id))
	}
	return sorted(members)
}

func sorted(members []member) []member {
	slices.SortFunc(members, member.compare)
	return members
}

func (m member) compare(o member) int {
	return cmp.Or(cmp.Compare(m.Login, o.Login), cmp.Compare(m.DN, o.DN))
}

// name is the login, or else the first value of the DN.
func (m member) name() string {
	if m.Login != "" {
		return m.Login
	}
	return firstValue(m.DN)
}

func firstValue(name string) string {
	dn, _ := directory.ParseDN(name) // the index holds only good names
	return dn.RDN().Value
}

func (m member) row(style terminal.Style, mark string) []terminal.Span {
	return []terminal.Span{{Style: style, Text: mark + m.name()}, {Style: terminal.Faint, Text: m.DN}}
}

func findGroup(state *groups.State, name string) (*groups.Group, error) {
	if found := state.GroupsNamed(name); len(found) == 1 {
		return found[0], nil
	} else if len(found) > 1 {
		hint := "give one of their DNs:"
		for _, group := range found {
			hint += "\n" + group.DN.String()
		}
		return nil, config.WithHint(fmt.Errorf("%d groups are named %q", len(found), name), hint)
	}
	var names []string
	for group := range state.Groups() {
		if state.Definition(group).Name == name {
			return nil, config.WithHint(fmt.Errorf("%q stands for a group for each value", name), fmt.Sprintf("name one of them, such as %q", group.Name))
		}
		names = append(names, group.Name)
	}
	hint := "`ldapd check` lists the groups"
	if guess := spelling.Guess(name, names); guess != "" {
		hint = fmt.Sprintf("did you mean %q?", guess)
	}
	return nil, config.WithHint(fmt.Errorf("no dynamic group is named %q", name), hint)
}

// findMember takes a login, a DN or, since devices have no login, the first value of a DN.
func findMember(cfg *config.Config, state *groups.State, name string) (uint32, error) {
	ids := state.Find(name)
	if len(ids) == 0 {
		ids = slices.DeleteFunc(state.Search(name, int(state.Everyone().GetCardinality())), func(id uint32) bool {
			return !state.Profile().Schema.SameText(firstValue(state.MemberDN(id)), name)
		})
	}
	switch len(ids) {
	case 1:
		return ids[0], nil
	case 0:
		return 0, config.WithHint(fmt.Errorf("no user has the login or DN %q", name), whereUsersAre(cfg, state, name))
	}
	return 0, config.WithHint(fmt.Errorf("%q names %d entries", name, len(ids)),
		"give one of their DNs:\n"+strings.Join(state.SortedDNs(roaring.BitmapOf(ids...)), "\n"))
}

func whereUsersAre(cfg *config.Config, state *groups.State, name string) string {
	var names []string
	for id := range roaring.Values(state.Everyone()) {
		names = append(names, memberOf(state, id).name())
	}
	hint := fmt.Sprintf("users are the entries under %s that pass %s", cfg.Users.Base, cfg.Users.Filter)
	if guess := spelling.Closest(name, names); guess != "" {
		return fmt.Sprintf("did you mean %q?\n%s", guess, hint)
	}
	return hint
}
