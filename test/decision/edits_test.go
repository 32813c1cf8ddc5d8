package decision

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"
)

func TestAdoptingAGroupPassesInTheGroupsThatNameIt(t *testing.T) {
	s := newSite(t)
	s.hire("Clerk", hires...)
	s.store("vpn", plus(hires, "alice")...)
	wiki := virtual("wiki", `group in ("vpn")`)
	s.serve(wiki)
	s.reload(wiki, adopted("vpn", isAdmin))
	s.requireServed(virtualDN("wiki"), "alice", "carol")
	s.requireHolds()
}

func TestAHoldOutlastsWritingTheNewNameOfItsGroup(t *testing.T) {
	s := newSite(t)
	kept := s.holdTen()
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(vpn, "cn=remote", true, "")))
	s.settle()
	s.reload(adopted("remote", isAdmin))
	for range 2 {
		s.requireServed(storedDN("remote"), kept...)
		s.requireHolds("remote +0 -10")
		s.restart()
	}
}

func TestAHoldOutlastsASpaceInTheRule(t *testing.T) {
	s := newSite(t)
	s.holdBlanked(isAdmin)
	s.reload(virtual("staff", `title  in ( "Admin" )`))
	s.requireServed(staff, allAdmins...)
	s.requireHolds("staff +0 -30")
}

func TestAReleaseCoversOnlyWhatItShowed(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.serve(virtual("staff", isAdmin))
	s.whileStopped(func() { s.hire("Admin", hires...) })
	s.requireHolds("staff +25 -0")
	s.whileStopped(func() {
		s.run("release", "staff")
		s.set("title", "", plus(allAdmins, hires...)...)
	})
	s.requireServed(staff, allAdmins...) // and no hire, since the rule no longer gives them the group
	s.requireHolds("staff +0 -32")
}

func TestAReloadThatFailsItsOwnExpectationIsRefused(t *testing.T) {
	s := newSite(t)
	s.serve(virtual("staff", isAdmin))
	s.ldapd.TryReload(t, s.config(virtual("staff", `title in ("Admin", "Clerk")`, `expect_out = ["bob"]`)), "reload failed")
	s.requireServed(staff, "alice", "carol")
}
