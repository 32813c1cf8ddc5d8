package decision

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

var (
	healthy, degraded = health{Status: "ok"}, health{Status: "degraded"}
	apart             = health{Status: "degraded", DatabaseFailing: true}
)

func TestANewCopyKnowsTheHoldsAndTheEntriesBehindNames(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	table := virtual("staff", isAdmin, `exclude = ["carol"]`)
	first := f.add(0, table)
	first.Kill()
	f.set("title", "", admins...)
	first.Start()
	f.rename("carol", "caroline")
	f.settleAll()

	second := f.prepare(table)
	second.relay.Down()
	f.launch(second, time.Hour, nil).awaitHealth(t, http.StatusServiceUnavailable, health{Status: "loading"})
	second.AwaitLog("waiting for the database", 1)
	require.Error(t, lab.Listening(second.Addr)())
	second.relay.Heal()
	second.awaitHealth(t, http.StatusOK, degraded)
	f.use(second).requireServed(staff, plus(admins, "alice")...)
	stamp, err := time.Parse(time.RFC3339, strings.TrimPrefix(strings.Fields(second.Log())[0], "time="))
	require.NoError(t, err)
	require.Greater(t, time.Until(stamp), 30*time.Minute, "its clock is ahead")

	holds := f.use(first).run("holds", "--json")
	first.Kill()
	require.Same(t, second, f.keeper())
	f.settleAll()
	require.JSONEq(t, holds, f.use(second).run("holds", "--json"), "a takeover changes no hold")

	f.use(first).run("release", "staff")
	f.use(second).requireServed(staff, "alice")
	first.Start()
	f.use(first).requireServed(staff, "alice")
	f.settleAll()
	require.Len(t, f.history("staff"), len(admins))
}

func TestCopiesAgreeOnAllThatAnyHasLetThrough(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	keeper, other := f.add(0, virtual("staff", isAdmin)), f.add(-time.Hour, virtual("staff", isAdmin))
	f.settleAll()

	// The keeper finds the import in one step and holds all of it, where the other has let the first few go.
	f.db.Crash()
	keeper.Kill()
	for _, login := range admins[:5] {
		f.set("title", "", login)
	}
	f.use(other).settle() // in its own file, before the kill
	other.relay.Down()
	other.Kill()
	f.set("title", "", admins[5:]...)
	keeper.Start()
	other.Start()
	f.use(keeper).requireServed(staff, allAdmins...)
	f.use(other).requireServed(staff, allAdmins[5:]...)
	f.db.Start()
	require.Same(t, keeper, f.keeper())
	other.relay.Heal()
	f.awaitAll(staff, allAdmins[5:]...)
	f.settleAll()
	require.Len(t, f.report("holds").Holds[0].Passed.Leaves, 5)

	// A copy that is cut off takes a release for itself, and passes it on when it is back.
	other.relay.Down()
	other.awaitHealth(t, http.StatusOK, apart)
	require.Contains(t, f.use(other).try("release", "staff").stderr, "alone")
	f.requireServed(staff, "alice", "carol")
	f.use(keeper).requireServed(staff, allAdmins[5:]...)
	other.relay.Heal()
	f.awaitAll(staff, "alice", "carol")
	f.settleAll()
	require.Len(t, f.history("staff"), len(admins))
	require.Equal(t, len(admins)-5, strings.Count(f.run("history", "staff"), "released by"))
	other.awaitHealth(t, http.StatusOK, healthy)
}

func TestARecordThatStoodStillEndsNoLaterHold(t *testing.T) {
	f := newFleet(t)
	f.hire("Admin", admins...)
	keeper, other := f.add(0, virtual("staff", isAdmin)), f.add(time.Hour, virtual("staff", isAdmin))
	f.set("title", "", admins...)
	f.settleAll()
	f.run("release", "staff")
	f.awaitAll(staff, "alice", "carol")

	f.db.Crash()
	keeper.Kill()
	f.use(other).set("title", "Admin", admins...)
	f.flashAll()
	f.run("release", "staff")
	f.requireServed(staff, allAdmins...)
	other.Stop()
	f.set("title", "", admins...)
	other.Start()
	f.db.Start()
	f.settleAll()
	f.requireHolds("staff +0 -30")
	keeper.Start()
	f.awaitAll(staff, allAdmins...)
	require.Len(t, f.history("staff"), 2*len(admins))
}

