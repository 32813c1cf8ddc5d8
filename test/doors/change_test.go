package doors

import (
	"fmt"
	"net"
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

func TestAdmissionIsConfirmedWithoutAFeed(t *testing.T) {
	titled := lab.Group{Name: "pilots", Rule: `title in ("Pilot")`}
	for name, c := range map[string]struct{ admit, tables, entry, attribute, in, out string }{
		"virtual": {"pilots", "", lab.U005.DN, "title", "Pilot", "Clerk"},
		"adopted": {"legacy", "[[group]]\nadopt = '" + legacy + "'\nrule = 'title in (\"Pilot\")'\n", lab.U005.DN, "title", "Pilot", "Clerk"},
		"stored":  {legacy, "", legacy, "uniqueMember", lab.U005.DN, lab.Sato.DN},
		"nested":  {"admins", "", ops, "member", lab.U005.DN, lab.Sato.DN},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, lab.SlapdOptions{}, lab.Config{Groups: []lab.Group{titled}, More: noFeed + c.tables}, c.admit)
			admin, app := s.slapd.Dial(t, lab.Admin), s.dial(lab.App)
			set := func(value string) {
				lab.Replace(t, admin, c.entry, c.attribute, value)
				time.Sleep(time.Second) // cache.ttl
			}
			require.NotZero(t, s.bind(lab.U005).Code)
			set(c.in)
			require.Len(t, app.Do(probe.Find(lab.People, "(uid=u005)")).Entries, 1)
			idle, busy := s.dial(lab.U005), s.dial(lab.U005)
			set(c.out)
			require.Equal(t, ldap.LDAPResultInvalidCredentials, s.bind(lab.U005).Code)
			require.Empty(t, app.Do(probe.Find(lab.People, "(uid=u005)")).Entries)
			require.Equal(t, ldap.LDAPResultUnavailable, busy.Do(probe.WhoAmI()).Code)
			idle.RequireNotice(idle.Collect(0), ldap.LDAPResultUnavailable)
			s.ldapd.AwaitLog("connection ended", 2)
		})
	}
}

func TestAUserOfWhomTheIndexHasNotHeardIsNotShown(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{More: noFeed}, "sales")
	admin, app := s.slapd.Dial(t, lab.Admin), s.dial(lab.App)
	hire := func(login, unit string) string {
		dn := "uid=" + login + "," + unit
		lab.Add(t, admin, dn, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {login}, "sn": {"Newcomer"}, "userPassword": {"secret"}})
		return dn
	}
	hire("listed", europe)
	insider := hire("insider", "ou=sales00,"+lab.People)
	lab.Add(t, admin, "cn=printer,"+europe, map[string][]string{"objectClass": {"person"}, "sn": {"Newcomer"}})
	assert.ElementsMatch(t, []string{insider, "cn=printer," + europe}, app.Do(probe.Find(lab.People, "(sn=New*)")).Names())

	lab.Replace(t, admin, ops, "member", lab.Sato.DN, hire("member", europe))
	assert.Equal(t, []string{lab.Sato.DN}, app.Do(probe.Read(ops, "member")).Values("member"))
	assert.Equal(t, ldap.LDAPResultNoSuchObject, app.Do(probe.Read(hire("read", europe))).Code)
	assert.Equal(t, ldap.LDAPResultNoSuchObject, app.Do(probe.Compare(hire("compared", europe), "sn", "Newcomer")).Code)
	assert.Zero(t, s.bind(lab.Account{DN: hire("early", "ou=sales00,"+lab.People), Password: "secret"}).Code)
}

func TestARenamedGroupIsFollowed(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{More: noFeed + fmt.Sprintf("[state]\ndir = %q\n", lab.Dir(t))}, ops)
	admin := s.slapd.Dial(t, lab.Admin)
	lab.Replace(t, admin, ops, "member", lab.Sato.DN) // and no longer a group that lists this DN in turn
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(ops, "cn=operations", true, "")))
	lab.Add(t, admin, ops, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	time.Sleep(time.Second) // cache.ttl
	for range 2 {
		assert.Zero(t, s.bind(lab.Sato).Code)
		assert.NotZero(t, s.bind(lab.U005).Code, "a member of the next group with the name")
		s.ldapd.Stop()
		s.ldapd.Start()
		lab.Eventually(t, "the door to open", lab.Listening(s.door.Addr))
	}
	s.ldapd.AwaitLog("was renamed or moved, and is followed", 1)
}

