package ad

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	suffix  = "DC=example,DC=com"
	sales   = "OU=Sales," + suffix
	inChain = ":1.2.840.113556.1.4.1941:"

	// The domain stores a group with the members that the virtual one must have.
	virtualGroup = "CN=managers," + lab.DomainUsers
	storedGroup  = "CN=handmade," + lab.DomainUsers
)

const configText = `
[upstream]
urls = [%q]
bind_dn = "ldapd@example.com"
bind_password = "User-secret-1"
%s
[users]
base = "` + suffix + `"
filter = "(&(objectCategory=person)(objectClass=user))"

[groups]
%s

[[group]]
name = "managers"
description = "Managers"
rule = 'title in ("Manager")'
`

// domain is a Samba with a few people.
type domain struct {
	*lab.Samba
	admin            *ldap.Conn
	app              lab.Account
	ann, bob, cy, di lab.Account // ann, bob and the disabled di are managers
}

func startDomain(t *testing.T) *domain {
	t.Helper()
	d := &domain{Samba: lab.StartSamba(t)}
	d.admin = d.Dial(t, lab.DomainAdmin)
	lab.Add(t, d.admin, sales, map[string][]string{"objectClass": {"organizationalUnit"}})
	manager := map[string][]string{"title": {"Manager"}}
	lab.AddDomainUser(t, d.admin, "CN=ldapd,"+lab.DomainUsers, "ldapd", nil)
	d.app = lab.AddDomainUser(t, d.admin, "CN=app,"+lab.DomainUsers, "app", nil)
	d.ann = lab.AddDomainUser(t, d.admin, `CN=Müller\, Ann,`+sales, "ann", manager)
	d.bob = lab.AddDomainUser(t, d.admin, "CN=Bob,"+lab.DomainUsers, "bob", manager)
	d.cy = lab.AddDomainUser(t, d.admin, "CN=Cy,"+sales, "cy", map[string][]string{"accountExpires": {"159725088000000000"}}) // in 2107
	d.di = lab.AddDomainUser(t, d.admin, "CN=Di,"+sales, "di", map[string][]string{"title": {"Manager"}, "userAccountControl": {"514"}})
	lab.Add(t, d.admin, storedGroup, map[string][]string{
		"objectClass": {"group"}, "sAMAccountName": {"handmade"}, "description": {"Managers"}, "member": {d.ann.DN, d.bob.DN, d.di.DN},
	})
	return d
}

// serve starts ldapd with the group "managers". The texts join [upstream] and [groups], and end the file.
func (d *domain) serve(t *testing.T, upstream, groups, more string) *lab.Ldapd {
	t.Helper()
	return lab.StartLdapd(t, fmt.Sprintf(configText, d.URL(), upstream, groups)+more)
}

const amongUsers = `base = "` + lab.DomainUsers + `"`

// value reads the one value of an attribute.
func value(t *testing.T, c *probe.Conn, dn, attribute string) string {
	t.Helper()
	values := c.Do(probe.Read(dn, attribute)).Values(attribute)
	require.Len(t, values, 1, "%s of %s", attribute, dn)
	return values[0]
}

func dns(accounts ...lab.Account) []string {
	var names []string
	for _, account := range accounts {
		names = append(names, account.DN)
	}
	return slices.Clip(names)
}

// A domain controller is slow to start, so the tests share one. Those that change it come last.
func TestSamba(t *testing.T) {
	d := startDomain(t)
	ldapd := d.serve(t, "", amongUsers, "")
	t.Run("binds", func(t *testing.T) { testBinds(t, d, ldapd) })
	t.Run("shape", func(t *testing.T) { testShape(t, d, ldapd) })
	t.Run("like a stored group", func(t *testing.T) { testLikeAStoredGroup(t, d, ldapd) })
	t.Run("identifiers", func(t *testing.T) { testIdentifiers(t, d, ldapd) })
	t.Run("shared SID domain", func(t *testing.T) { testSharedSIDDomain(t, d) })
	t.Run("secrecy", func(t *testing.T) { testSecrecy(t, d) })
	t.Run("controls", func(t *testing.T) { testControls(t, d, ldapd) })
	t.Run("aliases", func(t *testing.T) { testAliases(t, d, ldapd) })
	t.Run("references", func(t *testing.T) { testReferences(t, d, ldapd) })
	t.Run("python-ldap3", func(t *testing.T) { testLdap3(t, d, ldapd) })
	t.Run("virtual container", func(t *testing.T) { testVirtualContainer(t, d) })
	t.Run("self-writable attributes", func(t *testing.T) { testSelfWritable(t, d) })
	t.Run("readers", func(t *testing.T) { testReaders(t, d) })
	t.Run("rules", func(t *testing.T) { testRules(t, d) })
	t.Run("back links", func(t *testing.T) { testBackLinks(t, d) })
	t.Run("filters of AD", func(t *testing.T) { testFiltersOfAD(t, d) })
	t.Run("change numbers", func(t *testing.T) { testChangeNumbers(t, d) })
	t.Run("nesting", func(t *testing.T) { testNesting(t, d) })
	t.Run("suggest", func(t *testing.T) { testSuggest(t, d) })
	t.Run("spelling", func(t *testing.T) { testSpelling(t, d) })
	t.Run("a door", func(t *testing.T) { testDoor(t, d) })
	t.Run("writes", func(t *testing.T) { testWrites(t, d, ldapd) })
	t.Run("what a rule cannot read", func(t *testing.T) { testWhatARuleCannotRead(t, d) })
	t.Run("a large group", func(t *testing.T) { testALargeGroupComesWhole(t, d) })
}
