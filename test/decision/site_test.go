package decision

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	isAdmin = `title in ("Admin")`
	// A dismissal sets employeeType, which no import in these tests touches.
	isEmployed = ` and employeeType not in ("gone")`
)

var (
	// By the default limits, 21 of these are a mass change.
	admins, hires = numbered("admin", 30), numbered("hire", 25)
	allAdmins     = plus(admins, "alice", "carol")

	staff, vpn = virtualDN("staff"), storedDN("vpn")
)

// A site is a directory with a configuration of ldapd. It begins with the admins alice and carol and the clerk bob.
type site struct {
	*directory
	urls      []string
	service   lab.Account
	file      string
	stateDir  string // "" for neither [state] nor [brake]
	state     string // lines of [state]
	brake     string // lines of [brake]
	sync      string // lines of [sync]
	server    string // lines of [server]
	users     string // lines of [users]
	groups    string // lines of [groups]
	addr      string
	ldapd     *lab.Ldapd
	lastFlash int
}

func newSite(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	return siteOn(startSlapd(t, lab.SlapdOptions{}))
}

// eitherWay runs a test twice: its changes are made while ldapd serves, and while it is stopped.
func eitherWay(t *testing.T, test func(s *site, change func(func()))) {
	t.Parallel()
	t.Run("while serving", func(t *testing.T) {
		s := newSite(t)
		test(s, func(changes func()) {
			changes()
			s.settle()
		})
	})
	t.Run("while stopped", func(t *testing.T) {
		s := newSite(t)
		test(s, s.whileStopped)
	})
}

func siteOn(d *directory) *site {
	d.t.Helper()
	dir := lab.Dir(d.t)
	s := &site{
		directory: d, urls: []string{d.endpoint.URL()}, service: lab.Service, addr: lab.FreeAddr(d.t),
		file: filepath.Join(dir, "ldapd.toml"), stateDir: filepath.Join(dir, "state"), sync: `interval = "200ms"`,
	}
	if d.samba {
		s.service = lab.AddDomainUser(d.t, d.admin, "CN=ldapd,"+lab.DomainUsers, "ldapd", nil)
	}
	d.hire("Admin", "alice", "carol")
	d.hire("Clerk", "bob", "beacon")
	return s
}

// virtual writes a [[group]] table. A rule in parentheses is an LDAP filter.
func virtual(name, rule string, more ...string) string {
	return table(fmt.Sprintf("name = %q", name), rule, more)
}

func adopted(name, rule string, more ...string) string {
	return table(fmt.Sprintf("adopt = %q", storedDN(name)), rule, more)
}

func table(head, rule string, more []string) string {
	if strings.HasPrefix(rule, "(") {
		more = append(more, `syntax = "ldap"`)
	}
	return fmt.Sprintf("[[group]]\n%s\nrule = '%s'\n%s\n", head, rule, strings.Join(more, "\n"))
}

// endingIn writes an exception that ends soon.
func endingIn(d time.Duration, login string) string {
	return fmt.Sprintf("{ user = %q, until = %s }", login, time.Now().Add(d).UTC().Format(time.RFC3339))
}

const settings = `[server]
%s
[upstream]
urls = ["%s"]
bind_dn = %q
bind_password = %q
[sync]
%s
[users]
base = "` + lab.People + `"
%s
[groups]
base = "` + lab.VirtualBase + `"
%s
`

func (s *site) config(tables ...string) string {
	text := fmt.Sprintf(settings, s.server, strings.Join(s.urls, `", "`), s.service.DN, s.service.Password, s.sync, s.users, s.groups)
	if s.stateDir != "" {
		text += fmt.Sprintf("[state]\ndir = %q\n%s\n[brake]\n%s\n", s.stateDir, s.state, s.brake)
	}
	return text + strings.Join(tables, "") + virtual("flash-{value}", `user in ("beacon")`, `for_each = "description"`, "brake = false")
}

// configure writes the file for the commands, and for the next start or SIGHUP.
func (s *site) configure(tables ...string) {
	s.t.Helper()
	lab.WriteFile(s.t, filepath.Dir(s.file), filepath.Base(s.file), lab.Listen(s.config(tables...), s.addr))
}

func (s *site) serve(tables ...string) {
	s.t.Helper()
	s.ldapd = lab.StartLdapd(s.t, s.config(tables...))
	s.addr, s.file = s.ldapd.Addr, s.ldapd.ConfigFile
	s.settle()
}

func (s *site) reload(tables ...string) {
	s.t.Helper()
	s.ldapd.Reload(s.t, s.config(tables...))
	s.settle()
}

// whileStopped lets ldapd find all the changes in one step, so that none passes before the brake catches.
func (s *site) whileStopped(changes func()) {
	s.t.Helper()
	require.Zero(s.t, s.ldapd.Stop())
	changes()
	s.ldapd.Start()
	s.settle()
}

func (s *site) restart() {
	s.t.Helper()
	s.ldapd.Restart()
	s.settle()
}

// flash makes one more change, which gives the beacon a new group, and waits until that is served.
func (s *site) flash() string {
	s.t.Helper()
	s.lastFlash++
	s.set("description", fmt.Sprint(s.lastFlash), "beacon")
	group := fmt.Sprint("flash-", s.lastFlash)
	s.awaitServed(group)
	return group
}

func (s *site) awaitServed(group string) {
	s.t.Helper()
	lab.Eventually(s.t, group+" to be served", func() error {
		conn, err := s.ldapd.Connect(s.service) // which fails during a failover
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = conn.Compare(virtualDN(group), "cn", group)
		return err
	})
}

// settle returns once every change so far is served and recorded, so that a test can tell "held" from "not yet".
func (s *site) settle() {
	s.t.Helper()
	if group := s.flash(); s.stateDir != "" {
		lab.Eventually(s.t, group+" to be recorded", func() error { return s.try("history", group).err() })
	}
}

func virtualDN(group string) string { return "cn=" + group + "," + lab.VirtualBase }

func (s *site) ask(request probe.Request) probe.Answer {
	s.t.Helper()
	client := probe.Dial(s.t, s.addr, s.service)
	defer client.Close()
	return client.Do(request)
}

func (s *site) members(dn string) []string {
	s.t.Helper()
	return firstValues(s.ask(probe.Read(dn, "member")).Values("member"))
}

// bearers returns the people who have the group in memberOf.
func (s *site) bearers(dn string) []string {
	s.t.Helper()
	return firstValues(s.ask(probe.Find(lab.People, "(memberOf="+dn+")", "1.1")).Names())
}

// requireServed asks by the group's entry, and by a search for its people.
func (s *site) requireServed(dn string, logins ...string) {
	s.t.Helper()
	require.ElementsMatch(s.t, logins, s.members(dn), "the members of %s", dn)
	require.ElementsMatch(s.t, logins, s.bearers(dn), "those with %s in memberOf", dn)
}

func (s *site) requireIn(dn, login string) {
	s.t.Helper()
	require.Contains(s.t, s.members(dn), login, dn)
}

func (s *site) requireOut(dn, login string) {
	s.t.Helper()
	require.NotContains(s.t, s.members(dn), login, dn)
}
