package baddays

import (
	"fmt"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func contractors() (users []int) {
	for _, user := range staff(0, 20) {
		users = append(users, user+1)
	}
	return users
}

func TestAnImportOneEntryAtATime(t *testing.T) {
	s := start(t, brake, table("staff", isStaff), table("others", `employeeType not in ("staff")`),
		table("named", `group in ("staff")`, "brake = false"), table("free", isStaff, "brake = false"))

	s.setEach(staff(0, 6), "employeeType")
	s.requireMembers("staff", staff(6, 14)...)
	s.awaitHealth("ok")

	s.set(staff(6, 14), "employeeType")
	s.settle()
	s.requireMembers("free")
	s.requireMembers("staff", staff(6, 14)...)
	s.requireMembers("named", staff(6, 14)...)
	s.requireMembers("others", append(contractors(), staff(0, 6)...)...)
	kept := company.User(12).DN
	assert.Contains(t, s.ask(probe.Read(kept, "memberOf")).Values("memberOf"), dnOf("staff"))
	assert.EqualValues(t, ldap.LDAPResultCompareTrue, s.ask(probe.Compare(dnOf("staff"), "member", kept)).Code)

	s.awaitHolds("others +14 -0", "staff +0 -14")
	s.awaitHealth("degraded")
	assert.InDelta(t, 2, lab.Scrape(t, s.addr)["ldapd_groups_held"], 0)
	s.ldapd.AwaitLog(`level=ERROR msg="group is held" group=staff`, 1)
	assert.Contains(t, s.run("holds", "staff"), "20 leaves against 20 members would pass both 3 and 30%.\n14 would leave staff: "+isStaff+" became false")
	assert.Contains(t, s.run("explain", "staff", company.Login(12)), "is in staff: the group is held")
	assert.Contains(t, s.run("preview", "staff"), "the group is held")

	s.ldapd.Kill()
	s.ldapd.Start()
	s.requireMembers("staff", staff(6, 14)...)

	s.set(staff(0, 20), "employeeType", "staff")
	s.awaitMembers("staff", staff(0, 20)...)
	s.awaitMembers("others", contractors()...)
	s.awaitHolds()
	s.awaitHealth("ok")
	s.awaitHistory("staff", 12)
}

func TestChangesWhileStoppedAndARelease(t *testing.T) {
	s := start(t, brake, table("staff", isStaff), table("named", `group in ("staff")`))
	s.requireFailure(`"staff" is not held`, "release", "staff")
	s.requireFailure(`did you mean "staff"?`, "release", "staf")

	s.setUnseen(staff(0, 4), "employeeType")
	s.requireMembers("staff", staff(4, 16)...)
	s.awaitHistory("staff", 0, "left staff: while ldapd was stopped: "+isStaff+" is false")

	s.setUnseen(staff(4, 3), "employeeType") // few, but the window has the four too
	s.requireMembers("staff", staff(4, 16)...)
	s.set(staff(7, 10), "employeeType")
	s.awaitHolds("staff +0 -13")

	assert.Contains(t, s.run("release", "staff"), "staff is released: 0 joins, 13 leaves.")
	s.requireMembers("staff", staff(17, 3)...)
	s.requireMembers("named", staff(17, 3)...)
	s.awaitHealth("ok")
	assert.Regexp(t, `left +staff +released by .+: employeeType`, s.run("history", "--user", company.Login(20)))

	s.setUnseen(staff(0, 20), "employeeType", "staff")
	s.awaitHolds("staff +17 -0")
	s.ldapd.Stop()
	assert.Contains(t, s.run("release", "--all"), "staff will be released when ldapd starts")
	s.ldapd.Start()
	s.requireMembers("staff", staff(0, 20)...)
}

func TestWhatStillAppliesDuringAHold(t *testing.T) {
	s := start(t, brake, table("staff", isStaff))
	s.setUnseen(staff(0, 20), "employeeType")

	require.NoError(t, s.admin.Del(ldap.NewDelRequest(company.User(0).DN, nil)))
	lab.Add(t, s.admin, company.User(0).DN, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"Another"}, "sn": {"Person"}})
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(company.User(2).DN, "uid="+company.Login(2), true, lab.People)))
	s.settle()
	s.requireMembers("staff", staff(1, 19)...)

	until := time.Now().Add(4 * time.Second).UTC().Truncate(time.Second).Format(time.RFC3339)
	s.reload(brake, table("staff", isStaff,
		fmt.Sprintf(`include = [{ user = %q, until = %s, reason = "audit" }]`, company.Login(1), until),
		fmt.Sprintf(`exclude = [%q, { user = %q, until = %s }]`, company.Login(4), company.Login(6), until)))
	s.awaitHistory("staff", 1, "joined staff: listed in include until "+until+" (audit)", "left staff: the include ended at "+until+" (audit)")
	s.requireMembers("staff", append(staff(4, 16), 2)...) // the end of an exclude gives nothing that the rule does not
	s.awaitHolds("staff +0 -17")
	assert.Contains(t, s.run("explain", "staff", company.Login(1)), "the include ended at "+until+" (audit)")
	assert.Contains(t, s.run("check"), fmt.Sprintf("%q lapsed at %s", company.Login(1), until))

	s.reload(brake, table("staff", `employeeType in ("contractor")`))
	s.requireMembers("staff", contractors()...)
	s.awaitHolds()
	s.awaitHistory("staff", 8, "left staff: the rule was edited")
}

