package decision

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// onEachServer gives a test a site on slapd, on Samba and on 389.
func onEachServer(t *testing.T, test func(*site)) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) *directory{
		"slapd": func(t *testing.T) *directory { return startSlapd(t, lab.SlapdOptions{}) },
		"Samba": startSamba,
		"389":   start389,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(siteOn(start(t)))
		})
	}
}

func TestPushWithoutStateHasTheDefaultLimits(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.stateDir = ""
		s.hire("Admin", admins...)
		s.store("vpn", allAdmins...)
		s.configure(adopted("vpn", isAdmin))
		s.set("title", "", allAdmins...)
		s.requirePush(1)
		s.requireStored("vpn", allAdmins...)

		s.set("title", "Admin", "alice", "carol")
		s.requirePush(1)
		s.requireStored("vpn", allAdmins...)
		s.requirePush(0, "--release")
		s.requireStored("vpn", "alice", "carol")
	})
}

func TestPushObeysAHoldAndWritesTheRest(t *testing.T) {
	onEachServer(t, func(s *site) {
		kept := s.holdTen()
		s.set("title", "Admin", "bob")
		s.settle()
		s.requirePush(1)
		s.requireStored("vpn", plus(kept, "bob")...)

		s.run("release", "vpn")
		s.requirePush(0)
		s.requireStored("vpn", "alice", "bob", "carol")
	})
}

func TestAnExceptionWithAnIdentifierNeedsNoState(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.stateDir = ""
		s.store("vpn", "alice")
		tables := adopted("vpn", isAdmin,
			fmt.Sprintf(`include = [{ user = "bob", id = %q }]`, s.id("bob")),
			fmt.Sprintf(`exclude = [{ user = "alice", id = %q }]`, s.id("alice")))
		s.configure(tables)
		s.rename("alice", "alicia")
		s.rename("bob", "robert")
		s.hire("Admin", "alice")
		s.hire("Clerk", "bob")
		require.ElementsMatch(s.t, []string{"carol", "robert"}, s.preview("vpn"))
		s.requirePush(0)
		s.requireStored("vpn", "carol", "robert")

		s.remove("robert")
		s.serve(tables)
		s.requireServed(vpn, "carol")
		s.requirePush(0)
		s.requireStored("vpn", "carol")
	})
}

func TestAServerThatAReloadNamesMayLagToo(t *testing.T) {
	s := newSite(t)
	primary, replica := s.directory, s.replica()
	s.urls = append(s.urls, replica.endpoint.URL())
	s.serve(virtual("staff", isAdmin))
	s.set("title", "Clerk", "alice")
	s.settle()
	s.whileStopped(func() {
		primary.slapd.Kill()
		s.directory, s.urls = replica, s.urls[1:]
		s.ldapd.WriteConfig(t, s.config(virtual("staff", isAdmin)))
	})
	s.requireOut(staff, "alice")
}

func TestAReplicaThatLacksTheImportEndsNoHold(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	primary, replica := s.directory, s.replica()
	s.urls = append(s.urls, replica.endpoint.URL())
	s.serve(adopted("vpn", isAdmin))
	s.whileStopped(func() { s.set("title", "", admins...) })
	s.set("title", "Admin", admins[:15]...)
	s.settle()
	s.requireHolds("vpn +0 -15")
	s.whileStopped(func() { primary.slapd.Kill(); s.directory = replica })
	s.whileStopped(func() { primary.revive(); s.directory = primary; s.lastFlash += 10 })
	s.requireIn(vpn, admins[29])
	s.push()
	require.Contains(t, s.stored("vpn"), admins[29])
}

func TestAReplicaUndoesNoAdoption(t *testing.T) {
	s := newSite(t)
	s.store("vpn", "alice", "carol")
	primary, replica := s.directory, s.replica()
	s.urls = append(s.urls, replica.endpoint.URL())
	s.serve(virtual("staff", isAdmin))
	s.set("title", "Clerk", "alice")
	s.settle()
	s.reload(virtual("staff", isAdmin), adopted("vpn", isAdmin))
	s.requireServed(vpn, "carol")
	primary.slapd.Kill()
	s.directory = replica
	s.settle()
	s.requireOut(vpn, "alice")
}

func TestAReturnWaitsWhileTheReplicaReplaysOtherValues(t *testing.T) {
	s := newSite(t)
	primary, replica := s.directory, s.replica()
	s.urls = append(s.urls, replica.endpoint.URL())
	s.serve(virtual("staff", isAdmin+isEmployed))
	s.set("employeeType", "notice", "alice")
	s.set("employeeType", "gone", "alice")
	s.settle()
	primary.slapd.Kill()
	s.directory = replica
	s.settle()
	s.requireHolds("staff +1 -0")
	s.set("employeeType", "notice", "alice")
	s.settle()
	s.requireOut(staff, "alice")
}

func TestAHireWhomAReplicaLacksIsBackWithThePrimary(t *testing.T) {
	s := newSite(t)
	s.store("vpn", "alice", "carol")
	primary, replica := s.directory, s.replica()
	s.urls = append(s.urls, replica.endpoint.URL())
	s.configure(adopted("vpn", isAdmin))
	s.requirePush(0)
	s.watch()
	s.hireAndAwaitPush("dave")
	primary.slapd.Kill()
	s.directory = replica
	s.hireAndAwaitPush("erin")
	primary.revive()
	s.directory = primary
	s.hireAndAwaitPush("fay")
	s.requireStored("vpn", "alice", "carol", "dave", "fay")
}
