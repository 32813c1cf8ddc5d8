package decision

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func hiding(t *testing.T, attribute string) *site {
	t.Helper()
	t.Parallel()
	access := fmt.Sprintf("access to attrs=%s by dn.exact=%q none by * break", attribute, lab.Service.DN)
	return siteOn(startSlapd(t, lab.SlapdOptions{Access: access}))
}

func TestPushWritesNothingFromAnAttributeThatItCannotRead(t *testing.T) {
	s := hiding(t, "title")
	for group, rule := range map[string]string{"vpn": "(title=Admin)", "wiki": "(!(title=Clerk))"} {
		s.store(group, "alice", "carol")
		s.configure(adopted(group, rule))
		s.requirePush(1)
		s.requireStored(group, "alice", "carol")
	}
}

func TestPushWritesNothingToMembersThatItCannotRead(t *testing.T) {
	s := hiding(t, "member")
	s.store("vpn", "alice", "bob")
	s.configure(adopted("vpn", isAdmin))
	s.requirePush(1)
	s.requireStored("vpn", "alice", "bob")
}

func TestPushWithoutStateKeepsASmallGroupWhoseValueNobodyHas(t *testing.T) {
	s := newSite(t)
	s.stateDir = ""
	s.store("vpn", "alice", "carol")
	s.configure(adopted("vpn", isAdmin))
	s.set("title", "", "alice", "carol")
	s.requirePush(1)
	s.requireStored("vpn", "alice", "carol")
}

func TestPushWithoutStateStopsAtAnExcludeThatNamesNobody(t *testing.T) {
	s := newSite(t)
	s.stateDir = ""
	s.store("vpn", "carol")
	s.configure(adopted("vpn", isAdmin, `exclude = ["alice"]`))
	s.requirePush(0)
	s.rename("alice", "alicia")
	s.requirePush(1)
	s.requireStored("vpn", "carol")
}

func TestPushStoresWhatIsServedOfAGroupThatFollowsAHeldOne(t *testing.T) {
	s := newSite(t)
	s.store("vpn", "alice", "bob")
	s.serve(virtual("prod", isAdmin, "brake = { count = 2 }"), adopted("vpn", `group in ("prod")`))
	s.whileStopped(func() { s.hire("Admin", hires[:5]...) })
	s.requireHolds("prod +5 -0")
	s.requireServed(vpn, "alice", "carol")
	s.push()
	s.requireStored("vpn", "alice", "carol")
}

// holdTen blanks the titles of 30 admins in two steps, and returns who is still in vpn. The first 20 pass and
// are pushed, so that nothing but the hold tells that the last ten belong to a mass change.
func (s *site) holdTen(more ...string) []string {
	s.t.Helper()
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin, more...))
	s.whileStopped(func() { s.set("title", "", admins[:20]...) })
	s.requirePush(0)
	s.whileStopped(func() { s.set("title", "", admins[20:]...) })
	s.requireHolds("vpn +0 -10")
	return plus(admins[20:], "alice", "carol")
}

func TestTheFirstPushOfAHeldGroupFailsAsTheNextDoes(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", "alice", "carol")
	s.serve(adopted("vpn", isAdmin))
	s.whileStopped(func() { s.set("title", "", admins...) })
	s.requireHolds("vpn +0 -30")
	s.requirePush(1)
	s.requirePush(1)
}

func TestPushStopsIfItCannotReadTheState(t *testing.T) {
	s := newSite(t)
	kept := s.holdTen()
	require.Zero(t, s.ldapd.Stop())
	require.NoError(t, os.Chmod(s.stateDir, 0))
	t.Cleanup(func() { require.NoError(t, os.Chmod(s.stateDir, 0o700)) })

	// Root reads everything, so another user gets copies of all but the state.
	dir := lab.Dir(t)
	lab.Command{Args: []string{"cp", lab.Binary(t), filepath.Join(dir, "ldapd")}}.Run(t)
	args := []string{
		filepath.Join(dir, "ldapd"), "push", "--apply", "--config", lab.WriteFile(t, dir, "ldapd.toml", lab.ReadFile(t, s.file)),
		"--bind-dn", s.writer.DN, "--password-file", lab.WriteFile(t, dir, "password", s.writer.Password),
	}
	out, status := lab.Command{Args: args, User: lab.GiveAway(t, dir)}.Output(t)
	s.requireStored("vpn", kept...)
	require.Equal(t, 1, status, out)
	require.Contains(t, out, s.stateDir)
}