func TestARenamedGroupIsFoundAfterItsSuccessor(t *testing.T) {
	const hidden = "cn=hidden," + lab.RealBase
	access := fmt.Sprintf("access to dn.exact=%q by dn.exact=%q none by * break", hidden, lab.Service.DN)
	s := start(t, lab.SlapdOptions{Access: access}, lab.Config{More: noFeed}, ops)
	admin := s.slapd.Dial(t, lab.Admin)
	lab.Replace(t, admin, ops, "member", lab.Sato.DN)
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(ops, "cn=hidden", true, "")))
	lab.Add(t, admin, ops, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	time.Sleep(time.Second) // cache.ttl
	require.Zero(t, s.bind(lab.U005).Code, "a group that is deleted and made again goes on admitting")

	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(hidden, "cn=operations", true, "")))
	time.Sleep(time.Second)
	assert.NotZero(t, s.bind(lab.U005).Code)
	assert.Zero(t, s.bind(lab.Sato).Code)
}

func TestAnInactiveMemberOfAStoredGroupIsNotAdmitted(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{Users: `active = "(!(description=left))"`, More: noFeed}, ops)
	require.Zero(t, s.bind(lab.Sato).Code)
	lab.Replace(t, s.slapd.Dial(t, lab.Admin), lab.Sato.DN, "description", "left")
	time.Sleep(time.Second) // cache.ttl
	assert.NotZero(t, s.bind(lab.Sato).Code)
	s.ldapd.AwaitLog("users.active does not hold", 1)
}

func TestAHoldKeepsTheDoorAsItWas(t *testing.T) {
	more := fmt.Sprintf("[cache]\nttl = '1s'\n[state]\ndir = %q\n[brake]\ncount = 2\npercent = 1\n", lab.Dir(t))
	s := start(t, lab.SlapdOptions{Config: lab.SyncProv}, lab.Config{Groups: []lab.Group{{Name: "staff", Syntax: "ldap", Rule: "(givenName=*)"}}, More: more}, "staff")
	admin, app := s.slapd.Dial(t, lab.Admin), s.dial(lab.App)
	everyone := app.Do(probe.Find(lab.People, "(uid=*)", "1.1")).Names()
	for _, dn := range everyone {
		if dn != lab.Sato.DN {
			lab.Replace(t, admin, dn, "givenName")
		}
	}
	lab.Replace(t, admin, lab.Sato.DN, "givenName")
	time.Sleep(time.Second) // cache.ttl
	assert.Zero(t, s.bind(lab.Sato).Code)
	out, _ := lab.Command{Args: []string{lab.Binary(t), "explain", "sato", "--config", s.ldapd.ConfigFile}}.Output(t)
	assert.Contains(t, out, "wiki admits sato: in staff.")
}

func TestWritesLeaveOutsidersAlone(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{}, "sales")
	s.door.Accounts = []lab.Account{lab.Admin}
	s.ldapd.Reload(t, s.with(s.door.TOML("sales")))
	door, direct := s.dial(lab.Admin), probe.Dial(t, s.slapd.Addr, lab.Admin)
	members := func(c *probe.Conn) []string { return c.Do(probe.Read(ops, "member")).Values("member") }
	before, seen := members(direct), members(door)
	require.Less(t, len(seen), len(before))
	require.Zero(t, door.Do(probe.Replace(ops, "member", append(seen, lab.U003.DN)...)).Code)
	assert.ElementsMatch(t, append(slices.Clone(before), lab.U003.DN), members(direct), "writing back what was read")
	anew := ldap.NewModifyRequest(ops, nil)
	anew.Delete("member", nil)
	anew.Add("member", seen)
	require.NoError(t, s.door.Dial(t, lab.Admin).Modify(anew))
	assert.ElementsMatch(t, before, members(direct), "deleting all, and adding what was read")

	for _, request := range []probe.Operation{
		probe.Replace(ops, "member", lab.U005.DN),
		probe.Add("cn=new,"+lab.RealBase, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}}),
		probe.Add(lab.U005.DN, map[string][]string{"objectClass": {"account"}}),
		probe.Rename(lab.Sato.DN, "uid=u005", europe),
		probe.Rename(europe, "ou=elsewhere", ""),
		probe.Delete(europe),
	} {
		assert.Equal(t, ldap.LDAPResultInsufficientAccessRights, door.Do(request).Code, request)
	}
	assert.NotZero(t, door.Do(probe.PasswordModify("dn:"+lab.U005.DN, "", "another")).Code)
	probe.Dial(t, s.slapd.Addr, lab.U005)
	require.Zero(t, door.Do(probe.PasswordModify(lab.Sato.DN, "", "another")).Code)
	assert.Zero(t, s.bind(lab.Account{DN: lab.Sato.DN, Password: "another"}).Code)
}

