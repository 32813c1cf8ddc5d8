package indexer_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNamesFollowARenamedUnit(t *testing.T) {
	tables := []string{sellers, nonSales, group("by-url", "ldap ldap:///"+sales+"??sub"), group("by-item", "ldap (entryDN:dnSubtreeMatch:="+sales+")")}
	f := company(t).serve(tables...)
	want := func(sellers string) {
		f.wantMembers("sellers", sellers)
		f.wantMembers("by-url", sellers)
		f.wantMembers("by-item", sellers)
		f.wantMembers("others", "cyd dee")
	}
	f.report(f.rename(sales, "ou=trade,"+people))
	want("ann bob")
	require.False(t, f.group("sellers").Healthy())
	require.Contains(t, problems(f.index.State()), `warning sellers rule: "sales" was renamed or moved, and is followed to "ou=trade,`)

	f.report(f.addUnit(sales))
	f.serve(tables...)
	want("ann bob")

	f.report(f.remove("ou=trade,"+people), f.addUser("eve", sales))
	want("eve")
	require.Empty(t, problems(f.index.State()))
}

func TestABaseThatIsNoUnitPutsItsGroupInDoubt(t *testing.T) {
	const external = "ou=external," + people
	f := company(t).serve(group("blocked", "ldap ldap:///"+external+"??sub"), group("others", `group not in ("blocked")`),
		group("container", "ldap ldap:///cn=guests,"+people+"??sub"))
	require.False(t, f.group("container").Healthy())
	f.report(f.add("cn=guests,"+people, "objectClass: room"))
	require.True(t, f.group("container").Healthy(), "it exists, and is empty")
	require.False(t, f.group("blocked").Healthy())
	f.wantBroken("others", "may lack members")

	eve := f.addUser("eve", external) // whose unit cannot be read
	f.report(eve)
	f.wantMembers("others", "ann bob cyd dee")
	f.report(f.remove(eve))
	f.wantBroken("others", "may lack members")
	f.report(f.addUnit(external))
	f.wantMembers("others", "ann bob cyd dee")
}

func TestAnEditedRuleResolvesItsNamesAnew(t *testing.T) {
	f := company(t).serve(sellers)
	f.report(f.rename(sales, "ou=trade,"+people), f.addUnit(sales), f.addUser("eve", sales))
	f.serve(group("sellers", `organization <= "`+sales+`"`)).wantMembers("sellers", "eve")
}

func TestNamesFollowARenamedStoredGroup(t *testing.T) {
	f := company(t)
	f.set(ann, "memberOf", f.addGroup(outer, ann))
	f.serve(notOuter, group("filtered", "ldap (!(memberOf="+outer+"))"))
	f.report(f.rename(outer, inner))
	f.wantMembers("out", "bob cyd dee")
	f.wantMembers("filtered", "bob cyd dee")
	f.report(f.set(inner, "member", bob))
	f.wantMembers("out", "ann cyd dee")
	f.wantMembers("filtered", "ann cyd dee")
}

func TestARenamedGroupIsFollowedThoughItsSuccessorIsReadFirst(t *testing.T) {
	f := company(t)
	f.addGroup(outer, ann)
	f.serve(notOuter)
	f.rename(outer, inner)
	f.report(f.addGroup(outer, bob))
	f.report(inner)
	f.wantMembers("out", "bob cyd dee")
}

func TestExceptionsFollowTheirPeople(t *testing.T) {
	f := company(t).serve(group("g", `title in ("boss")`, `include = ["bob"]`, `exclude = ["`+dee+`", "ann"]`))
	f.report(f.rename(legal, "ou=law,"+people), f.rename(ann, "uid=amy,"+sales), f.rename(bob, "uid=rob,"+tokyo))
	f.wantMembers("g", "rob")
	require.NotContains(t, problems(f.index.State()), "nobody's")

	f.report(f.addUser("bob", sales), f.addUser("ann", sales, "title: boss"))
	f.wantMembers("g", "rob")
}

func TestAnIncludeEndsWithItsEntry(t *testing.T) {
	table := func(include string) string { return group("g", `title in ("boss")`, "include = ["+include+"]") }
	f := company(t).serve(table(`"bob"`))
	f.report(f.remove(bob))
	f.serve(table(`"bob"`)).serve(table(`"bob"`))
	f.report(f.addUser("bob", sales))
	f.wantMembers("g", "ann dee")
	require.Contains(t, problems(f.index.State()), `"bob" meant an entry that is gone`)

	f.serve(table(`{ user = "bob", reason = "the new one" }`)).wantMembers("g", "ann bob dee")
}

func TestGroupsOfOneNameHaveTheirOwnBindings(t *testing.T) {
	first := group("admins", "", `include = ["bob"]`)
	f := company(t).serve(first)
	f.report(f.rename(bob, "uid=rob,"+tokyo), f.addUser("bob", sales))
	f.serve(first, group("admins", "", `include = ["bob"]`, `base = "ou=teams,dc=example,dc=com"`))
	f.wantMembers("cn=admins,ou=teams,dc=example,dc=com", "bob")
}

func TestAnIncludeThatAnExcludeCancelsIsNamed(t *testing.T) {
	f := company(t).serve(group("g", "", `include = ["bob"]`, `exclude = ["`+bob+`"]`))
	require.Contains(t, problems(f.index.State()), `"bob" is in exclude too`)
}
