package indexer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
)

const elsewhere = "cn=Barred,dc=other"

func TestAGroupKnownOnlyFromMemberOfCounts(t *testing.T) {
	f := company(t)
	f.set(ann, "memberOf", elsewhere)
	f.set(f.addGroup(inner, bob), "memberOf", elsewhere)
	f.addGroup(outer, elsewhere)
	f.serve(group("filter", "ldap (!(memberOf="+elsewhere+"))"), group("by-cn", `group not in ("barred")`), inOuter)
	f.wantMembers("filter", "bob cyd dee")
	f.wantMembers("by-cn", "cyd dee")
	f.wantMembers("in", "ann bob")

	f.report(f.set(ann, "memberOf"), f.set(cyd, "memberOf", elsewhere))
	f.wantMembers("by-cn", "ann dee")
	f.wantMembers("in", "bob cyd")
	f.report(f.set(cyd, "memberOf"), f.set(inner, "memberOf"))
	f.wantMembers("filter", "ann bob cyd dee")
	f.wantMembers("by-cn", "ann bob cyd dee")
}

func TestAGroupKnownOnlyFromMemberOfOutlastsItsLastMember(t *testing.T) {
	f, notBarred := company(t), group("g", `group not in ("barred")`)
	f.set(ann, "memberOf", elsewhere)
	f.serve(notBarred).report(f.set(ann, "memberOf"))
	f.wantMembers("g", "ann bob cyd dee")
	f.serve(notBarred).wantMembers("g", "ann bob cyd dee")

	f.report(f.set(bob, "memberOf", elsewhere))
	f.wantMembers("g", "ann cyd dee")
	f.set(bob, "memberOf") // which only the reload sees
	f.serve(notBarred).wantMembers("g", "ann bob cyd dee")

	f.report(f.set(bob, "memberOf", elsewhere))
	f.report(f.remove(bob))
	f.wantMembers("g", "ann cyd dee")
}

func TestAGroupKnownOnlyFromMemberOfIsMissingIfItsMembersMayRemain(t *testing.T) {
	for name, values := range map[string][]string{"renamed": {"cn=Banned,dc=other"}, "memberOf is hidden": nil} {
		t.Run(name, func(t *testing.T) {
			f := company(t)
			f.set(ann, "memberOf", elsewhere)
			f.set(bob, "memberOf", "cn=Staff,dc=other")
			f.serve(group("g", `group not in ("barred")`))
			f.report(f.set(ann, "memberOf", values...), f.set(bob, "memberOf", values...))
			f.wantBroken("g", "there is no group")
		})
	}
}

func TestAVisibleListOutweighsMemberOfButForAFilterOnIt(t *testing.T) {
	f := company(t)
	f.set(ann, "memberOf", f.addGroup(outer, bob))
	f.serve(inOuter, group("filter", "ldap (!(memberOf="+outer+"))"))
	f.wantMembers("in", "bob")
	f.wantMembers("filter", "cyd dee")

	f.report(f.set(outer, "member")) // as when the service account loses the right to read it
	f.wantMembers("in", "ann")
}

func TestMemberOfEndsWithTheChangeToItsGroup(t *testing.T) {
	f := company(t)
	f.addGroup(outer, inner, bob)
	f.addGroup(inner, ann, bob, cyd)
	for _, user := range []string{ann, bob, cyd} {
		f.set(user, "memberOf", inner, outer)
	}
	f.serve(group("outer-filter", "ldap (memberOf="+outer+")"), group("inner-filter", "ldap (memberOf="+inner+")"))
	f.wantMembers("outer-filter", "ann bob cyd")

	f.report(f.set(inner, "member", cyd))
	f.wantMembers("inner-filter", "cyd")
	f.wantMembers("outer-filter", "bob cyd")
	f.report(f.remove(inner))
	f.wantMembers("inner-filter", "")
	f.wantMembers("outer-filter", "bob")
}

