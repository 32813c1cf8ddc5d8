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
