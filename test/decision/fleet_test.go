package decision

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// A fleet is several copies of ldapd before one directory, which share a database.
type fleet struct {
	*site
	db     *lab.Postgres
	copies []*node
}

// A node is one copy, with a folder and a way to the database of its own.
type node struct {
	*lab.Ldapd
	dir, web string
	relay    *lab.Relay
}

func newFleet(t *testing.T) *fleet {
	t.Helper()
	return fleetOn(newSite(t))
}

func fleetOn(s *site) *fleet {
	return &fleet{site: s, db: lab.StartPostgres(s.t, lab.PostgresOptions{})}
}

// use turns the site's commands and questions to a copy.
func (f *fleet) use(n *node) *site {
	f.ldapd, f.addr, f.file, f.stateDir = n.Ldapd, n.Addr, n.ConfigFile, n.dir
	f.state = fmt.Sprintf("postgres = %q\n[http]\nlisten = %q", lab.DatabaseURL(n.relay.Addr), n.web)
	return f.site
}

// prepare writes the file of a new copy.
func (f *fleet) prepare(tables ...string) *node {
	dir := lab.Dir(f.t)
	n := &node{dir: filepath.Join(dir, "state"), web: lab.FreeAddr(f.t), relay: lab.StartRelay(f.t, f.db.Addr)}
	n.Ldapd = &lab.Ldapd{Endpoint: lab.Endpoint{Addr: lab.FreeAddr(f.t)}, ConfigFile: filepath.Join(dir, "ldapd.toml")}
	f.use(n).configure(tables...)
	return n
}

// launch starts a copy whose clock is so far ahead.
func (f *fleet) launch(n *node, ahead time.Duration, ready func() error) *node {
	binary := lab.Binary(f.t)
	if ahead != 0 {
		binary = lab.BinaryWithClock(f.t, ahead)
	}
	p := lab.StartProcess(f.t, lab.Command{Args: []string{binary, "serve", "--config", n.ConfigFile}, Ready: ready})
	n.Process = p
	f.t.Cleanup(func() {
		require.NotContains(f.t, p.Log(), "DATA RACE")
		require.NotContains(f.t, p.Log(), lab.DatabasePassword)
		require.NotContains(f.t, strings.ReplaceAll(p.Log(), "SQLSTATE 57P", ""), "SQLSTATE", "only a server that stops or starts refuses anything")
	})
	f.copies = append(f.copies, n)
	return n
}

func (f *fleet) add(ahead time.Duration, tables ...string) *node {
	n := f.prepare(tables...)
	return f.launch(n, ahead, lab.Listening(n.Addr))
}

func (f *fleet) running() []*node {
	return slices.DeleteFunc(slices.Clone(f.copies), func(n *node) bool { return !n.Running() })
}

// flashAll returns once every copy that runs serves every change so far.
func (f *fleet) flashAll() (group string) {
	f.t.Helper()
	group = f.use(f.running()[0]).flash()
	for _, n := range f.running() {
		f.use(n).awaitServed(group)
	}
	return group
}

// settleAll also waits for the shared record.
func (f *fleet) settleAll() {
	f.t.Helper()
	group := f.flashAll()
	lab.Eventually(f.t, group+" to be in the database", func() error {
		if o := f.try("history", group); o.status != 0 || o.stderr != "" {
			return fmt.Errorf("%s", o)
		}
		return nil
	})
}

// awaitAll waits until every copy that runs serves these members.
func (f *fleet) awaitAll(dn string, logins ...string) {
	f.t.Helper()
	for i, n := range f.running() {
		await(f.t, fmt.Sprint(dn, " on copy ", i), logins, func() []string { return f.use(n).members(dn) })
	}
}

// keeper returns the copy that writes the record.
func (f *fleet) keeper() (found *node) {
	f.t.Helper()
	lab.Eventually(f.t, "a keeper", func() error {
		id := f.db.SQL(f.t, "SELECT id FROM copies JOIN pg_locks USING (pid) WHERE locktype = 'advisory' AND objid = 0")
		if i := slices.IndexFunc(f.running(), func(n *node) bool { return strings.Contains(id, n.dir) }); i >= 0 {
			found = f.running()[i]
			return nil
		}
		return fmt.Errorf("the lock is with %q", id)
	})
	return found
}

type health struct {
	Status          string
	DatabaseFailing bool `json:"database_failing"`
	FilesDiffer     bool `json:"files_differ"`
}

func (n *node) awaitHealth(t *testing.T, code int, want health) {
	t.Helper()
	lab.Eventually(t, fmt.Sprintf("the health %+v", want), func() error {
		response, err := http.Get("http://" + n.web + "/readyz")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		var have health
		if err := json.NewDecoder(response.Body).Decode(&have); err != nil || have != want || response.StatusCode != code {
			return fmt.Errorf("%s %+v", response.Status, have)
		}
		return nil
	})
}