func TestReload(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{More: noFeed}, "sales")
	wiki, shell := s.door.TOML("sales"), lab.NewDoor(t, "shell")
	main, app, sato := probe.Dial(t, s.ldapd.Addr, lab.U005), s.dial(lab.App), s.dial(lab.Sato)
	requireAlive := func(clients ...*probe.Conn) {
		t.Helper()
		for _, client := range clients {
			require.NotEmpty(t, client.Do(probe.WhoAmI()).Value)
		}
	}

	s.ldapd.Reload(t, s.with(wiki+strings.Replace(shell.TOML("europe-shell"), "ldap://", "ldaps://", 1)))
	encrypted := probe.Dial(t, shell.Addr, lab.Anonymous)
	encrypted.Encrypt(s.ldapd.TLS.ClientConfig())
	require.Zero(t, encrypted.Do(probe.Bind(lab.U005)).Code)
	requireAlive(main, app, sato)

	taken := lab.Door{Endpoint: s.slapd.Endpoint, Name: "taken"}
	spare := lab.NewDoor(t, "spare")
	s.ldapd.TryReload(t, s.with(spare.TOML("sales")+taken.TOML("sales")), "cannot listen on")
	requireAlive(main, app, sato, encrypted)
	_, err := net.Dial("tcp", spare.Addr)
	require.Error(t, err, "a failed reload has left a port open")

	s.ldapd.Reload(t, s.with(s.door.TOML("europe-shell")))
	encrypted.RequireNotice(encrypted.Collect(0), ldap.LDAPResultUnavailable)
	sato.RequireNotice(sato.Collect(0), ldap.LDAPResultUnavailable)
	requireAlive(main, app, s.dial(lab.U005))
	_, err = net.Dial("tcp", shell.Addr)
	require.Error(t, err)

	s.door.Name = "renamed"
	s.ldapd.Reload(t, s.with(s.door.TOML("sales")))
	app.RequireNotice(app.Collect(0), ldap.LDAPResultUnavailable)
	requireAlive(main, s.dial(lab.Sato))
}

func TestExplainAndDiff(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{}, "only-sato", legacy)
	current := lab.ReadFile(t, s.ldapd.ConfigFile)
	out, status := lab.RunLdapd(t, current, "explain", "sato")
	require.Zero(t, status, out)
	assert.Regexp(t, `wiki admits sato: in only-sato\.\n.*yes +only-sato +the rule is true\n.*no +cn=legacy\S+ +not stored in the group`, out)
	out, _ = lab.RunLdapd(t, current, "explain", "only-sato", "u005")
	assert.Contains(t, out, "wiki does not admit u005.")

	out, _ = lab.RunLdapd(t, current, "explain", "wiki", "u005", "--json")
	assert.Contains(t, out, `"admitted": false`)

	proposed := lab.WriteFile(t, lab.Dir(t), "next.toml", s.with(s.door.TOML("europe-shell", legacy)))
	out, status = lab.RunLdapd(t, current, "diff", proposed, "--max-leaves", "0")
	assert.Equal(t, 1, status)
	assert.Regexp(t, `(?s)Application wiki: \d+ would gain it, and 1 lose it\..*\+ u005.*- sato`, out)
}
