package indexer_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

var (
	bosses   = group("bosses", `title in ("boss")`)
	clerks   = group("clerks", `title in ("clerk")`)
	sellers  = group("sellers", `organization <= "sales"`)
	nonSales = group("others", `not (organization <= "sales")`)
)

func TestMembershipsAreIndexedBothWays(t *testing.T) {
	f := company(t).serve(bosses, sellers)
	f.wantMembers("bosses", "ann dee")
	f.wantMembers("CN=Sellers, "+virtual, "ann bob")

	s := f.index.State()
	id, found := s.MemberID(key("UID=Ann, " + sales))
	require.True(t, found)
	require.Equal(t, []*groups.Group{f.group("bosses"), f.group("sellers")}, s.GroupsOf(id))
	require.Equal(t, []uint32{id}, s.MemberIDsByLogin("ANN"))
	require.Equal(t, ann, s.MemberDN(id))
	require.Equal(t, "ann", s.MemberLogin(id))
	require.Equal(t, "ann bob dee", names(s, s.Grouped()))
	require.Equal(t, "ann bob cyd dee", names(s, s.Everyone()))

	_, found = s.MemberID(key(sales))
	require.False(t, found, "a unit is no subject")
}

func TestAStateNeverChanges(t *testing.T) {
	f := company(t).serve(bosses, sellers)
	old := f.index.State()
	before := describe(t, old)
	f.report(f.remove(ann), f.addUser("eve", sales, "title: boss"), f.rename(tokyo, "ou=tokyo,"+legal))
	f.report(f.addUser("fay", sales))
	f.wantMembers("sellers", "eve fay")
	require.Equal(t, before, describe(t, old))
}

func TestOnlyChangedGroupsAreReplaced(t *testing.T) {
	f := company(t).serve(bosses, sellers)
	s, oldBosses, oldSellers := f.index.State(), f.group("bosses"), f.group("sellers")
	require.Same(t, s, f.report(f.set(bob, "mail", "bob@example.com")), "no rule reads mail")

	f.report(f.set(bob, "title", "boss"))
	require.NotSame(t, oldBosses, f.group("bosses"))
	require.Same(t, oldSellers, f.group("sellers"))

	f.report(f.rename(bob, "uid=BOB,"+tokyo))
	require.True(t, f.group("sellers").Modified.After(oldSellers.Modified), "a member is spelt differently")
}

func TestModifiedGrowsWithinOneSecond(t *testing.T) {
	f := company(t).serve(bosses)
	for i, title := range []string{"boss", "clerk", "boss"} {
		f.report(f.set(bob, "title", title))
		require.Equal(t, start.Add(time.Duration(i+1)*time.Second), f.group("bosses").Modified)
	}
	f.pass(time.Hour + time.Millisecond)
	f.report(f.set(bob, "title"))
	require.Equal(t, start.Add(time.Hour), f.group("bosses").Modified)
	require.Equal(t, start, f.group("bosses").Created)
}

func TestTimestampsSurviveANewConfiguration(t *testing.T) {
	f := company(t).serve(bosses, clerks, sellers)
	f.pass(time.Hour)
	f.addUser("abe", legal) // takes the first id in the new index
	f.serve(group("new", `title in ("boss")`), bosses, group("clerks", `dept in ("blue")`), sellers+`description = "text"`)

	later := start.Add(time.Hour)
	for name, want := range map[string][2]time.Time{
		"bosses": {start, start}, "clerks": {start, later}, "sellers": {start, later}, "new": {later, later},
	} {
		require.Equal(t, want, [2]time.Time{f.group(name).Created, f.group(name).Modified}, name)
	}
	require.Len(t, f.index.History(f.group("clerks").DN.Key()), 1)
}

func TestJoinsAndLeavesAreLoggedAndRemembered(t *testing.T) {
	f := company(t).serve(bosses, clerks)
	require.Empty(t, f.log.String(), "nobody joins at the start")

	f.report(f.set(bob, "title", "boss"))
	require.Contains(t, f.log.String(), `msg="member joined" group=bosses member="`+bob)
	require.Contains(t, f.log.String(), `msg="member left" group=clerks member="`+bob)

	f.report(f.remove(bob))
	events := f.index.History(f.group("bosses").DN.Key())
	require.Len(t, events, 2)
	require.True(t, !events[0].Joined && events[1].Joined && events[0].Member == bob)
}

func TestHistoryIsBounded(t *testing.T) {
	f := company(t)
	var tables []string
	for i := range 40 {
		tables = append(tables, group("g"+strings.Repeat("x", i), `title in ("temp")`))
	}
	f.serve(tables...)
	for round := range 3 {
		for i := range 150 {
			f.addUser(strings.Repeat("u", round+1)+strings.Repeat("x", i), legal, "title: temp")
		}
		f.reload()
	}
	require.Len(t, f.index.History(""), 10_000)
	require.Contains(t, f.log.String(), `msg="many members changed" group=g joined=150 left=0`)
}

func TestDiffComparesStatesOfDifferentIndexes(t *testing.T) {
	f := company(t)
	before := f.serve(bosses, clerks, sellers).index.State()
	f.addUser("abe", people)
	after := f.serve(group("bosses", `dept in ("red")`), sellers, group("new", `dept in ("blue")`)).index.State()

	differences := inspect.Diff(before, after)
	require.Len(t, differences, 3)
	require.Equal(t, inspect.Difference{Name: "bosses", Label: "bosses", DN: f.group("bosses").DN, Joins: []string{bob}, Leaves: []string{dee}}, differences[0])
	require.True(t, differences[1].Added && differences[2].Removed)
	require.Equal(t, []string{bob, cyd}, differences[2].Leaves)
}

func TestSearchPutsExactMatchesFirst(t *testing.T) {
	f := company(t)
	f.add(`cn=Annabel\, Lee,`+legal, "objectClass: inetOrgPerson", "uid: u5")
	s := f.serve(bosses).index.State()
	require.Equal(t, append(s.Find("ann"), s.Find("u5")...), s.Search("ANN", 10))
	require.Equal(t, s.Find("u5"), s.Search("l, lee", 10))
	require.Equal(t, s.Find(ann), s.Search("ann", 1))
	require.Empty(t, s.Search("people", 10))
}
