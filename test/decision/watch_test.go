package decision

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// awaitJoiner waits until one of the directories stores someone in vpn.
func awaitJoiner(t *testing.T, login string, directories ...*directory) {
	t.Helper()
	lab.Eventually(t, "push to store "+login, func() error {
		if !slices.ContainsFunc(directories, func(d *directory) bool { return slices.Contains(d.stored("vpn"), login) }) {
			return errors.New("not yet")
		}
		return nil
	})
}

// hireAndAwaitPush returns once the watcher has seen every change so far.
func (s *site) hireAndAwaitPush(login string) {
	s.t.Helper()
	s.hire("Admin", login)
	awaitJoiner(s.t, login, s.directory)
}

func TestAWatcherObeysAHoldFromBeforeItsStart(t *testing.T) {
	s := newSite(t)
	kept := s.holdTen()
	watcher := s.watch()
	s.hireAndAwaitPush("dave")
	s.requireStored("vpn", plus(kept, "dave")...)

	s.run("release", "vpn")
	s.awaitStored("vpn", "alice", "carol", "dave")
	require.Zero(t, watcher.Stop())
}

func TestAWatcherKeepsSomeoneRenamedBetweenTwoPolls(t *testing.T) {
	t.Parallel()
	s := siteOn(startSlapd(t, lab.SlapdOptions{Stats: true}))
	s.sync = "mode = \"poll\"\ninterval = \"10m\""
	s.hire("Clerk", "dave")
	s.store("vpn", "alice", "bob", "dave")
	// No poll comes, so it is the clock that gives the watcher two reasons to write.
	s.configure(adopted("vpn", isAdmin, fmt.Sprintf("include = [%s, %s]", endingIn(4*time.Second, "bob"), endingIn(6*time.Second, "dave"))))
	watcher := s.watch()
	awaitJoiner(t, "carol", s.directory)

	s.rename("alice", "alicia")
	await(t, "both includes to end", nil, func() []string {
		return slices.DeleteFunc(s.stored("vpn"), func(login string) bool { return login != "bob" && login != "dave" })
	})
	require.Zero(t, watcher.Stop())
	s.requireStored("vpn", "alicia", "carol")
	require.LessOrEqual(t, strings.Count(s.slapd.Log(), `MOD dn="`+vpn), 3, "a write for each of carol, bob and dave")
}

func TestAWatcherWritesNothingFromAReplicaToThePrimary(t *testing.T) {
	t.Parallel()
	for name, stateDir := range map[string]string{"with state": "state", "without": ""} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.store("vpn", "alice", "carol")
			replica := s.replica()
			s.stateDir, s.urls = stateDir, append(s.urls, replica.endpoint.URL())
			s.configure(adopted("vpn", isAdmin))
			watcher := s.watch()
			s.hireAndAwaitPush("dave")
			s.set("title", "Clerk", "alice")
			s.awaitStored("vpn", "carol", "dave")

			s.slapd.Kill()
			replica.hire("Admin", "erin")
			awaitJoiner(t, "erin", replica)
			s.revive()
			watcher.AwaitLog("upstream server is back", 1)
			lab.Replace(t, replica.admin, vpn, "member", replica.people("carol", "erin")...) // the write that removed alice arrives first
			// Each server gets these, so the watcher has something to write whichever it reads.
			for _, login := range hires[:2] {
				s.hire("Admin", login)
				replica.hire("Admin", login)
				awaitJoiner(t, login, s.directory, replica)
			}
			require.Zero(t, watcher.Stop())
			require.NotContains(t, s.stored("vpn"), "alice")
			require.NotContains(t, s.stored("vpn"), "erin")
		})
	}
}

func TestAWatcherHandsTheDecisionToServeAndTakesItBack(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	tables := adopted("vpn", isAdmin)
	s.configure(tables)
	watcher := s.watch()
	s.hireAndAwaitPush("dave")
	s.set("title", "", admins[:20]...)
	s.awaitStored("vpn", plus(admins[20:], "alice", "carol", "dave")...)
	s.set("title", "", admins[20:]...)
	await(t, "the watcher's hold", []string{"vpn +0 -10"}, s.holds)

	s.serve(tables)
	s.requireServed(vpn, plus(admins[20:], "alice", "carol", "dave")...)
	s.set("title", "Clerk", "alice")
	s.awaitStored("vpn", plus(admins[20:], "carol", "dave")...)

	require.Zero(t, s.ldapd.Stop())
	s.hireAndAwaitPush("erin")
	s.requireStored("vpn", plus(admins[20:], "carol", "dave", "erin")...)
	s.run("release", "vpn")
	s.awaitStored("vpn", "carol", "dave", "erin")
	require.Zero(t, watcher.Stop())
}

func TestAWatcherForgetsNothingThatServeHasReloaded(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin))
	s.watch()
	s.hireAndAwaitPush("dave")
	s.reload(adopted("vpn", isAdmin+isEmployed), virtual("staff", isAdmin, `include = ["bob"]`))
	s.remove("bob")
	s.hire("Clerk", "bob")
	s.set("title", "", admins...)
	s.settle()
	s.requireOut(staff, "bob")
	s.whileStopped(func() { s.hireAndAwaitPush("erin") })
	s.requireIn(vpn, admins[29])
	s.requireIn(staff, admins[29])
	s.requireOut(staff, "bob")
}

func TestAWatcherReloadsWithServe(t *testing.T) {
	s := newSite(t)
	s.store("vpn", "alice", "carol")
	s.serve(adopted("vpn", isAdmin))
	s.watch()
	s.hireAndAwaitPush("dave")
	s.reload(adopted("vpn", isAdmin, `exclude = ["alice"]`))
	s.awaitStored("vpn", "carol", "dave")
	require.Zero(t, s.ldapd.Stop())
	s.hireAndAwaitPush("erin")
	s.requireStored("vpn", "carol", "dave", "erin")
}

func TestAWatcherThatTakesOverRefusesAFileWithNewErrors(t *testing.T) {
	s := newSite(t)
	s.server = "strict_reload = true"
	s.store("vpn", "alice")
	s.serve(adopted("vpn", isAdmin))
	watcher := s.watch()
	s.awaitStored("vpn", "alice", "carol")

	// It misses a reload, and finds a third version of the file, which no ldapd has accepted.
	watcher.Pause()
	s.reload(adopted("vpn", isAdmin, `exclude = ["carol"]`))
	require.Zero(t, s.ldapd.Stop())
	s.configure(adopted("vpn", `title in ("Clerk")`), virtual("staff", `group in ("missing")`))
	watcher.Resume()
	watcher.AwaitLog("nothing is pushed", 1)
	require.NotContains(t, s.stored("vpn"), "bob")

	s.configure(adopted("vpn", `title in ("Clerk")`))
	s.awaitStored("vpn", "beacon", "bob")
}
