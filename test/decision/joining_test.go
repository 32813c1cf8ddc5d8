package decision

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestAnEmptyCopyThatConnectsFirstCostsNoHoldNorHistory(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	f.hire("Clerk", "dave")
	table := virtual("staff", isAdmin, `include = ["dave"]`)
	f.serve(table)
	f.set("title", "Admin", "bob")
	f.settle()
	early := time.Now().Format(time.RFC3339Nano)
	f.rename("dave", "david")
	f.hire("Clerk", "dave")
	f.whileStopped(func() { f.set("title", "", admins...) })
	alone, dir := f.ldapd, f.stateDir

	// The admin tries the database with a new copy, and only then gives it to the one in use.
	f.add(time.Hour, table)
	f.set("title", "Admin", admins[0])
	f.set("title", "Clerk", "carol")
	f.settleAll()
	alone.Stop()
	old := f.prepare()
	old.dir = dir
	f.use(old).configure(table)
	f.launch(old, 0, lab.Listening(old.Addr))
	members := plus(admins, "alice", "bob", "david")
	f.requireServed(staff, members...)
	f.awaitAll(staff, members...)
	f.settleAll()
	f.requireHolds("staff +0 -29")
	require.ElementsMatch(t, []string{"bob joined", "carol left", admins[0] + " left", admins[0] + " joined"}, f.history("staff"))
	require.ElementsMatch(t, plus(allAdmins, "bob", "dave"), loginsOf(f.report("history", "staff", "--at", early).Members))

	f.run("release", "staff")
	f.awaitAll(staff, admins[0], "alice", "bob", "david")
}

func TestAKeeperWhoseFileLostAReleaseBringsNobodyBack(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	n, backup := f.add(0, virtual("staff", isAdmin)), lab.Dir(t)
	f.whileStopped(func() { f.set("title", "", admins...) })
	n.Stop()
	require.NoError(t, os.CopyFS(backup, os.DirFS(n.dir)))
	n.Start()
	f.run("release", "staff")
	n.Stop()

	n.relay.Down()
	require.NoError(t, os.RemoveAll(n.dir))
	require.NoError(t, os.CopyFS(n.dir, os.DirFS(backup)))
	n.Start()
	n.relay.Heal()
	f.settleAll()
	f.requireServed(staff, "alice", "carol")
	require.Len(t, f.history("staff"), len(admins))
}

func TestAFailoverToTheKeepersLaggingReplicaBringsNobodyBack(t *testing.T) {
	f := newFleet(t)
	primary, replica := f.directory, f.replica()
	f.urls = []string{replica.endpoint.URL()}
	f.add(0, virtual("staff", isAdmin))
	f.urls = []string{primary.endpoint.URL(), replica.endpoint.URL()}
	f.add(0, virtual("staff", isAdmin))
	f.set("title", "Clerk", "carol")
	await(t, "the members", []string{"alice"}, func() []string { return f.members(staff) })

	primary.slapd.Kill()
	f.directory = replica
	f.settleAll()
	f.awaitAll(staff, "alice")
	f.requireHolds("staff +1 -0")
	require.Equal(t, []string{"carol left"}, f.history("staff"))
	f.run("release", "staff")
	f.awaitAll(staff, "alice", "carol")
}

func TestANewCopyKnowsTheMoversAndSaysThatItsDoorsDiffer(t *testing.T) {
	f := newFleet(t)
	tables := []string{"[mover]\nproperties = [\"l\"]\nstate_file = \"mover.state\"\n", virtual("staff", "sys_attr__is_mover eq false", `syntax = "veza"`)}
	door := func(admit string) string {
		return fmt.Sprintf("[[application]]\nname = \"wiki\"\nlisten = \"ldap://%s\"\nadmit = %q\n", lab.FreeAddr(t), admit)
	}
	f.store("vpn", "bob")
	f.add(0, plus(tables, door("staff"))...)
	f.set("l", "Oslo", "carol")
	f.settleAll()
	second := f.add(-time.Hour, plus(tables, door("staff"))...)
	f.requireServed(staff, "alice", "beacon", "bob")
	second.awaitHealth(t, http.StatusOK, healthy)

	second.Reload(t, f.config(plus(tables, door(vpn))...))
	for _, n := range f.copies {
		n.awaitHealth(t, http.StatusOK, health{Status: "degraded", FilesDiffer: true})
	}
}

func TestADatabaseThatIsRestoredUnderTheCopiesIsFilledAgain(t *testing.T) {
	f := newFleet(t)
	f.add(0, virtual("staff", isAdmin))
	f.add(0, virtual("staff", isAdmin))
	restore := f.db.Backup(t)
	f.hire("Admin", "dave")
	f.settleAll()
	for _, n := range f.copies { // so that none meets the restore halfway
		n.Pause()
	}
	restore()
	for _, n := range f.copies {
		n.Resume()
	}
	f.set("title", "Clerk", "carol")
	f.settleAll()
	require.Equal(t, []string{"dave joined", "carol left"}, f.history("staff"))
	await(t, "the keepers", []string{"1"}, func() []string {
		return []string{f.db.SQL(t, "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND objid = 0")}
	})
	require.Empty(t, f.try("holds").stderr, "commands see the copies")
}

func TestAHoldThatOnlyANewFileGivesCanBeReleased(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	table := virtual("staff", isAdmin)
	a, b := f.add(0, table), f.add(0, table)
	f.users = `filter = "(&(objectClass=inetOrgPerson)(!(uid=admin*)))"`
	a.Reload(t, f.use(a).config(table))
	f.settleAll()
	f.use(a).requireHolds("staff +0 -30")
	f.run("release", "staff")
	f.requireServed(staff, "alice", "carol")
	f.use(b).requireServed(staff, allAdmins...)
	b.Reload(t, f.config(table))
	f.awaitAll(staff, "alice", "carol")
	f.settleAll()
	require.Len(t, f.history("staff"), len(admins))
}

func TestAFolderThatLayUnusedGivesItsHistoryAndBringsNobodyBack(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	table := virtual("staff", isAdmin)
	old := f.prepare()
	f.state = ""
	f.configure(table)
	f.launch(old, -48*time.Hour, lab.Listening(old.Addr)).Stop()
	f.set("title", "", admins...)
	f.add(0, table)
	f.db.SQL(t, "UPDATE groups SET begins = begins - 25 * 3600e6; UPDATE meta SET begins = begins - 25 * 3600e6") // as a day later

	f.use(old).configure(table)
	f.copies = f.copies[1:]
	f.launch(old, 0, lab.Listening(old.Addr))
	f.requireServed(staff, "alice", "carol")
	await(t, "the members that it had", allAdmins, func() []string {
		var r report
		_ = json.Unmarshal([]byte(f.try("history", "staff", "--at", time.Now().Add(-30*time.Hour).Format(time.RFC3339), "--json").stdout), &r) // nothing, until the record has its past
		return loginsOf(r.Members)
	})
	f.settleAll()
	f.awaitAll(staff, "alice", "carol")
	require.Len(t, f.history("staff"), len(admins))
}
