package doors

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// selecting returns a configuration with another line in the place of users.filter.
func selecting(config, line string) string {
	return strings.Replace(config, `filter = "(objectClass=inetOrgPerson)"`, line, 1)
}

func TestNobodyAppearsByCeasingToBeAUser(t *testing.T) {
	const team, hosts, unread = "cn=team," + lab.RealBase, "cn=hosts," + lab.RealBase, "uid=unread," + europe
	access := fmt.Sprintf("access to dn.exact=%q by dn.exact=%q none by * break", unread, lab.Service.DN)
	s := start(t, lab.SlapdOptions{Access: access, Config: lab.SyncProv}, lab.Config{More: "[cache]\nttl = '1s'\n"}, "only-sato")
	admin, logins, dns := s.slapd.Dial(t, lab.Admin), []string{"disabled", "moved", "deleted", "unread"}, []string(nil)
	for _, login := range logins {
		dns = append(dns, "uid="+login+","+europe)
		lab.Add(t, admin, dns[len(dns)-1], map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {login}, "sn": {login}})
	}
	s.door.Accounts = []lab.Account{lab.App, lab.Admin}
	s.ldapd.Reload(t, selecting(s.with(s.door.TOML("only-sato")), `filter = "(&(objectClass=inetOrgPerson)(!(description=weg)))"`))
	lab.Replace(t, admin, dns[0], "description", "weg")
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(dns[1], "uid=moved", true, "ou=roles,"+lab.Suffix)))
	dns[1] = "uid=moved,ou=roles," + lab.Suffix
	require.NoError(t, admin.Del(ldap.NewDelRequest(dns[2], nil)))
	lab.Add(t, admin, team, map[string][]string{"objectClass": {"groupOfNames"}, "member": append(slices.Clone(dns), lab.Sato.DN, lab.Service.DN)})
	lab.Add(t, admin, hosts, map[string][]string{"objectClass": {"posixGroup"}, "gidNumber": {"1"}, "memberUid": {"disabled", "moved", "deleted", "sato", "root"}})
	time.Sleep(time.Second) // cache.ttl

	app, root := s.dial(lab.App), s.dial(lab.Admin)
	assert.Equal(t, []string{lab.Sato.DN}, app.Do(probe.Find(lab.Suffix, "(objectClass=inetOrgPerson)", "1.1")).Names())
	assert.Equal(t, []string{lab.Sato.DN}, app.Do(probe.Find(lab.Suffix, "(|(sn=*d)(uid=sato))", "1.1").Paged(2)).Names())
	assert.ElementsMatch(t, []string{lab.Sato.DN, lab.Service.DN}, app.Do(probe.Read(team, "member")).Values("member"))
	assert.ElementsMatch(t, []string{"sato", "root"}, app.Do(probe.Read(hosts, "memberUid")).Values("memberUid"))
	for i, dn := range dns {
		assert.Empty(t, app.Do(probe.Find(lab.Suffix, "(|(uid="+logins[i]+")(member="+dn+"))", "1.1")).Names(), dn)
		assert.Equal(t, ldap.LDAPResultNoSuchObject, app.Do(probe.Read(dn)).Code, dn)
		assert.Equal(t, ldap.LDAPResultNoSuchObject, root.Do(probe.Replace(dn, "description")).Code, dn)
	}

	// A name among the users that is not in use can still be taken.
	require.Zero(t, root.Do(probe.Add("cn=printer,"+europe, map[string][]string{"objectClass": {"device"}})).Code)
	require.Zero(t, root.Do(probe.Rename("cn=printer,"+europe, "cn=plotter", "")).Code)
	assert.Len(t, app.Do(probe.Read("cn=plotter,"+europe)).Entries, 1)
}

func TestAListingHasTheUnitsUnderTheDefaultFilter(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{}, "only-sato")
	list := func() []string { return s.dial(lab.App).Do(probe.Find(lab.People, "(objectClass=*)", "1.1")).Names() }
	want := list()
	require.Contains(t, want, europe)
	s.ldapd.Reload(t, selecting(s.with(s.door.TOML("only-sato")), ""))
	assert.ElementsMatch(t, want, list())
}

