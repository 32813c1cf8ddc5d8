package indexer_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var perDepartment = group("dept-{value}", "", `for_each = "dept"`, `description = "In {value}"`)

func (f *fixture) wantGroups(want string) {
	var names []string
	for group := range f.index.State().Groups() {
		names = append(names, group.Name)
	}
	require.Equal(f.t, want, strings.Join(names, " "))
}

func TestGroupsComeAndGoWithTheValues(t *testing.T) {
	f := company(t).serve(perDepartment)
	f.wantGroups("dept-blue dept-red")
	f.wantMembers("dept-red", "ann bob")
	require.Equal(t, "In red", f.group("dept-red").Description)
	blue, red := f.group("dept-blue"), f.group("dept-red")

	f.report(f.set(cyd, "departmentNumber", "green", " "))
	f.wantGroups("dept-green dept-red")
	require.Same(t, red, f.group("dept-red"))

	f.report(f.set(dee, "departmentNumber", "blue"))
	require.True(t, f.group("dept-blue").Modified.After(blue.Modified), "it is back within the same second")
}

func TestTheRuleNarrowsEachGeneratedGroup(t *testing.T) {
	f := company(t).serve(group("boss-{value}", `title in ("boss")`, `for_each = "dept"`, `exclude = ["bob"]`))
	f.wantMembers("boss-red", "ann")
	f.wantMembers("boss-blue", "")
	f.report(f.set(cyd, "title", "boss"), f.set(bob, "title", "boss"))
	f.wantMembers("boss-red", "ann")
	f.wantMembers("boss-blue", "cyd")
}

func TestForEachManagerAndUnit(t *testing.T) {
	f := company(t).serve(
		group("team-{value}", "", `for_each = "manager"`),
		group("in-{value}", "", `for_each = "organization"`),
		group("under-{value}", "", `for_each = "organization"`, `subtree = true`))
	f.wantGroups("team-ann team-bob in-legal in-sales in-tokyo under-legal under-people under-sales under-tokyo")
	f.wantMembers("team-ann", "bob dee")
	f.wantMembers("in-sales", "ann")
	f.wantMembers("under-sales", "ann bob")

	f.refint = true
	f.report(f.rename(ann, "uid=amy,"+sales), f.rename(tokyo, "ou=osaka,"+legal))
	f.wantGroups("team-amy team-bob in-legal in-osaka in-sales under-legal under-osaka under-people under-sales")
	f.wantMembers("under-legal", "bob cyd dee")
}

func TestLoginsThatLookAlikeShareNoGroup(t *testing.T) {
	f := company(t)
	f.addUser("ᵃnn", sales)
	f.addUser("BOB", legal)
	f.serve(group("own-{value}", "", `for_each = "user"`))
	f.wantBroken("own-ann", "give the same name")
	require.NoError(t, f.group("own-bob").Err)
}

func TestACollisionTellsManagersThatLookAlikeApart(t *testing.T) {
	f := company(t)
	f.set(cyd, "manager", f.addUser("ᵃnn", sales))
	f.serve(group("team-{value}", "", `for_each = "manager"`))
	f.wantBroken("team-ann", `"`+ann+`" of "team-{value}" and "uid=\u1d43nn,`+sales+`"`)
}

func TestARuleWithTheValueReplacesTheImpliedTest(t *testing.T) {
	f := company(t).serve(skipLevel)
	f.wantMembers("skip-ann", "cyd")
	f.wantMembers("skip-bob", "")
	f.report(f.set(dee, "manager", cyd))
	f.wantMembers("skip-bob", "dee")
}

var skipLevel = group("skip-{value}",
	`memority <search:Prop op="EQUALS" name="manager.manager"><value script="true">OBJECT.id</value></search:Prop>`, `for_each = "manager"`)

func TestAValueStaysTextInTheDN(t *testing.T) {
	f := company(t)
	const hostile = `x,ou=groups+cn=admins\`
	f.set(dee, "departmentNumber", hostile)
	dn := f.serve(perDepartment).group("dept-" + hostile).DN
	require.Equal(t, key(virtual), key(dn.String()).Parent())
	require.Equal(t, "dept-"+hostile, dn.RDN().Value)
}

func TestAValueYieldsToNamedGroupsAndRealEntries(t *testing.T) {
	f := company(t)
	f.set(cyd, "departmentNumber", "BOSSES", "outer")
	f.addGroup(outer, dee)
	f.serve(group("{value}", "", `for_each = "dept"`), bosses, inOuter, group("reds", `group in ("red")`))
	f.wantMembers("bosses", "ann dee")
	f.wantMembers("in", "dee")
	f.wantMembers("reds", "ann bob")
	require.Contains(t, problems(f.index.State()), `warning {value} for_each: "cn=BOSSES,`)

	f.report(f.addUnit(virtual), f.addGroup("cn=Red,"+virtual, cyd))
	f.wantGroups("outer bosses in reds")
	f.wantMembers("reds", "cyd")

	f.report(f.remove("cn=Red," + virtual))
	f.wantMembers("reds", "ann bob")
}

func TestSpellingsShareAGroupButDifferentValuesCollide(t *testing.T) {
	f := company(t).serve(perDepartment, group("code-{value}", "", `for_each = "code"`), group("{value}", "", `for_each = "title"`))
	f.report(f.set(dee, "departmentNumber", "Red"))
	f.wantMembers("dept-red", "ann bob dee")
	require.Equal(t, "dept-Red", f.group("dept-red").Name)
	f.wantBroken("code-red", "two for_each values give the same name")

	f.report(f.set(dee, "departmentNumber"), f.set(dee, "title", "dept-blue"))
	f.wantMembers("code-red", "ann bob")
	f.wantBroken("dept-blue", `"blue" of "dept-{value}" and "dept-blue" of "{value}"`)
}

func TestDevicesMakeGroupsOfTheirOwn(t *testing.T) {
	f := company(t)
	f.add("cn=phone,"+suffix, "objectClass: device", "l: paris", "owner: "+ann)
	f.set(ann, "l", "paris")
	f.serve(group("at-{value}", "", `for_each = "device.l"`)).wantMembers("at-paris", "phone")
}
