package upkeep

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

type attributes = map[string][]string

// site is a slapd without people, and a folder for the configuration.
type site struct {
	t     *testing.T
	slapd *lab.Slapd
	admin *ldap.Conn
	dir   string
}

// newSite takes access rules, which come before the usual ones.
func newSite(t *testing.T, access ...string) *site {
	t.Helper()
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: lab.Company{}.LDIF(), Config: lab.SyncProv + lab.RefInt, Access: strings.Join(access, "\n")})
	return &site{t, slapd, slapd.Dial(t, lab.Admin), lab.Dir(t)}
}

func person(login string) string { return "uid=" + login + "," + lab.People }

func group(name string) string { return "cn=" + name + "," + lab.RealBase }

// hire takes attributes and their values in turn.
func (s *site) hire(login string, pairs ...string) string {
	s.t.Helper()
	entry := attributes{"objectClass": {"inetOrgPerson", "exPerson"}, "uid": {login}, "cn": {"Dr " + login}, "sn": {login}}
	for pair := range slices.Chunk(pairs, 2) {
		entry[pair[0]] = pair[1:]
	}
	lab.Add(s.t, s.admin, person(login), entry)
	return person(login)
}

func (s *site) store(dn string, members ...string) {
	s.t.Helper()
	lab.Add(s.t, s.admin, dn, attributes{"objectClass": {"groupOfNames"}, "member": members})
}

func (s *site) rename(dn, rdn string) {
	s.t.Helper()
	require.NoError(s.t, s.admin.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, "")))
}

func (s *site) id(dn string) string {
	s.t.Helper()
	found, err := s.admin.Search(&ldap.SearchRequest{BaseDN: dn, Filter: "(objectClass=*)", Attributes: []string{"entryUUID"}})
	require.NoError(s.t, err)
	return found.Entries[0].GetAttributeValue("entryUUID")
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

// config takes the groups from the site's folder too.
func (s *site) config(tables string) string {
	return lab.Config{
		URLs: []string{s.slapd.URL()}, Users: `active = "(!(exActive=FALSE))"`, GroupSettings: fmt.Sprintf("files = [%q]", s.path("*/*.toml")),
		More: fmt.Sprintf("[state]\ndir = %q\n%s", s.path("state"), tables),
	}.TOML(s.t)
}

func (s *site) configure(tables string) { lab.WriteFile(s.t, s.dir, "ldapd.toml", s.config(tables)) }

func (s *site) try(args ...string) (string, int) {
	s.t.Helper()
	return lab.Command{Args: slices.Concat([]string{lab.Binary(s.t)}, args, []string{"-c", s.path("ldapd.toml")})}.Output(s.t)
}

func (s *site) run(args ...string) string {
	s.t.Helper()
	out, status := s.try(args...)
	require.Zero(s.t, status, out)
	return out
}

func (s *site) requireStatus(want int, message string, args ...string) {
	s.t.Helper()
	out, status := s.try(args...)
	require.Equal(s.t, want, status, out)
	require.Contains(s.t, out, message)
}

type access struct {
	Login, DN, Name, Reason, Note, Until, Since string
	OrEarlier                                   bool `json:"or_earlier"`
	Manager                                     struct{ Login string }
}

// review gives each group's members.
func (s *site) review(groups ...string) map[string][]access {
	s.t.Helper()
	var report struct {
		Groups []struct {
			Name    string
			Members []access
		}
	}
	require.NoError(s.t, json.Unmarshal([]byte(s.run(append([]string{"review", "--json"}, groups...)...)), &report))
	members := map[string][]access{}
	for _, g := range report.Groups {
		members[g.Name] = g.Members
	}
	return members
}

func (s *site) groupsOf(login string) (names []string) {
	s.t.Helper()
	for name, members := range s.review() {
		if slices.ContainsFunc(members, func(m access) bool { return m.Login == login }) {
			names = append(names, name)
		}
	}
	return names
}

func (s *site) awaitOutput(text string, args ...string) {
	s.t.Helper()
	lab.Eventually(s.t, text, func() error {
		if out, _ := s.try(args...); !strings.Contains(out, text) {
			return errors.New(out)
		}
		return nil
	})
}
