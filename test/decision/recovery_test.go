package decision

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestAFailoverToAnOlderReplicaBringsNoAccessBack(t *testing.T) {
	eitherWay(t, func(s *site, change func(func())) {
		primary, replica := s.directory, s.replica()
		s.urls = append(s.urls, replica.endpoint.URL())
		s.serve(virtual("staff", isAdmin))
		s.set("title", "Clerk", "alice")
		s.settle()

		change(func() {
			primary.slapd.Kill()
			s.directory = replica
		})
		for range 2 {
			s.requireServed(staff, "carol")
			s.requireHolds("staff +1 -0")
			s.restart()
		}

		s.set("title", "Clerk", "alice") // the replica catches up
		s.set("title", "Admin", "bob")
		s.settle()
		s.requireServed(staff, "bob", "carol")
		s.requireHolds()
	})
}

var mount = lab.Requirement{Packages: "mount", Files: []string{"mount"}, Root: true, Check: []string{"unshare", "--mount", "true"}}

func TestARestartIntoAHoldWithAFullDiskBringsNoAccessBack(t *testing.T) {
	program := lab.Need(t, mount)
	s := newSite(t)
	require.NoError(t, os.Mkdir(s.stateDir, 0o700))
	lab.Command{Args: []string{program, "-t", "tmpfs", "-o", "size=2m", "tmpfs", s.stateDir}}.Run(t)
	t.Cleanup(func() { lab.Command{Args: []string{"umount", s.stateDir}}.Run(t) })
	s.hire("Admin", admins...)
	s.serve(virtual("staff", isAdmin))

	require.Error(t, os.WriteFile(filepath.Join(s.stateDir, "filler"), make([]byte, 3<<20), 0o600))
	s.set("title", "Clerk", "alice")
	s.flash()
	s.ldapd.AwaitLog("the state cannot be written", 1)
	s.ldapd.Kill()
	s.set("title", "", admins...)
	s.ldapd.Start()
	s.flash()
	s.requireServed(staff, plus(admins, "carol")...)
}

func (s *site) stateFile() string { return filepath.Join(s.stateDir, "state.db") }

// backUpState does as the manual says, and returns the copy's path.
func (s *site) backUpState() string {
	s.t.Helper()
	backup := filepath.Join(lab.Dir(s.t), "copy.db")
	lab.Command{Args: []string{lab.Need(s.t, lab.SQLite), "-cmd", ".timeout 60000", s.stateFile(), ".backup " + backup}}.Run(s.t)
	return backup
}

func TestABackupAfterAReloadLosesNoHistory(t *testing.T) {
	s := newSite(t)
	s.server = "strict_reload = true"
	s.serve(virtual("staff", isAdmin))
	s.reload(virtual("staff", isAdmin))
	s.backUpState()
	require.FileExists(t, s.stateFile()+"-wal", "sqlite3 deletes it if ldapd has dropped its locks")

	s.set("title", "Clerk", "alice")
	s.settle()
	s.restart()
	require.Equal(t, []string{"alice left"}, s.history("staff"))
	require.NotContains(t, s.run("history", "staff"), "while ldapd was stopped")
}

func TestABackupCopiedOverTheStateAfterAKillStartsOrTheHintNamesTheLog(t *testing.T) {
	s := newSite(t)
	s.serve(virtual("staff", isAdmin), virtual("clerks", `title in ("Clerk")`, "brake = false"))
	backup := s.backUpState()
	// The file grows and the log begins anew, so that the log's pages fit the backup no more.
	s.hire("Clerk", numbered("clerk", 600)...)
	s.settle()
	s.whileStopped(func() { s.set("title", "Clerk", "alice") })
	s.hire("Admin", "dave")
	s.settle()
	s.ldapd.Kill()
	lab.Command{Args: []string{"cp", backup, s.stateFile()}}.Run(t)

	serve := lab.StartProcess(t, lab.Command{Args: []string{lab.Binary(t), "serve", "--config", s.file}})
	lab.Eventually(t, "ldapd to listen or to give up", func() error {
		if !serve.Running() {
			return nil
		}
		return lab.Listening(s.addr)()
	})
	if !serve.Running() {
		require.Contains(t, serve.Log(), "state.db-wal")
		require.NoError(t, os.RemoveAll(s.stateFile()+"-wal"))
	}
	serve.Kill()
	s.restart()
	s.requireServed(staff, "carol", "dave")
	require.ElementsMatch(t, []string{"alice left", "dave joined"}, s.history("staff"))
}

func TestAnIncludedServiceAccountIsFollowedThroughAnExport(t *testing.T) {
	s := newSite(t)
	svc := "uid=svc," + s.addUnit("outside")
	lab.Add(t, s.admin, svc, attributes{"objectClass": {"account"}})
	s.store("vpn", "alice", "carol")
	lab.Replace(t, s.admin, vpn, "member", plus(s.people("alice", "carol"), svc)...)
	s.serve(adopted("vpn", isAdmin, `stored_members = "replace"`, fmt.Sprintf("include = [%q]", svc)))
	s.requireIn(vpn, "svc")
	e := s.exported()
	s.whileStopped(func() { s.restore(e) })
	s.requireIn(vpn, "svc")
	s.push()
	require.Contains(t, s.stored("vpn"), "svc")
}

func TestAnExportBringsBackNoFormerUser(t *testing.T) {
	s := newSite(t)
	s.hire("Clerk", hires...)
	ou := s.addUnit("outside")
	s.store("vpn", "alice", "carol")
	s.serve(adopted("vpn", isAdmin))
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(s.person("alice"), "uid=alice", true, ou)))
	s.settle()
	s.requireServed(vpn, "carol")
	e := s.exported()
	s.whileStopped(func() { s.restore(e) })
	s.requireOut(vpn, "alice")
	s.push()
	require.NotContains(t, s.stored("vpn"), "alice")
}

func TestANamesakeSoonAfterAnExportIsSomeoneElse(t *testing.T) {
	s := newSite(t)
	s.hire("Clerk", hires...)
	s.serve(virtual("staff", isAdmin, `include = ["bob"]`))
	e := s.exported()
	s.whileStopped(func() { s.restore(e) })
	s.remove("bob")
	s.settle()
	s.requireOut(staff, "bob")
	s.hire("Intern", "bob")
	s.settle()
	s.requireOut(staff, "bob")
}
