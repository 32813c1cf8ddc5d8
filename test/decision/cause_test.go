package decision

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestALeavePassesWhileHiresAreHeld(t *testing.T) {
	s := newSite(t)
	s.serve(virtual("staff", isAdmin))
	s.whileStopped(func() { s.hire("Admin", hires...) })
	s.set("title", "Clerk", "alice")
	s.settle()
	s.requireServed(staff, "carol")
	s.requireHolds("staff +25 -0")
}

// holdBlanked has the group staff hold the leaves of 30 admins whose titles are blanked.
func (s *site) holdBlanked(rule string) {
	s.t.Helper()
	s.hire("Admin", admins...)
	s.serve(virtual("staff", rule))
	s.whileStopped(func() { s.set("title", "", admins...) })
	s.requireHolds("staff +0 -30")
}

func TestADismissalPassesAlsoForSomeoneHeld(t *testing.T) {
	s := newSite(t)
	s.holdBlanked(isAdmin + isEmployed)
	s.set("employeeType", "gone", "alice", admins[0])
	s.settle()
	s.requireServed(staff, plus(admins[1:], "carol")...)
	s.requireHolds("staff +0 -29")
}

func TestADismissalPassesThroughAStoredGroupAroundAHeldOne(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	lab.Add(t, s.admin, storedDN("office"), attributes{"objectClass": {"groupOfNames"}, "member": {vpn}})
	s.serve(adopted("vpn", isAdmin+isEmployed), virtual("wiki", `group in ("office")`))
	s.whileStopped(func() { s.set("title", "", admins[:20]...) })
	s.whileStopped(func() { s.set("title", "", admins[20:]...) })
	s.set("employeeType", "gone", "alice")
	s.settle()
	s.requireServed(vpn, plus(admins[20:], "carol")...)
	s.requireServed(virtualDN("wiki"), plus(admins[20:], "carol")...)
}

func TestBlankedTitlesDoNotHoldSomeoneWhoIsMadeAClerk(t *testing.T) {
	s := newSite(t)
	s.holdBlanked(isAdmin)
	s.set("title", "Clerk", "alice")
	s.settle()
	s.requireServed(staff, plus(admins, "carol")...)
	s.set("title", "Clerk", admins[0])
	s.settle()
	s.requireServed(staff, plus(admins[1:], "carol")...)
}

func TestABanByAnotherTermPassesWhileAMassBanIsHeld(t *testing.T) {
	s := newSite(t)
	s.hire("Clerk", hires...)
	s.serve(virtual("barred", `employeeType in ("banned") or l in ("Nowhere")`), virtual("wiki", `group not in ("barred")`))
	s.whileStopped(func() { s.set("employeeType", "banned", hires...) })
	s.requireHolds("barred +25 -0")
	s.set("l", "Nowhere", "bob", hires[0])
	s.settle()
	s.requireServed(virtualDN("barred"), "bob", hires[0])
	s.requireServed(virtualDN("wiki"), plus(hires[1:], "alice", "beacon", "carol")...)
}

func TestAHoldTakesInASmallGroupThatTheImportHits(t *testing.T) {
	eitherWay(t, func(s *site, change func(func())) {
		auditors := numbered("auditor", 10)
		s.hire("Admin", admins...)
		s.hire("Auditor", auditors...)
		s.store("audit", auditors...)
		s.serve(virtual("staff", isAdmin), adopted("audit", `title in ("Auditor")`))
		change(func() { s.set("title", "", plus(admins, auditors...)...) })
		s.requireServed(storedDN("audit"), auditors...)
		require.Len(s.t, s.holds(), 2)
		require.Contains(s.t, s.holds(), "audit +0 -10")
		s.requirePush(1)
		s.requireStored("audit", auditors...)
	})
}

func TestAMendFreesOnlyThoseWhoAreMended(t *testing.T) {
	s := newSite(t)
	many := numbered("admin", 98)
	s.hire("Admin", many...)
	s.serve(virtual("staff", isAdmin))
	s.whileStopped(func() { s.set("title", "", many[:50]...) })
	for _, mended := range []struct {
		count int
		holds []string
	}{{25, []string{"staff +0 -25"}}, {49, []string{"staff +0 -1"}}, {50, nil}} {
		s.set("title", "Admin", many[:mended.count]...)
		s.settle()
		s.requireServed(staff, plus(many, "alice", "carol")...)
		s.requireHolds(mended.holds...)
	}
}