// inbox takes notices, each message once.
type inbox struct {
	mu     sync.Mutex
	ids    []string
	events []string
}

func (in *inbox) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	var body struct {
		Data struct {
			Events []struct{ Login, Change string }
		}
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if id := r.Header.Get("webhook-id"); json.NewDecoder(r.Body).Decode(&body) == nil && !slices.Contains(in.ids, id) {
		in.ids = append(in.ids, id)
		for _, e := range body.Data.Events {
			in.events = append(in.events, e.Login+" "+e.Change)
		}
	}
}

func (in *inbox) taken() []string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.events)
}

func TestAnOutageOfTheDatabaseLosesAndDoublesNothing(t *testing.T) {
	f, in := newFleet(t), &inbox{}
	receiver := httptest.NewServer(in)
	t.Cleanup(receiver.Close)
	secret := lab.WriteFile(t, lab.Dir(t), "secret", "whsec_c2l4dGVlbiBieXRlcyBvZiBzZWNyZXQ=")
	tables := []string{virtual("staff", isAdmin), fmt.Sprintf("[[notify]]\nurl = %q\nsecret_file = %q\ngroups = [\"staff\"]\n", receiver.URL, secret)}
	a, b := f.add(0, tables...), f.add(-time.Hour, tables...)
	var want []string
	retitle := func(login, title, change string) {
		f.set("title", title, login)
		want = append(want, login+" "+change)
		for _, n := range f.running() {
			group := f.use(n).flash()
			lab.Eventually(t, "the copy to record it", func() error { return f.try("history", group).err() })
		}
	}
	retitle("bob", "Admin", "joined")
	await(t, "the notices", want, in.taken)

	f.db.Crash()
	a.Kill()
	retitle("bob", "Clerk", "left")
	retitle("bob", "Admin", "joined")
	a.Start()
	a.awaitHealth(t, http.StatusOK, apart)
	require.Equal(t, 1, f.use(a).push().status, "push has no decision to go by")
	f.db.Start()
	await(t, "the notices", want, in.taken)

	// A keeper that is frozen loses its locks.
	frozen := f.keeper()
	frozen.Pause()
	f.set("title", "Clerk", "carol")
	want = append(want, "carol left")
	await(t, "the notices", want, in.taken)
	frozen.Resume()
	f.settleAll()
	require.Equal(t, want, in.taken())

	// Each is the only one to see a part of the next outage.
	f.db.Crash()
	b.Kill()
	retitle("alice", "Clerk", "left")
	retitle("alice", "Admin", "joined")
	a.Kill()
	b.Start()
	retitle("bob", "Clerk", "left")
	retitle("bob", "Admin", "joined")
	a.Start()
	f.db.Start()
	f.settleAll()
	await(t, "the history", want, func() []string { return f.history("staff") })
	require.Equal(t, want, f.history("staff"))
	await(t, "the notices", want, in.taken)
	require.Equal(t, f.use(a).run("history", "staff"), f.use(b).run("history", "staff"))
}

func TestARollingChangeIsRecordedOnce(t *testing.T) {
	f := newFleet(t)
	before, after := virtual("staff", isAdmin), virtual("staff", `title in ("Admin", "Clerk")`, `exclude = ["carol"]`)
	a, b := f.add(0, before), f.add(0, before)
	a.Reload(t, f.use(a).config(after))
	f.settleAll()
	f.rename("carol", "caroline")
	for range 2 {
		f.settleAll()
		for _, n := range f.copies {
			n.awaitHealth(t, http.StatusOK, health{Status: "degraded", FilesDiffer: true})
		}
		f.use(a).requireServed(staff, "alice", "beacon", "bob")
		f.use(b).requireServed(staff, "alice", "caroline")
		require.Empty(t, f.history("staff"))
		a.Restart()
		b.Restart()
	}

	// Only the first has seen whom the new exclude meant.
	a.Kill()
	f.add(0, after)
	f.requireServed(staff, "alice", "beacon", "bob")
	b.Reload(t, f.use(b).config(after))
	f.requireServed(staff, "alice", "beacon", "bob")
	f.settleAll()
	require.ElementsMatch(t, []string{"beacon joined", "bob joined", "caroline left"}, f.history("staff"))
	require.Contains(t, f.run("history", "staff"), "the rule was edited")
	await(t, "what is proposed", []string{"0"}, func() []string { return []string{f.db.SQL(t, "SELECT count(*) FROM memory WHERE kind = 'proposed'")} })
}

