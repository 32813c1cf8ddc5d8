package indexer_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/require"

	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
)

// describe writes out all that a state shows but its timestamps, and checks that it agrees with itself.
func describe(t require.TestingT, s *groups.State) string {
	var text strings.Builder
	groupsOf, grouped := map[uint32][]*groups.Group{}, roaring.New()
	for group := range s.Groups() {
		fmt.Fprintf(&text, "%s %q %v\n", group.DN, s.SortedDNs(group.Members), group.Err)
		require.Same(t, group, s.Group(group.DN.Key()))
		if a := group.Adoption; a != nil {
			fmt.Fprintf(&text, "stores %q, keeps %q, drops %q\n", s.SortedDNs(a.Stored), membership.InAnyList(a.Kept), membership.InAnyList(a.Dropped))
			require.Contains(t, s.Adopted(), group)
		}
		for id := range roaring.Values(group.Members) {
			groupsOf[id] = append(groupsOf[id], group)
			if group.Adoption == nil {
				grouped.Add(id)
			}
		}
	}
	require.True(t, grouped.Equals(s.Grouped()))
	for id := range roaring.Values(s.Everyone()) {
		in := s.GroupsOf(id)
		require.Len(t, in, len(groupsOf[id]))
		require.False(t, slices.ContainsFunc(groupsOf[id], func(g *groups.Group) bool { return !slices.Contains(in, g) }))
		require.Contains(t, s.Find(s.MemberDN(id)), id)
	}
	fmt.Fprintf(&text, "%q %v\n", s.SortedDNs(s.Everyone()), s.IsVirtualBase(s.Base()))
	for _, p := range inspect.Problems(s) {
		if !p.Warning { // of unreadable values only the first few are named, and "first" goes by id
			fmt.Fprintln(&text, p.Group, p.Setting, p.Err)
		}
	}
	return text.String()
}

// everyKindOfGroup depends on the directory in each way that a group can.
var everyKindOfGroup = []string{
	bosses, sellers, nonSales, inOuter, notOuter,
	group("exact-unit", `organization in ("tokyo", "legal")`),
	group("near", `manager.title in ("boss")`),
	group("far", `manager.manager.dept not in ("red")`),
	group("far-from-near", `group not in ("near") and group in ("far", "inner")`),
	group("senior", `level >= 5`, `include = ["u1"]`, `exclude = ["u2", "uid=u3,`+sales+`"]`),
	group("junior", `group not in ("senior")`, `expect_in = ["u4"]`),
	group("direct", "ldap (memberOf="+inner+")"),
	recent, skipLevel, perDepartment,
	group("{value}", `title in ("clerk")`, `for_each = "code"`, `exclude = ["u5"]`),
	group("not-red", `group not in ("dept-red")`),
	group("really", `group in ("real")`),
	group("team-{value}", `group not in ("senior")`, `for_each = "manager"`),
	group("under-{value}", "", `for_each = "organization"`, `subtree = true`),
	group("admins", `memority hasRoleMatching(role = 'admin')`),
	group("led-from-sales", `manager.organization <= "sales"`),
	group("led-by-outer", `manager.groups in ("outer", "senior")`),
	group("nested", "ldap (memberOf:1.2.840.113556.1.4.1941:="+outer+")"),
	group("sieved", `dept in ("red") and title in ("clerk") and group not in ("inner", "near")`, `include = ["u7"]`),
	group("chain", "ldap (manager:1.2.840.113556.1.4.1941:="+ann+")"),
}

func TestAnySequenceOfChangesEndsEqualToAFreshLoad(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c := newChaos(t, seed)
			c.serve(everyKindOfGroup...)
			for step := range 50 {
				before := c.index.State()
				c.step()
				fresh := c.load(indexer.Options{Previous: c.index}, everyKindOfGroup...)
				require.Equal(t, describe(t, fresh.State()), describe(t, c.index.State()), "step %d: %q", step, c.reported)
				requireDated(t, before, c.index.State())
			}
		})
	}
}

func TestAdoptedGroupsEndEqualToAFreshLoad(t *testing.T) {
	for seed := uint64(8); seed < 14; seed++ { // each group, in each mode
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			adopted, stored := []string{inner, outer}[seed%2], []string{"", "stored_members = 'replace'", "stored_members = 'keep'"}[seed/2%3]
			tables := append(slices.Clone(everyKindOfGroup),
				group("adopted", `level >= 5 or dept in ("red")`, fmt.Sprintf("adopt = %q\n%s\nexclude = ['u1']", adopted, stored)),
				group("in-any", "ldap (memberOf=*)"), group("of-{value}", "", `for_each = "memberOf"`),
				group("elsewhere", `group in ("adopted")`, fmt.Sprintf("base = %q", sales)))
			c := newChaos(t, seed)
			c.serve(tables...)
			for step := range 40 {
				c.step()
				c.report(c.changeGroup()...)
				fresh := c.load(indexer.Options{Previous: c.index}, tables...)
				require.Equal(t, describe(t, fresh.State()), describe(t, c.index.State()), "step %d: %q", step, c.reported)
			}
		})
	}
}

// requireDated checks that Modified grows if the members differ.
func requireDated(t *testing.T, before, after *groups.State) {
	t.Helper()
	for group := range after.Groups() {
		if old := before.Group(group.DN.Key()); old != nil && !slices.Equal(before.SortedDNs(old.Members), after.SortedDNs(group.Members)) {
			require.True(t, group.Modified.After(old.Modified), group.Name)
		}
	}
}

func TestTheIndexEqualsAPlainScan(t *testing.T) {
	for seed := range uint64(8) {
		c := newChaos(t, seed)
		c.serve(everyKindOfGroup...)
		sales := c.follow("sales", nil)
		for range 40 {
			c.step()
			sales = c.follow("sales", sales)
			for name, admits := range c.plainRules(sales) {
				group := c.group(name)
				var want []string
				for _, user := range c.users() {
					if group.Err == nil && admits(c.entry(user)) {
						want = append(want, user)
					}
				}
				slices.Sort(want)
				require.Equal(t, want, c.index.State().SortedDNs(group.Members), "seed %d, group %s", seed, name)
			}
		}
	}
}