func TestAGroupThatBreaksIsHeld(t *testing.T) {
	const annex = "ou=annex," + lab.People
	unit := map[string][]string{"objectClass": {"organizationalUnit"}}
	s := prepare(t)
	lab.Add(t, s.admin, annex, unit)
	s.serve(brake, table("staff", isStaff+` and organization not in ("annex")`), table("others", `group not in ("staff")`))

	require.NoError(t, s.admin.Del(ldap.NewDelRequest(annex, nil)))
	s.awaitHolds("staff +0 -20")
	assert.Contains(t, s.run("holds"), "the group cannot be evaluated")
	for range 2 {
		s.requireMembers("staff", staff(0, 20)...)
		s.requireMembers("others", contractors()...)
		s.ldapd.Restart()
	}

	lab.Add(t, s.admin, annex, unit)
	s.awaitHolds()
	s.awaitHistory("staff", 0)
}

func TestAForEachTableCountsAsOneGroup(t *testing.T) {
	byTitle := table("job-{value}", "", `for_each = "title"`, `attributes = { mail = "{value}@example.com" }`) // 17 groups of two or three
	s := start(t, brake, byTitle)
	s.setEach([]int{16, 33}, "title", "chief")
	s.requireMembers("job-chief", 16, 33)
	s.awaitHistory("job-chief", 33, `joined job-chief: their title is "chief"`) // or the kill may come first

	s.setUnseen(staff(0, 20), "title", "unknown")
	s.set(contractors(), "title", "unknown")
	s.awaitHolds("job-{value} +40 -40")
	s.requireMembers("job-title1", 1, 18, 35)
	assert.EqualValues(t, ldap.LDAPResultNoSuchObject, s.ask(probe.Read(dnOf("job-unknown"))).Code)
	assert.Contains(t, s.run("explain", "job-title1", company.Login(1)), "is in job-title1: the group is held")

	s.reload(brake, byTitle)
	s.requireMembers("job-title1", 1, 18, 35)
	assert.Equal(t, []string{"title1@example.com"}, s.ask(probe.Read(dnOf("job-title1"), "mail")).Values("mail"))
	s.run("release", "job-title1")
	s.requireMembers("job-unknown", append(staff(0, 20), contractors()...)...)
	assert.EqualValues(t, ldap.LDAPResultNoSuchObject, s.ask(probe.Read(dnOf("job-title1"))).Code)
	assert.Regexp(t, `joined +job-chief +their title is "chief"\n.* left +job-chief +released by .*: their title is no longer "chief"`,
		s.run("history", "job-{value}", "--user", company.Login(33)))
}

func TestNewIdentifiersAndMovesAreNoMassChange(t *testing.T) {
	s := start(t, brake, table("staff", isStaff))
	s.ldapd.Kill()
	for _, user := range staff(0, 10) {
		dn := company.User(user).DN
		require.NoError(t, s.admin.Del(ldap.NewDelRequest(dn, nil)))
		lab.Add(t, s.admin, dn, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"a"}, "sn": {"b"}, "employeeType": {"staff"}})
	}
	s.ldapd.Start()
	for _, user := range staff(10, 10) {
		require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(company.User(user).DN, "uid="+company.Login(user), true, lab.People)))
	}
	s.settle()
	s.requireMembers("staff", staff(0, 20)...)
	s.awaitHealth("ok")
}

func TestAnAdoptedGroupStaysHeldThroughARename(t *testing.T) {
	const stored, renamed = "cn=vpn," + lab.RealBase, "cn=remote," + lab.RealBase
	s := prepare(t)
	lab.Add(t, s.admin, stored, map[string][]string{"objectClass": {"groupOfNames"}, "member": {company.User(1).DN}})
	s.serve(brake, fmt.Sprintf("[[group]]\nadopt = %q\nrule = '%s'\n", stored, isStaff))
	require20 := func(dn string) {
		t.Helper()
		require.Equal(t, logins(staff(0, 20)...), loginsOf(s.ask(probe.Read(dn, "member")).Values("member")))
		require.Equal(t, []string{dn}, s.ask(probe.Read(company.User(0).DN, "memberOf")).Values("memberOf"))
	}
	s.setUnseen(staff(0, 20), "employeeType")
	require20(stored)

	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(stored, "cn=remote", true, "")))
	s.settle()
	require20(renamed)
	s.ldapd.Restart()
	require20(renamed)
	s.awaitHolds("vpn +0 -20")
	s.run("release", renamed)
	assert.Empty(t, s.ask(probe.Read(company.User(0).DN, "memberOf")).Values("memberOf"))
}

func TestAGroupThatAHoldKeepsFromAppearingIsNotSaidToBeTaken(t *testing.T) {
	s := start(t, brake, table("as-{value}", "", `for_each = "employeeType"`))
	s.setUnseen(staff(0, 15), "employeeType", "buyer")
	s.settle()
	out := s.run("check")
	require.Contains(t, out, "the group is held")
	require.NotContains(t, out, "is not generated")
}
