package decision

import (
	"fmt"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestAnImportThatAddsPeopleAgainWithoutTitlesIsHeld(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.serve(virtual("staff", isAdmin))
	s.whileStopped(func() {
		s.remove(admins...)
		s.hire("", admins...)
	})
	require.ElementsMatch(t, allAdmins, s.members(staff))
	s.requireHolds("staff +0 -30")

	s.set("title", "Admin", admins...)
	s.settle()
	s.requireServed(staff, allAdmins...)
	s.requireHolds()
}

func TestDeletionsOneAtATimeAreHeldAndTheReturnPasses(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.serve(virtual("staff", isAdmin))
	s.remove(admins[0])
	s.settle()
	s.requireServed(staff, plus(admins[1:], "alice", "carol")...)

	s.remove(admins[1:]...)
	s.settle()
	require.Subset(t, s.members(staff), admins[20:])
	require.Len(t, s.holds(), 1)

	s.hire("Admin", admins...)
	s.settle()
	s.requireServed(staff, allAdmins...)
	s.requireHolds()
}

func TestPeopleWhomTheServiceAccountStopsSeeingAreHeld(t *testing.T) {
	t.Parallel()
	sighted := storedDN("sighted")
	access := fmt.Sprintf(`access to dn.regex="^uid=admin" by group.exact=%q read by dn.exact=%q none by * break`, sighted, lab.Service.DN)
	s := siteOn(startSlapd(t, lab.SlapdOptions{Access: access}))
	s.sync += "\nsweep_interval = \"500ms\"" // no feed reports this
	s.hire("Admin", admins...)
	s.store("sighted", "bob")
	lab.Replace(t, s.admin, sighted, "member", lab.Service.DN)
	s.serve(virtual("staff", isAdmin))

	lab.Replace(t, s.admin, sighted, "member", s.person("bob"))
	await(t, "the holds", []string{"staff +0 -30"}, s.holds)
	seenByApp := probe.Dial(t, s.addr, lab.App).Do(probe.Read(staff, "member")).Values("member")
	require.ElementsMatch(t, s.people(allAdmins...), seenByApp)

	lab.Replace(t, s.admin, sighted, "member", lab.Service.DN)
	await(t, "the holds", nil, s.holds)
	s.requireServed(staff, allAdmins...)
	require.Empty(t, s.history("staff"))
}

func TestNobodyHasADeletedGroup(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin))
	require.NoError(t, s.ldapd.Dial(t, lab.Admin).Del(ldap.NewDelRequest(vpn, nil)))
	for range 2 {
		require.Empty(t, s.ask(probe.Read(s.person("alice"), "memberOf")).Values("memberOf"))
		s.requireServed(vpn)
		s.restart()
	}
}

func TestAHoldOnVanishedEntriesTakesInNoLaterOne(t *testing.T) {
	s := newSite(t)
	s.users = `filter = "(&(objectClass=inetOrgPerson)(!(employeeType=disabled)))"`
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin+isEmployed))
	s.whileStopped(func() { s.remove(admins...) })
	time.Sleep(3 * time.Second) // the deletions have stopped
	s.set("employeeType", "disabled", "alice")
	s.settle()
	s.requireOut(vpn, "alice")
	s.push()
	require.NotContains(t, s.stored("vpn"), "alice")
	s.remove("carol")
	s.settle()
	s.requireOut(vpn, "carol")
}

func TestAFewEntriesThatComeBackDifferentAreJudgedAsTheyAre(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin+isEmployed))
	s.whileStopped(func() { s.remove(admins...) })
	s.whileStopped(func() {
		s.hire("Admin", admins[2:]...)
		s.hire("Clerk", admins[0])
		s.hire("Admin", admins[1])
		s.set("employeeType", "gone", admins[1])
	})
	s.requireOut(vpn, admins[0])
	s.requireOut(vpn, admins[1])
	s.push()
	require.NotContains(t, s.stored("vpn"), admins[0])
}

func TestEntriesThatAreSpoiltOneByOneWaitInPlaceOfTheDeleted(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.serve(virtual("staff", isAdmin))
	for _, a := range admins {
		s.remove(a)
		s.hire("", a)
	}
	s.settle()
	s.requireIn(staff, admins[29])
	s.set("title", "Admin", admins...)
	s.settle()
	s.requireServed(staff, allAdmins...)
	s.requireHolds()
}
