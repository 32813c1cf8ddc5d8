package decision

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestANamesakeGetsNoIncludeUntilItIsWrittenAgain(t *testing.T) {
	eitherWay(t, func(s *site, change func(func())) {
		s.store("vpn", "alice", "bob", "carol")
		including := adopted("vpn", isAdmin, `include = ["bob"]`)
		s.serve(including)
		change(func() {
			s.remove("bob")
			s.hire("Clerk", "bob")
		})
		s.requireServed(vpn, "alice", "carol")
		s.reload(including)
		s.restart()
		s.requireServed(vpn, "alice", "carol")
		require.ElementsMatch(s.t, []string{"alice", "carol"}, s.preview("vpn"))
		s.requirePush(0)
		s.requireStored("vpn", "alice", "carol")

		s.reload(adopted("vpn", isAdmin))
		s.reload(including)
		s.requireServed(vpn, "alice", "bob", "carol")
	})
}

func TestGroupsOfOneNameBindTheirExceptionsApart(t *testing.T) {
	const elsewhere = "ou=elsewhere," + lab.Suffix
	s := newSite(t)
	first, base := virtual("admins", isAdmin, `include = ["bob"]`), fmt.Sprintf("base = %q", elsewhere)
	s.serve(first, virtual("admins", isAdmin, base))
	s.rename("bob", "robert")
	s.hire("Clerk", "bob")
	s.settle()
	s.reload(first, virtual("admins", isAdmin, base, `include = ["bob"]`))
	for range 2 {
		s.requireServed(virtualDN("admins"), "alice", "carol", "robert")
		s.requireServed("cn=admins,"+elsewhere, "alice", "bob", "carol")
		s.restart()
	}
}

func TestADirectoryLoadedFromAnExportLocksNobodyOut(t *testing.T) {
	eitherWay(t, func(s *site, change func(func())) {
		s.hire("Admin", admins...)
		s.hire("Clerk", "dave")
		s.store("vpn", "carol")
		exceptions := fmt.Sprintf("include = [\"bob\", { user = \"dave\", id = %q }]\nexclude = [\"alice\"]", s.id("dave"))
		s.serve(adopted("vpn", isAdmin, exceptions), virtual("wiki", `group in ("vpn")`))
		export := s.exported()
		change(func() { s.restore(export) })
		for range 2 {
			s.requireServed(vpn, plus(admins, "bob", "carol", "dave")...)
			s.requireServed(virtualDN("wiki"), plus(admins, "bob", "carol", "dave")...)
			s.requireHolds()
			s.restart()
		}

		s.rename("bob", "robert")
		s.hire("Clerk", "bob")
		s.settle()
		s.requireServed(vpn, plus(admins, "carol", "dave", "robert")...)
	})
}

func TestADirectoryRestoredFromABackupLocksNobodyOut(t *testing.T) {
	eitherWay(t, func(s *site, change func(func())) {
		s.hire("Clerk", "dave")
		s.serve(virtual("staff", isAdmin, `include = ["bob", "dave"]`))
		backup := s.slapd.Backup(s.t)
		s.rename("bob", "robert")
		s.remove("carol", "dave")
		s.hire("Admin", "erin")
		s.settle()
		s.requireServed(virtualDN("staff"), "alice", "erin", "robert")

		change(func() { s.restore(backup) })
		s.requireServed(virtualDN("staff"), "alice", "bob", "carol", "dave")
	})
}

func TestExceptionsKeepTheirMeaningWhenTheirTableIsRenamed(t *testing.T) {
	s := newSite(t)
	x := `include = ["bob"]` + "\n" + `exclude = ["alice"]`
	s.serve(virtual("staff", isAdmin, x))
	s.remove("bob")
	s.hire("Intern", "bob")
	s.rename("alice", "alicia")
	s.settle()
	s.requireServed(staff, "carol")
	s.reload(virtual("crew", isAdmin, x))
	s.requireOut(virtualDN("crew"), "bob")
	s.requireOut(virtualDN("crew"), "alicia")
}

func TestQuickRenamesTakeNobodyOutOfAnAdoptedGroup(t *testing.T) {
	s := newSite(t)
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin))
	renamed := numbered("renamed", len(admins))
	for i, login := range admins {
		s.rename(login, renamed[i])
	}
	s.settle()
	s.requireServed(vpn, plus(renamed, "alice", "carol")...)
	require.Empty(t, s.history("vpn"))
}
