package baddays

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// company has 20 staff, the users with even numbers, and 20 contractors.
var company = lab.Company{Users: 40}

// With these figures the seventh of 20 members is held.
const brake = "[brake]\npercent = 30\ncount = 3\n"

// table writes a [[group]] table, with further lines.
func table(name, rule string, more ...string) string {
	if rule != "" {
		more = append(more, "rule = '"+rule+"'")
	}
	return fmt.Sprintf("[[group]]\nname = %q\n%s\n", name, strings.Join(more, "\n"))
}

const isStaff = `employeeType in ("staff")`

// site is ldapd with a state folder, in front of a slapd.
type site struct {
	t         *testing.T
	slapd     *lab.Slapd
	admin     *ldap.Conn
	ldapd     *lab.Ldapd
	dir, addr string // of the state, and of HTTP
	beacon    int
	users     string // joins [users]
}

func prepare(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv})
	return &site{t: t, slapd: slapd, admin: slapd.Dial(t, lab.Admin), dir: filepath.Join(lab.Dir(t), "state"), addr: lab.FreeAddr(t)}
}

func start(t *testing.T, tables ...string) *site {
	t.Helper()
	s := prepare(t)
	s.serve(tables...)
	return s
}

func (s *site) serve(tables ...string) {
	s.t.Helper()
	s.ldapd = lab.StartLdapd(s.t, s.config(tables...))
}

func (s *site) config(tables ...string) string {
	more := fmt.Sprintf("[http]\nlisten = %q\n[state]\ndir = %q\n", s.addr, s.dir) + strings.Join(tables, "\n") +
		table("beacon-{value}", `user in ("`+company.Login(39)+`")`, `for_each = "description"`, "brake = false")
	return lab.Config{URLs: []string{s.slapd.URL()}, Users: s.users, More: more}.TOML(s.t)
}

func (s *site) reload(tables ...string) {
	s.t.Helper()
	s.ldapd.Reload(s.t, s.config(tables...))
}

func (s *site) file() string { return filepath.Join(s.dir, "state.db") }

// staff returns the numbers of the first few, after skipping some.
func staff(skip, count int) (users []int) {
	for n := range count {
		users = append(users, 2*(skip+n))
	}
	return users
}

func logins(users ...int) (names []string) {
	for _, user := range users {
		names = append(names, company.Login(user))
	}
	return names
}

// set changes an attribute of some users in the upstream, one at a time.
func (s *site) set(users []int, attribute string, values ...string) {
	s.t.Helper()
	for _, user := range users {
		lab.Replace(s.t, s.admin, company.User(user).DN, attribute, values...)
	}
}

// setEach lets ldapd see each change before the next is made.
func (s *site) setEach(users []int, attribute string, values ...string) {
	s.t.Helper()
	for _, user := range users {
		s.set([]int{user}, attribute, values...)
		s.settle()
	}
}

// setUnseen makes the changes while ldapd is dead.
func (s *site) setUnseen(users []int, attribute string, values ...string) {
	s.t.Helper()
	s.ldapd.Kill()
	s.set(users, attribute, values...)
	s.ldapd.Start()
}

// settle returns once ldapd has seen every change so far, so that a test can tell "held" from "not yet".
func (s *site) settle() {
	s.t.Helper()
	s.beacon++
	s.set([]int{39}, "description", fmt.Sprint(s.beacon))
	s.awaitMembers(fmt.Sprint("beacon-", s.beacon), 39)
}

func dnOf(group string) string { return lab.Group{Name: group}.DN(lab.VirtualBase) }

func (s *site) ask(request probe.Request) probe.Answer {
	s.t.Helper()
	client := probe.Dial(s.t, s.ldapd.Addr, lab.App)
	defer client.Close()
	return client.Do(request)
}