func TestMemberOfAtAVirtualDNGrantsNothing(t *testing.T) {
	f := company(t)
	f.set(cyd, "memberOf", "cn=bosses,"+virtual)
	f.addGroup(outer, "cn=bosses,"+virtual)
	f.serve(bosses, inOuter, group("any", "ldap (memberOf=*)"))
	f.wantMembers("in", "ann dee")
	f.wantMembers("any", "")
}

func TestAMissingGroupInAFilterIsAsInOtherLanguages(t *testing.T) {
	f := company(t).serve(group("out", "ldap (!(memberOf=cn=nope,dc=x))"), group("in", "ldap (|(memberOf=cn=nope,dc=x)(title=boss))"))
	f.wantBroken("out", "there is no group")
	f.wantMembers("in", "ann dee")
	require.Contains(t, problems(f.index.State()), "error in rule:")
}

func TestAnUnusualClassOfGroupMakesNoNameAmbiguous(t *testing.T) {
	definitions := directory.OpenLDAP.StandardDefinitions()
	definitions.ObjectClasses = append(definitions.ObjectClasses, "( 1.3.6.1.4.1.32473.2.1 NAME 'team' MAY member )")
	f := company(t)
	f.profile.Schema = directory.OpenLDAP.NewSchema(definitions)
	f.add(outer, "objectClass: team", "member: "+cyd)
	f.add("cn=bosses,"+stored, "objectClass: team", "member: "+bob)
	f.serve(bosses, group("both", `group in ("outer", "bosses")`)).wantMembers("both", "ann cyd dee")
}

func TestAPrimaryGroupIsOfTheUsersOwnDomain(t *testing.T) {
	sid := func(text string) string {
		binary, _ := directory.ParseSID("S-1-5-21-" + text)
		return "objectSid: " + binary
	}
	f := newFixture(t)
	f.upstream = newUpstream(true)
	f.add(outer, "objectClass: group", sid("1-2-3-513"))
	f.add("cn=eve,"+people, "objectClass: inetOrgPerson", "primaryGroupID: 513", sid("1-2-3-1100"))
	f.add("cn=fay,"+people, "objectClass: inetOrgPerson", "primaryGroupID: 513", sid("4-5-6-1100"))
	f.serve(inOuter).wantMembers("in", "eve")
	f.report(f.add("cn=gus,"+people, "objectClass: inetOrgPerson", "primaryGroupID: 513", sid("4-5-6-1101")))
	f.wantMembers("in", "eve")
}

func TestMemberOfFollowsMemberThoughMemberUIDListsTheUserToo(t *testing.T) {
	f := company(t)
	f.set(f.addGroup(outer, ann, bob), "memberUid", "ann")
	f.serve(group("filter", "ldap (memberOf="+outer+")")).wantMembers("filter", "ann bob")
	f.report(f.set(outer, "member", bob))
	f.wantMembers("filter", "bob")
}

func TestMemberOfAsAPropertyNamesGroups(t *testing.T) {
	f := company(t)
	f.addGroup(outer, ann)
	f.serve(bosses, group("by-dn", `memberOf not in ("`+outer+`")`), group("by-cn", `memberOf not in ("outer")`),
		group("dynamic", `memberOf not in ("cn=bosses,`+virtual+`")`), group("narrow", `memberOf in ("cn=nope,dc=x", "outer")`),
		group("no-dn", `memberOf not in ("cn=nope,dc=x")`), group("no-cn", `memberOf not in ("nope")`))
	f.wantBroken("no-dn", "there is no group")
	f.wantBroken("no-cn", "there is no stored group")
	f.wantMembers("narrow", "ann")
	require.False(t, f.group("narrow").Healthy())
	f.wantMembers("dynamic", "bob cyd")

	f.report(f.rename(outer, inner), f.set(bob, "title", "boss"), f.addGroup("cn=nope,"+stored, dee))
	f.wantMembers("by-dn", "bob cyd dee")
	f.wantMembers("by-cn", "bob cyd dee")
	f.wantMembers("no-cn", "ann bob cyd")
	f.wantMembers("dynamic", "cyd")
}