func TestTheFirstCopyBringsItsHistoryAndOthersAreRefused(t *testing.T) {
	f := newFleet(t)
	table := virtual("staff", isAdmin)
	f.serve(table)
	f.set("title", "Admin", "bob")
	f.settle()
	f.rename("bob", "robert")
	f.settle()
	questions := [][]string{{"history", "--json"}, {"history", "--user", "bob"}, {"history", "staff", "--since", "1h"}}
	var answers []string
	for _, args := range questions {
		answers = append(answers, f.run(args...))
	}
	f.ldapd.Stop()
	dir := f.stateDir
	first := f.prepare()
	first.dir = dir
	f.use(first).configure(table)
	f.launch(first, 0, lab.Listening(first.Addr)).Stop()
	f.prepare(table) // a machine that has only the file
	for i, args := range questions {
		require.Equal(t, answers[i], f.run(args...), "%q", args)
	}

	refused := func(s *site, why string, commands ...string) {
		t.Helper()
		for _, command := range commands {
			o := s.try(command)
			assert.Equal(t, 1, o.status, "%s", o)
			assert.Contains(t, o.stderr, why)
			assert.NotContains(t, o.stderr, lab.DatabasePassword)
		}
	}
	other := &fleet{site: siteOn(startSlapd(t, lab.SlapdOptions{})), db: f.db}
	other.prepare(table)
	refused(other.site, "the record of another directory", "serve", "serve")
	lab.WriteFile(t, "", other.file, strings.ReplaceAll(lab.ReadFile(t, other.file), lab.Suffix, "dc=other"))
	refused(other.site, "the record of another directory", "holds", "history")
	require.Equal(t, answers[0], f.run(questions[0]...))

	f.db.SQL(t, "UPDATE ldapd SET format = format + 1")
	refused(f.site, "written by a newer ldapd", "serve", "holds", "push")
}

func TestACopyThatReloadedWhileApartLearnsWhomANameMeans(t *testing.T) {
	f := newFleet(t)
	before, after := virtual("staff", isAdmin), virtual("staff", isAdmin, `include = ["bob"]`)
	a, b := f.add(0, before), f.add(0, before)
	b.relay.Down()
	a.Reload(t, f.use(a).config(after))
	f.rename("bob", "robert")
	f.hire("Clerk", "bob")
	b.Reload(t, f.use(b).config(after))
	f.requireServed(staff, "alice", "bob", "carol")
	b.Kill() // or the record would stay with the old file, which the database last saw it have
	f.db.SQL(t, "UPDATE copies SET seen = seen - 60e6")
	f.settleAll()
	b.Start()
	b.relay.Heal()
	f.awaitAll(staff, "alice", "carol", "robert")
	f.settleAll()
	require.Equal(t, []string{"robert joined"}, f.history("staff"))
}

func TestTheKeeperLearnsWhomAnExcludeMeantToACopyThatWasApart(t *testing.T) {
	f := newFleet(t)
	before, after := virtual("staff", isAdmin), virtual("staff", isAdmin, `exclude = ["carol"]`)
	keeper, other := f.add(0, before), f.add(0, before)
	other.relay.Down()
	other.Reload(t, f.use(other).config(after))
	f.rename("carol", "caroline")
	f.db.SQL(t, "DELETE FROM copies WHERE id LIKE '%"+other.dir+"%'") // as after ten seconds
	keeper.Reload(t, f.use(keeper).config(after))
	f.settle()
	f.requireServed(staff, "alice", "caroline")
	other.relay.Heal()
	f.awaitAll(staff, "alice")
	await(t, "the history", []string{"caroline left"}, func() []string { return f.history("staff") })
}

