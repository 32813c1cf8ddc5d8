package membership

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// site is ldapd in front of the example directory.
type site struct {
	t      *testing.T
	admin  *ldap.Conn
	config lab.Config
	http   string
	ldapd  *lab.Ldapd
	client *probe.Conn
}

func prepare(t *testing.T, options lab.SlapdOptions) *site {
	options.Config = lab.SyncProv + options.Config
	slapd := lab.StartSlapd(t, options)
	return &site{t: t, admin: slapd.Dial(t, lab.Admin), config: lab.Config{URLs: []string{slapd.URL()}}, http: lab.FreeAddr(t)}
}

func (s *site) serve(tables ...string) {
	s.config.More = fmt.Sprintf("[cache]\nttl = \"1s\"\n[sync]\ninterval = \"200ms\"\n[http]\nlisten = %q\n", s.http) + strings.Join(tables, "\n")
	s.ldapd = lab.StartLdapd(s.t, s.config.TOML(s.t))
	s.client = probe.Dial(s.t, s.ldapd.Addr, lab.App)
}

func group(name, syntax, rule string) string {
	return fmt.Sprintf("[[group]]\nname = %q\nsyntax = %q\nrule = %q\n", name, syntax, rule)
}

func in(name string) string    { return "(memberOf=cn=" + name + "," + lab.VirtualBase + ")" }
func notIn(name string) string { return "(!" + in(name) + ")" }

// selects asks about sato and u005, as an application does at a login.
func (s *site) selects(filter string) string {
	var logins []string
	for _, login := range []string{"sato", "u005"} {
		logins = append(logins, s.client.Do(probe.Find(lab.People, "(&(uid="+login+")"+filter+")", "uid")).Values("uid")...)
	}
	slices.Sort(logins)
	return strings.Join(logins, " ")
}

func (s *site) await(filter, want string) {
	s.t.Helper()
	lab.Eventually(s.t, fmt.Sprintf("%s to select %q", filter, want), func() error {
		if got := s.selects(filter); got != want {
			return fmt.Errorf("it selects %q", got)
		}
		return nil
	})
}

func (s *site) groupErrors() int { return int(lab.Scrape(s.t, s.http)["ldapd_group_errors"]) }
