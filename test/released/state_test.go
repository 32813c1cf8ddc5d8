package released

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// record has what `history --json` and `holds --json` say that a later version must say too.
type record struct {
	Begins string
	Events []struct{ Time, Group, Login, DN, Change, Cause, Kind string }
	Holds  []struct {
		Group, Since  string
		Joins, Leaves []struct{ Login, DN, Group string }
	}
}

// sample is testdata/state in a folder of its own, in front of a slapd with its directory. While the first release
// wrote it, eve joined, di was deleted, and bob, cy and vpn became robert, cyrus and remote. Then six titles were blanked.
type sample struct {
	t          *testing.T
	upstream   *lab.Slapd
	file, addr string
}

var held = []string{"h1", "h2", "h3", "h4", "h5", "h6"}

func installSample(t *testing.T) sample {
	t.Helper()
	t.Parallel()
	dir := lab.Dir(t)
	s := sample{t: t, addr: lab.FreeAddr(t)}
	s.upstream = lab.StartSlapd(t, lab.SlapdOptions{LDIF: lab.ReadFile(t, "testdata/state/directory.ldif"), Config: lab.SyncProv})
	lab.WriteFile(t, dir, "state.db", lab.ReadFile(t, "testdata/state/state.db"))
	addresses := strings.NewReplacer("UPSTREAM", s.upstream.Addr, "LISTEN", s.addr)
	s.file = lab.WriteFile(t, dir, "ldapd.toml", addresses.Replace(lab.ReadFile(t, "testdata/state/ldapd.toml")))
	return s
}

func (s sample) command(args ...string) lab.Command {
	return lab.Command{Args: slices.Concat([]string{lab.Binary(s.t)}, args, []string{"--config", s.file})}
}

func (s sample) serve() *lab.Process {
	s.t.Helper()
	serve := s.command("serve")
	serve.Ready = lab.Listening(s.addr)
	return lab.StartProcess(s.t, serve)
}

func (s sample) decode(text string) (r record) {
	s.t.Helper()
	require.NoError(s.t, json.Unmarshal([]byte(text), &r))
	return r
}

// requireRecord compares with what the first release printed.
func (s sample) requireRecord() {
	s.t.Helper()
	for file, args := range map[string][]string{
		"history-admins.json": {"history", "admins", "--json"},
		"history-vpn.json":    {"history", "vpn", "--json"},
		"holds.json":          {"holds", "--json"},
	} {
		require.Equal(s.t, s.decode(lab.ReadFile(s.t, "testdata/state/"+file)), s.decode(s.command(args...).Run(s.t)), file)
	}
}

func (s sample) requireMembers(group string, logins ...string) {
	s.t.Helper()
	var want []string
	for _, login := range logins {
		want = append(want, "uid="+login+","+lab.People)
	}
	require.ElementsMatch(s.t, want, probe.Dial(s.t, s.addr, lab.App).Do(probe.Read(group, "member")).Values("member"), group)
}

func (s sample) requireAdmins(logins ...string) {
	s.t.Helper()
	s.requireMembers("cn=admins,"+lab.VirtualBase, logins...)
	s.requireMembers("cn=prod,"+lab.VirtualBase, logins...)
}

func TestTheStateFileIsServedWhole(t *testing.T) { installSample(t).requireServedWhole() }

// format2.db is what the first version with that format made of the sample.
func TestAStateFileOfFormat2IsServedWhole(t *testing.T) {
	s := installSample(t)
	lab.WriteFile(t, filepath.Dir(s.file), "state.db", lab.ReadFile(t, "testdata/state/format2.db"))
	s.requireServedWhole()
}

// shared1.sql is a pg_dump of what the first version with state.postgres made of the sample. The copy is a new one.
func TestADatabaseOfFormat1IsServedWhole(t *testing.T) {
	s, db := installSample(t), lab.StartPostgres(t, lab.PostgresOptions{})
	db.SQL(t, lab.ReadFile(t, "testdata/state/shared1.sql"))
	require.NoError(t, os.Remove(filepath.Join(filepath.Dir(s.file), "state.db")))
	s.share(db)
	s.requireServedWhole()
}

func TestTheStateFileIsBroughtToADatabaseWhole(t *testing.T) {
	s, db := installSample(t), lab.StartPostgres(t, lab.PostgresOptions{})
	s.share(db)
	s.requireServedWhole()
	require.Equal(t, "6", db.SQL(t, "SELECT count(DISTINCT person) FROM events JOIN causes ON id = cause_id WHERE kind = 'release'"))
}

func (s sample) share(db *lab.Postgres) {
	setting := fmt.Sprintf("[state]\npostgres = %q", lab.DatabaseURL(db.Addr))
	lab.WriteFile(s.t, "", s.file, strings.Replace(lab.ReadFile(s.t, s.file), "[state]", setting, 1))
}

func (s sample) requireServedWhole() {
	t := s.t
	s.requireRecord()
	// The second start reads what the first has made of the file.
	for range 2 {
		ldapd := s.serve()
		s.requireAdmins(append(held, "ann", "eve", "robert")...)
		s.requireMembers("cn=remote,"+lab.RealBase, "ann", "eve")
		require.Zero(t, ldapd.Stop())
		s.requireRecord()
	}

	s.serve()
	s.command("release", "admins").Run(t)
	s.requireAdmins("ann", "eve", "robert")
}

func TestTheStateFilesHoldCanBeReleasedBeforeTheFirstStart(t *testing.T) {
	s := installSample(t)
	s.command("release", "admins").Run(t)
	s.serve()
	s.requireAdmins("ann", "eve", "robert")
}

func TestTheStateFilesHoldDelaysOnlyItsOwnChanges(t *testing.T) {
	s := installSample(t)
	admin := s.upstream.Dial(t, lab.Admin)
	lab.Replace(t, admin, "uid=ann,"+lab.People, "title", "Clerk")
	for _, login := range held[:4] {
		lab.Replace(t, admin, "uid="+login+","+lab.People, "title", "Admin")
	}
	s.serve()
	s.requireAdmins(append(held, "eve", "robert")...)
}