func TestATakeoverFromAReplicaThatLagsBringsNobodyBack(t *testing.T) {
	f := newFleet(t)
	first, replica := f.directory, f.replica()
	a := f.add(0, virtual("staff", isAdmin))
	f.urls = []string{replica.endpoint.URL()}
	b := f.add(0, virtual("staff", isAdmin))
	first.set("title", "Clerk", "carol")
	await(t, "the history", []string{"carol left"}, func() []string { return f.history("staff") })
	f.use(b).requireServed(staff, "alice", "carol")

	a.Kill()
	await(t, "the holds", []string{"staff +1 -0"}, f.holds)
	f.requireServed(staff, "alice")
	replica.set("title", "Clerk", "carol")
	await(t, "the holds", nil, f.holds)
	require.Equal(t, []string{"carol left"}, f.history("staff"))
}

func TestAnAdoptionAndItsPushAreTheSameFromAnyMachine(t *testing.T) {
	f := newFleet(t)
	f.store("vpn", "alice", "bob")
	a := f.add(0, virtual("staff", isAdmin))
	tables := []string{virtual("staff", isAdmin), adopted("vpn", isAdmin)}
	a.Reload(t, f.config(tables...))
	f.settleAll()
	f.prepare(tables...) // a machine that has only the file
	require.ElementsMatch(t, []string{"bob left", "carol joined"}, f.history("vpn"))
	require.ElementsMatch(t, []string{"alice", "carol"}, loginsOf(f.report("history", "vpn", "--at", "now").Members))
	require.Contains(t, f.run("review", "vpn"), "carol")
	f.watch()
	f.awaitStored("vpn", "alice", "carol")

	// A database that has lost everything is filled again.
	f.db.SQL(t, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'ldapd'; DROP SCHEMA public CASCADE; CREATE SCHEMA public AUTHORIZATION ldapd")
	f.set("title", "Admin", "bob")
	f.awaitStored("vpn", "alice", "bob", "carol")
	require.ElementsMatch(t, []string{"bob left", "carol joined", "bob joined"}, f.history("vpn"))
}

func TestTheDatabaseMayLogInThroughTheCopyThatUsesIt(t *testing.T) {
	s := newSite(t)
	s.hire("Clerk", "ldapd")
	s.set("userPassword", lab.DatabasePassword, "ldapd")
	s.serve(virtual("staff", isAdmin))
	s.ldapd.Stop()
	_, port, _ := strings.Cut(s.addr, ":")
	db := lab.StartPostgres(t, lab.PostgresOptions{HBA: fmt.Sprintf(`host all all 127.0.0.1/32 ldap ldapserver=127.0.0.1 ldapport=%s ldapprefix="uid=" ldapsuffix=",%s"`, port, lab.People)})
	n := &node{Ldapd: s.ldapd, web: lab.FreeAddr(t)}
	s.state = fmt.Sprintf("postgres = %q\n[http]\nlisten = %q", lab.DatabaseURL(db.Addr), n.web)
	s.configure(virtual("staff", isAdmin))
	s.ldapd.Start()
	n.awaitHealth(t, http.StatusOK, healthy)
	require.Contains(t, s.ldapd.Log(), "LDAP authentication failed", "at first nobody was listening")
	require.NotContains(t, s.ldapd.Log(), lab.DatabasePassword)
}

func TestAKeeperWithAFullDiskMakesWayAndStillTakesARelease(t *testing.T) {
	mount := lab.Need(t, lab.Mount)
	f := newFleet(t)
	f.hire("Admin", admins...)
	full := f.prepare(virtual("staff", isAdmin))
	require.NoError(t, os.Mkdir(full.dir, 0o700))
	lab.Command{Args: []string{mount, "-t", "tmpfs", "-o", "size=2m", "tmpfs", full.dir}}.Run(t)
	t.Cleanup(func() { lab.Command{Args: []string{"umount", full.dir}}.Run(t) })
	f.launch(full, 0, lab.Listening(full.Addr))
	f.add(0, virtual("staff", isAdmin))
	require.Same(t, full, f.keeper())

	require.Error(t, os.WriteFile(filepath.Join(full.dir, "filler"), make([]byte, 3<<20), 0o600))
	f.set("title", "", admins...)
	f.settleAll()
	full.AwaitLog("the state cannot be written", 1)
	f.run("release", "staff")
	f.awaitAll(staff, "alice", "carol")
	require.Len(t, f.history("staff"), len(admins))
}