func TestSomeoneHitByTwoImportsStaysHeldWhenTheOthersAreMended(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", hires...)
	s.holdBlanked(isAdmin)
	s.whileStopped(func() { s.set("title", "Intern", hires...) })
	s.set("title", "Intern", admins[0])
	s.settle()
	s.requireHolds("staff +0 -55")
	s.set("title", "Admin", hires...)
	s.settle()
	for range 2 {
		s.requireServed(staff, plus(allAdmins, hires...)...)
		require.ElementsMatch(t, plus(allAdmins, hires...), s.preview("staff"))
		s.restart()
	}
}

func TestAFloodIntoOneGeneratedGroupIsHeld(t *testing.T) {
	s := newSite(t)
	clerks := numbered("clerk", 88)
	s.hire("Clerk", clerks...)
	s.serve(virtual("job-{value}", `title pr`, `syntax = "scim"`, `for_each = "title"`))
	s.whileStopped(func() { s.set("title", "Admin", clerks[:27]...) })
	s.requireServed(virtualDN("job-Admin"), "alice", "carol")
	require.ElementsMatch(t, clerks[:27], loginsOf(s.report("holds").Holds[0].Joins))
}

func TestHoldsListsThoseWhoPassedBeforeTheBrakeCaught(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.serve(virtual("staff", isAdmin))
	s.set("title", "", admins[:20]...)
	s.settle()
	s.set("title", "", admins[20:]...)
	s.settle()
	for range 2 {
		s.requireServed(staff, plus(admins[20:], "alice", "carol")...)
		s.requireHolds("staff +0 -10")
		passed := s.report("holds").Holds[0].Passed
		require.ElementsMatch(t, admins[:20], loginsOf(passed.Leaves))
		require.Empty(t, passed.Joins)
		s.restart()
	}
}

func TestTheReportsGiveTheServedMembersDuringAHold(t *testing.T) {
	s := newSite(t)
	s.holdBlanked(isAdmin)
	require.ElementsMatch(t, allAdmins, s.preview("staff"))
	require.ElementsMatch(t, allAdmins, loginsOf(s.report("history", "staff", "--at", "now").Members))
	require.True(t, s.report("explain", "staff", admins[0]).Member)
	groups := s.report("check").Groups
	require.Equal(t, len(allAdmins), groups[slices.IndexFunc(groups, func(g reportedGroup) bool { return g.Name == "staff" })].Count)
}

func TestTheOtherHalfOfAnOrIsAnotherCauseAfterAStart(t *testing.T) {
	s := newSite(t)
	s.hire("", "dave")
	s.set("l", "Oslo", "dave")
	s.holdBlanked(isAdmin + ` or l in ("Oslo")`)
	s.whileStopped(func() { s.set("l", "Bergen", "dave") })
	s.requireOut(staff, "dave")
}

func TestTheOtherHalfOfAnOrIsAnotherCauseBetweenPushes(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.hire("", "dave")
	s.store("contractors", "dave", "bob")
	s.store("vpn", plus(allAdmins, "dave", "bob")...)
	s.configure(adopted("vpn", isAdmin+` or group in ("contractors")`))
	s.requirePush(0)
	s.set("title", "", admins...)
	s.requirePush(1)
	lab.Replace(t, s.admin, storedDN("contractors"), "member", s.person("bob"))
	s.push()
	require.NotContains(t, s.stored("vpn"), "dave")
}

func TestAHeldHireWaitsThoughAValueChanges(t *testing.T) {
	s := newSite(t)
	s.serve(virtual("staff", isAdmin+isEmployed))
	s.whileStopped(func() { s.hire("Admin", hires...) })
	s.requireHolds("staff +25 -0")
	s.set("employeeType", "staff", hires...)
	s.settle()
	s.requireOut(staff, hires[0])
}

func TestAnAdoptionDuringAHoldFollowsIt(t *testing.T) {
	s := newSite(t)
	s.holdBlanked(isAdmin)
	s.store("vpn", allAdmins...)
	s.reload(virtual("staff", isAdmin), adopted("vpn", `group in ("staff")`))
	s.requireIn(vpn, admins[0])
	s.push()
	require.Contains(t, s.stored("vpn"), admins[0])
}

func TestADismissalPassesARuleThatWasBrokenAtTheStart(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("source", allAdmins...)
	s.serve(virtual("staff", `group in ("source")`+isEmployed))
	more := "ou=more," + lab.RealBase
	lab.Add(t, s.admin, more, attributes{"objectClass": {"organizationalUnit"}})
	s.whileStopped(func() {
		lab.Add(t, s.admin, "cn=source,"+more, attributes{"objectClass": {"groupOfNames"}, "member": s.people("bob")})
	})
	s.requireServed(staff, allAdmins...)
	s.set("employeeType", "gone", "alice")
	s.settle()
	s.requireServed(staff, plus(admins, "carol")...)
}
