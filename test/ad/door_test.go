package ad

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func testDoor(t *testing.T, d *domain) {
	const mixed = "CN=mixed," + lab.DomainUsers
	lab.Add(t, d.admin, mixed, map[string][]string{"objectClass": {"group"}, "member": {d.cy.DN, d.ann.DN, d.bob.DN}})
	locked := lab.AddDomainUser(t, d.admin, "CN=Ed,"+sales, "ed", map[string][]string{"userAccountControl": {"514"}})
	defer func() {
		require.NoError(t, d.admin.Del(ldap.NewDelRequest(mixed, nil)))
		require.NoError(t, d.admin.Del(ldap.NewDelRequest(locked.DN, nil)))
	}()
	door, domainUsers := lab.NewDoor(t, "wiki", d.app), lab.NewDoor(t, "all")
	ldapd := d.serve(t, "", amongUsers, door.TOML("managers")+domainUsers.TOML("Domain Users"))
	ldapd.AwaitLog("application=", 2)
	direct := probe.Dial(t, d.Addr, d.app)
	guidOf := func(who lab.Account) string {
		guid, _ := directory.FormatGUID(value(t, direct, who.DN, "objectGUID"))
		return guid
	}
	forms := func(who lab.Account, login string) []string {
		sid, _ := directory.FormatSID(value(t, direct, who.DN, "objectSid"))
		return []string{who.DN, login + "@" + lab.Realm, lab.Domain + `\` + login, sid}
	}
	bind := func(addr, name, password string) probe.Result {
		return probe.Dial(t, addr, lab.Anonymous).Do(probe.Bind(lab.Account{DN: name, Password: password})).Result
	}

	for _, name := range slices.Concat(forms(d.ann, "ann"), forms(d.app, "app")) {
		assert.Zero(t, bind(door.Addr, name, d.ann.Password).Code, name)
	}
	refusal := bind(d.Addr, "cy@"+lab.Realm, "wrong")
	require.Contains(t, refusal.Diagnostic, "data 52e")
	for _, name := range forms(d.cy, "cy") {
		require.Zero(t, bind(ldapd.Addr, name, d.cy.Password).Code, name)
		assert.Zero(t, bind(domainUsers.Addr, name, d.cy.Password).Code, "%s, by the primary group", name)
		client := probe.Dial(t, door.Addr, d.ann)
		assert.Equal(t, refusal, client.Do(probe.Bind(lab.Account{DN: name, Password: d.cy.Password})).Result, name)
		assert.Empty(t, client.Do(probe.Read(d.ann.DN, "cn")).Entries, "Samba keeps an identity after a failed bind")
	}
	assert.Equal(t, refusal, bind(door.Addr, "ed@"+lab.Realm, locked.Password), "a disabled outsider")
	assert.Contains(t, bind(door.Addr, "di@"+lab.Realm, d.di.Password).Diagnostic, "data 533", "a disabled manager")

	client := probe.Dial(t, door.Addr, d.app)
	for _, filter := range []string{"(&(objectCategory=person)(objectClass=user))", "(objectCategory=person)", "(&(objectCategory=person)(cn=*))"} {
		assert.ElementsMatch(t, dns(d.ann, d.bob, d.di, d.app), client.Do(probe.Find(suffix, filter, "cn").Paged(2)).Names(), filter)
	}
	assert.NotEmpty(t, client.Do(probe.Find(suffix, "(objectClass=computer)", "cn")).Entries)
	assert.ElementsMatch(t, dns(d.ann, d.bob), client.Do(probe.Read(mixed, "member")).Values("member"))
	assert.Len(t, client.Do(probe.Read(mixed, "member").With(probe.ExtendedDN(1))).Values("member"), 2)
	assert.Len(t, client.Do(probe.Read(mixed, "member;range=1-*")).Values("member;range=1-*"), 1)
	assert.ElementsMatch(t, dns(d.ann, d.bob), client.Do(probe.Read(mixed, "cn").With(probe.Scoped("member"))).Names())
	alias := "<GUID=" + guidOf(d.cy) + ">"
	for _, filter := range []string{"(anr=cy)", "(member=" + d.cy.DN + ")", "(member" + inChain + "=" + d.cy.DN + ")", "(member=" + alias + ")"} {
		require.NotEmpty(t, direct.Do(probe.Find(suffix, filter, "cn")).Entries, filter)
		assert.Empty(t, client.Do(probe.Find(suffix, filter, "cn")).Entries, filter)
	}
	for hidden, absent := range map[string]string{d.cy.DN: "CN=Zed," + sales, alias: "<GUID=00000000-1111-2222-3333-444444444444>"} {
		for _, request := range []func(string) probe.Request{
			func(name string) probe.Request { return probe.Read(name, "cn") },
			func(name string) probe.Request { return probe.Compare(name, "cn", "Cy") },
			func(name string) probe.Request { return probe.Replace(name, "title", "x") },
			func(name string) probe.Request { return probe.Compare(mixed, "member", name) },
		} {
			want, got := client.Do(request(absent)), client.Do(request(hidden))
			want.Diagnostic = strings.ReplaceAll(want.Diagnostic, absent, hidden)
			assert.Equal(t, want, got, request(hidden))
		}
	}

	lab.Replace(t, d.admin, d.cy.DN, "manager", d.ann.DN)
	lab.Replace(t, d.admin, d.bob.DN, "manager", d.ann.DN)
	defer lab.Replace(t, d.admin, d.cy.DN, "manager")
	defer lab.Replace(t, d.admin, d.bob.DN, "manager")
	assert.Equal(t, dns(d.bob), client.Do(probe.Read(d.ann.DN, "directReports")).Values("directReports"))
	assert.Len(t, client.Do(probe.Read("CN=Schema,CN=Configuration,"+suffix, "cn")).Entries, 1)

	// The disabled, and those outside users.base, are no users.
	narrow := strings.NewReplacer(`base = "`+suffix, `base = "`+sales, "(objectClass=user))", "(objectClass=user)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))")
	ldapd.Reload(t, narrow.Replace(fmt.Sprintf(configText, d.URL(), "", amongUsers))+door.TOML("managers"))
	for _, filter := range []string{"(&(objectCategory=person)(objectClass=user))", "(sAMAccountName=*)"} {
		assert.Subset(t, client.Do(probe.Find(suffix, filter, "cn")).Names(), dns(d.ann, d.app), filter)
		assert.ElementsMatch(t, dns(d.ann, d.app), client.Do(probe.Find(suffix, "(&(objectCategory=person)"+filter+")", "cn")).Names(), filter)
	}
	assert.Equal(t, dns(d.ann), client.Do(probe.Read(storedGroup, "member")).Values("member"))
}

func TestRangesAtADoorCountOnlyTheAdmitted(t *testing.T) {
	entries, members, _ := largeDomain()
	door := lab.NewDoor(t, "wiki")
	const most = "[[group]]\nname = 'most'\nsyntax = 'ldap'\nrule = '(!(cn=u*77))'\n"
	lab.StartLdapd(t, fmt.Sprintf(windowsConfig, startWindows(t, entries), members[0])+most+door.TOML("most")).AwaitLog("application=wiki", 1)
	client := probe.Dial(t, door.Addr, lab.Account{DN: members[0], Password: "secret"})
	admitted := slices.DeleteFunc(slices.Clone(members), func(dn string) bool { return strings.Contains(dn, "77,") })
	for _, group := range []string{"CN=stored," + suffix, "CN=staff,OU=Dynamic," + suffix} {
		values, names := readRanges(client, group, "member")
		require.Equal(t, []string{"member", "member;range=0-1499", "member;range=1500-*"}, names)
		require.ElementsMatch(t, admitted, values)
	}
}
