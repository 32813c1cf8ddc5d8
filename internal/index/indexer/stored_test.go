package indexer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
)

const (
	outer = "cn=outer," + stored
	inner = "cn=inner," + stored
)

var (
	inOuter  = group("in", `group in ("outer")`)
	notOuter = group("out", `group not in ("outer")`)
)

func TestStoredGroupsOfEveryKindNestAndMayCycle(t *testing.T) {
	f := company(t)
	f.addGroup(outer, "UID=Ann, "+sales, inner, "not a DN", "uid=nobody,"+people)
	f.add(inner, "objectClass: groupOfUniqueNames", "uniqueMember: "+bob+"#'0101'B", "uniqueMember: "+outer, "uniqueMember: cn=unix,"+stored)
	f.add("cn=unix,"+stored, "objectClass: posixGroup", "memberUid: cyd", "memberUid: DEE")
	f.serve(inOuter, notOuter)
	f.wantMembers("in", "ann bob cyd")
	f.wantMembers("out", "dee")

	f.report(f.addUser("nobody", people))
	f.wantMembers("in", "ann bob cyd nobody")
	f.report(f.set(inner, "uniqueMember", dee))
	f.wantMembers("in", "ann dee nobody")
	f.report(f.remove(inner))
	f.wantMembers("out", "bob cyd dee")
}

func TestPrimaryGroupsCountOnActiveDirectory(t *testing.T) {
	f := newFixture(t)
	f.upstream = newUpstream(true)
	sid, _ := directory.ParseSID("S-1-5-21-1-2-3-513")
	f.add(inner, "objectClass: group", "objectSid: "+sid)
	f.add(outer, "objectClass: group", "member: "+inner)
	eve := f.add("cn=eve,"+people, "objectClass: inetOrgPerson", "primaryGroupID: 513")
	f.add("cn=fay,"+people, "objectClass: inetOrgPerson", "primaryGroupID: 514")
	f.serve(inOuter).wantMembers("in", "eve")

	f.report(f.set(eve, "primaryGroupID", "514"), f.set("cn=fay,"+people, "primaryGroupID", "513"))
	f.wantMembers("in", "fay")
}

func TestARenamedUserNeverSlipsOutOfAnExclusion(t *testing.T) {
	f := company(t)
	f.refint = true
	f.addGroup(outer, ann, bob)
	f.serve(notOuter)
	f.report(f.rename(bob, "uid=rob,"+legal))
	f.wantMembers("out", "cyd dee")
	require.Empty(t, f.index.History(""))
}

func TestMemberOfFollowsTheStoredGroups(t *testing.T) {
	f := company(t)
	f.addGroup(outer, ann, inner)
	f.addGroup(inner, cyd)
	f.serve(group("direct", "ldap (memberOf="+outer+")")).wantMembers("direct", "ann")
	f.report(f.set(outer, "member", bob))
	f.wantMembers("direct", "bob")
}

func TestARealEntryAtAVirtualDNGrantsNothing(t *testing.T) {
	f := company(t)
	f.addGroup(outer, "cn=bosses,"+virtual)
	f.serve(bosses, inOuter, group("by-name", `group in ("bosses")`))
	require.True(t, f.index.State().IsVirtualBase(f.index.State().Base()))

	f.report(f.addUnit(virtual), f.addGroup("cn=Bosses,"+virtual, cyd))
	require.False(t, f.index.State().IsVirtualBase(f.index.State().Base()))
	for _, name := range []string{"bosses", "in", "by-name"} {
		f.wantMembers(name, "ann dee")
	}
	require.Contains(t, problems(f.index.State()), `error bosses name: the upstream has a real entry "cn=Bosses,`)
	require.Contains(t, f.log.String(), "a real entry has the DN of a virtual group")
}

func TestAStoredGroupMayListADynamicOne(t *testing.T) {
	f := company(t)
	f.addGroup(outer, cyd)
	f.serve(notOuter, sellers)
	f.report(f.set(outer, "member", "cn=sellers,"+virtual))
	f.wantMembers("out", "cyd dee")

	f.report(f.addUnit("ou=sales," + legal))
	f.wantBroken("out", `"outer" cannot be evaluated`)

	f.report(f.set(outer, "member", "cn=out,"+virtual))
	f.wantBroken("out", "cycle")
}