func TestAnEmptyGroupAdmitsNobody(t *testing.T) {
	const empty = `cn=R\2C \"D\",` + lab.RealBase
	s := start(t, lab.SlapdOptions{}, lab.Config{Groups: []lab.Group{{Name: "none", Rule: `title in ("None")`}}}, "none")
	admin := s.slapd.Dial(t, lab.Admin)
	lab.Add(t, admin, empty, map[string][]string{"objectClass": {"groupOfNames"}, "member": {""}})
	for _, admit := range []string{"['none']", "['" + empty + "']", "[]"} {
		s.ldapd.Reload(t, s.with(strings.Replace(s.door.TOML("x"), "['x']", admit, 1)))
		assert.Equal(t, s.bind(wrong(lab.App)), s.bind(lab.Sato), admit)
		everyone := probe.Find(lab.People, "(objectClass=inetOrgPerson)", "1.1")
		for _, search := range []probe.Search{everyone, everyone.Paged(3), probe.Find(lab.Suffix, "(uid=*)")} {
			answer := s.dial(lab.App).Do(search)
			assert.Zero(t, answer.Code, admit)
			assert.Empty(t, answer.Entries, admit)
		}
		assert.Equal(t, ldap.LDAPResultNoSuchObject, s.dial(lab.App).Do(probe.Find("ou=none,"+lab.People, "(objectClass=inetOrgPerson)")).Code, admit)
	}
	lab.Replace(t, admin, empty, "member", lab.Sato.DN)
	s.ldapd.Reload(t, s.with(s.door.TOML(empty)))
	assert.Zero(t, s.bind(lab.Sato).Code)
}

func TestAMassChangeInAStoredGroupIsHeld(t *testing.T) {
	const team = "cn=team," + lab.RealBase
	for name, spoil := range map[string]func(t *testing.T, admin *ldap.Conn, everyone []string){
		"emptied": func(t *testing.T, admin *ldap.Conn, _ []string) { lab.Replace(t, admin, team, "member", "") },
		"deleted": func(t *testing.T, admin *ldap.Conn, _ []string) {
			require.NoError(t, admin.Del(ldap.NewDelRequest(team, nil)))
		},
		"flooded": func(t *testing.T, admin *ldap.Conn, everyone []string) {
			lab.Replace(t, admin, team, "member", everyone...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			more := noFeed + fmt.Sprintf("[state]\ndir = %q\n[brake]\ncount = 3\n", lab.Dir(t))
			s := start(t, lab.SlapdOptions{}, lab.Config{More: more}, "sales")
			admin := s.slapd.Dial(t, lab.Admin)
			list := func(addr string) []string {
				return probe.Dial(t, addr, lab.App).Do(probe.Find(lab.People, "(uid=*)", "1.1")).Names()
			}
			run := func(args ...string) string {
				out, _ := lab.Command{Args: append(append([]string{lab.Binary(t)}, args...), "--config", s.ldapd.ConfigFile)}.Output(t)
				return out
			}
			members := list(s.door.Addr)
			lab.Add(t, admin, team, map[string][]string{"objectClass": {"groupOfNames"}, "member": members})
			s.ldapd.Reload(t, s.with(s.door.TOML("team", "only-sato")))
			spoil(t, admin, list(s.ldapd.Addr))
			time.Sleep(time.Second) // cache.ttl
			for range 2 {
				require.Zero(t, s.bind(lab.U003).Code)
				require.NotZero(t, s.bind(lab.U005).Code)
				require.ElementsMatch(t, members, list(s.door.Addr))
				s.ldapd.Stop()
				s.ldapd.Start()
				lab.Eventually(t, "the door to open", lab.Listening(s.door.Addr))
			}
			assert.Contains(t, run("holds"), "ldapd release admit:team")
			assert.Contains(t, run("explain", "only-sato", "u005"), "wiki does not admit u005")
			assert.Contains(t, run("explain", "only-sato", "u003"), "wiki admits u003")
			assert.Empty(t, probe.Dial(t, s.ldapd.Addr, lab.App).Do(probe.Find(lab.Suffix, "(|(cn=admit*)(memberOf=cn=team,cn=admit))")).Entries)
			run("release", "admit:team")
			lab.Eventually(t, "the release", func() error {
				if n := len(list(s.door.Addr)); n == len(members) {
					return fmt.Errorf("%d are admitted", n)
				}
				return nil
			})
		})
	}
}