func loginsOf(dns []string) (names []string) {
	for _, dn := range dns {
		rdn, _, _ := strings.Cut(dn, ",")
		names = append(names, strings.TrimPrefix(rdn, "uid="))
	}
	slices.Sort(names)
	return names
}

func (s *site) members(group string) []string {
	s.t.Helper()
	return loginsOf(s.ask(probe.Read(dnOf(group), "member")).Values("member"))
}

func (s *site) awaitMembers(group string, users ...int) {
	s.t.Helper()
	await(s.t, "the members of "+group, slices.Sorted(slices.Values(logins(users...))), func() []string { return s.members(group) })
}

// requireMembers asks by the group's entry, and by a search for its people.
func (s *site) requireMembers(group string, users ...int) {
	s.t.Helper()
	require.ElementsMatch(s.t, logins(users...), s.members(group), group)
	found := s.ask(probe.Find(lab.People, "(memberOf="+dnOf(group)+")"))
	require.ElementsMatch(s.t, logins(users...), loginsOf(found.Names()), group)
}

func await(t *testing.T, what string, want []string, read func() []string) {
	t.Helper()
	lab.Eventually(t, what, func() error {
		if have := read(); !slices.Equal(have, want) {
			return fmt.Errorf("have %q,\nwant %q", have, want)
		}
		return nil
	})
}

// try runs a command, and returns what it printed and its exit status.
func (s *site) try(args ...string) (string, int) {
	s.t.Helper()
	return lab.Command{Args: slices.Concat([]string{lab.Binary(s.t)}, args, []string{"-c", s.ldapd.ConfigFile})}.Output(s.t)
}

func (s *site) run(args ...string) string {
	s.t.Helper()
	out, status := s.try(args...)
	require.Zero(s.t, status, out)
	return out
}

func (s *site) requireFailure(message string, args ...string) {
	s.t.Helper()
	out, status := s.try(args...)
	require.Equal(s.t, 1, status, out)
	require.Contains(s.t, out, message)
}

type line struct{ Login, DN, Group, Change, Cause string }

// report has the fields of every command's JSON.
type report struct {
	Holds []struct {
		Group         string
		Joins, Leaves []line
	}
	Events, Members []line
}

func (s *site) report(args ...string) (r report) {
	s.t.Helper()
	require.NoError(s.t, json.Unmarshal([]byte(s.run(append(args, "--json")...)), &r))
	return r
}

// awaitHolds takes each hold as "name +joins -leaves".
func (s *site) awaitHolds(want ...string) {
	s.t.Helper()
	await(s.t, "the holds", want, func() (have []string) {
		for _, h := range s.report("holds").Holds {
			have = append(have, fmt.Sprintf("%s +%d -%d", h.Group, len(h.Joins), len(h.Leaves)))
		}
		return have
	})
}

// awaitHistory takes each of a user's events as "joined group: cause".
func (s *site) awaitHistory(group string, user int, want ...string) {
	s.t.Helper()
	await(s.t, "the history", want, func() (have []string) {
		for _, e := range s.report("history", group, "--user", company.Login(user)).Events {
			have = append(have, fmt.Sprintf("%s %s: %s", e.Change, e.Group, e.Cause))
		}
		return have
	})
}

func (s *site) membersAt(group string, at time.Time) (names []string) {
	s.t.Helper()
	for _, m := range s.report("history", group, "--at", at.Format(time.RFC3339Nano)).Members {
		names = append(names, m.Login)
	}
	return names
}

// awaitHealth also requires that ldapd stays ready.
func (s *site) awaitHealth(status string) {
	s.t.Helper()
	await(s.t, "health", []string{"200 OK", status}, func() []string {
		response, err := http.Get("http://" + s.addr + "/readyz")
		require.NoError(s.t, err)
		defer response.Body.Close()
		var health struct{ Status string }
		body, _ := io.ReadAll(response.Body)
		require.NoError(s.t, json.Unmarshal(body, &health))
		return []string{response.Status, health.Status}
	})
}