func TestExceptionsArePushedDuringAHold(t *testing.T) {
	s := newSite(t)
	s.holdTen(`include = ["bob"]`)

	s.reload(adopted("vpn", isAdmin, `include = ["bob"]`, fmt.Sprintf(`exclude = ["alice", %q]`, admins[20])))
	s.requirePush(1)
	s.requireStored("vpn", plus(admins[21:], "bob", "carol")...)

	s.reload(adopted("vpn", isAdmin, "include = ["+endingIn(2*time.Second, "bob")+"]", fmt.Sprintf(`exclude = ["alice", %q]`, admins[20])))
	await(t, "the include to end", plus(admins[21:], "carol"), func() []string { return s.members(vpn) })
	s.settle()
	s.requirePush(1)
	s.requireStored("vpn", plus(admins[21:], "carol")...)
}

func TestPushAloneRecordsItsHoldForARelease(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.configure(adopted("vpn", isAdmin))
	s.requirePush(0)

	s.set("title", "", admins...)
	s.set("title", "Clerk", "alice")
	s.requirePush(1)
	s.requireStored("vpn", plus(admins, "carol")...)
	s.requireHolds("vpn +0 -30")

	s.run("release", "vpn")
	s.requirePush(0)
	s.requireStored("vpn", "carol")
}

func TestPushFailsIfTheServerPutsAMemberBack(t *testing.T) {
	t.Parallel()
	s := siteOn(start389(t))
	s.store("vpn", "alice", "carol")
	lab.Add(t, s.admin, "cn=clerks,cn=Auto Membership Plugin,cn=plugins,cn=config", attributes{
		"objectClass": {"autoMemberDefinition"}, "autoMemberScope": {lab.People}, "autoMemberFilter": {"uid=dave"},
		"autoMemberDefaultGroup": {vpn}, "autoMemberGroupingAttr": {"member:dn"},
	})
	s.hire("Clerk", "dave")
	s.requireStored("vpn", "alice", "carol", "dave")
	s.configure(adopted("vpn", isAdmin))
	for range 2 {
		if o := s.push(); o.status != 1 {
			require.ElementsMatch(t, []string{"alice", "carol"}, s.stored("vpn"), "push ended with %s", o)
		}
	}
}

func TestADirectEditOfAnAdoptedGroupIsTold(t *testing.T) {
	const words = "edited in the directory"
	s := newSite(t)
	s.store("vpn", "alice", "bob")
	s.serve(adopted("vpn", isAdmin))

	// Neither what push writes nor what the server does about a rename is such an edit.
	s.requirePush(0)
	s.rename("carol", "caroline")
	s.settle()
	require.NotContains(t, s.ldapd.Log(), words)
	require.NotContains(t, s.try("check").String(), words)

	lab.Replace(t, s.admin, vpn, "member", s.person("caroline"))
	s.settle()
	s.requireServed(vpn, "alice", "caroline")
	require.Contains(t, fmt.Sprint(s.report("check").Warnings), words)
	s.ldapd.AwaitLog(words, 1)
	require.Regexp(t, "level=WARN .*"+words, s.ldapd.Log())
}

func TestServeKeepsNobodyWhomOnlyAFirstPushHeld(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", "alice", "carol", "bob")
	s.configure(adopted("vpn", isAdmin))
	s.requirePush(1)
	s.serve(adopted("vpn", isAdmin))
	s.requireOut(vpn, "bob")
}
