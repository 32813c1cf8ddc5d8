package adopt

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	teams = "ou=teams," + lab.Suffix
	red   = "ou=red,ou=west," + lab.VirtualBase
)

var placedTables = fmt.Sprintf(`
[[group]]
name = "admins"
include = ["ann"]
[[group]]
name = "admins"
base = %[1]q
include = ["bob"]
attributes = { mail = "admins@example.com", OWNER = [%[4]q, %[5]q] }
[[group]]
name = "admins"
base = %[2]q
include = ["cy"]
[[group]]
name = "beside"
base = %[3]q
syntax = "ldap"
rule = "(|(memberOf=cn=admins,%[1]s)(memberOf=cn=of-sales,%[1]s))"
[[group]]
name = "of-{value}"
base = %[1]q
for_each = "businessCategory"
rule = 'user in ("ann")'
attributes = { mail = "{value}@example.com" }
`, teams, red, lab.RealBase, ann, di)

// storePlaced stores what placedTables describes.
func storePlaced(t *testing.T, admin *ldap.Conn) {
	t.Helper()
	for _, dn := range []string{lab.VirtualBase, "ou=west," + lab.VirtualBase, red, teams} {
		name, _ := ldap.ParseDN(dn)
		lab.Add(t, admin, dn, attributes{"objectClass": {"top", "organizationalUnit"}, "ou": {name.RDNs[0].Attributes[0].Value}})
	}
	add := func(name, base string, more attributes, members ...string) {
		more["objectClass"], more["cn"], more["member"] = []string{"top", "groupOfNames"}, []string{name}, members
		if more["mail"] != nil {
			more["objectClass"] = append(more["objectClass"], "extensibleObject")
		}
		lab.Add(t, admin, "cn="+name+","+base, more)
	}
	add("admins", lab.VirtualBase, attributes{}, ann)
	add("admins", teams, attributes{"mail": {"admins@example.com"}, "owner": {ann, di}}, bob)
	add("admins", red, attributes{}, cy)
	add("beside", lab.RealBase, attributes{}, ann, bob)
	add("of-sales", teams, attributes{"mail": {"sales@example.com"}}, ann)
}

func TestBasesAndAttributes(t *testing.T) {
	t.Parallel()
	upstream, _ := startSlapd(t, false)
	judge, admin := startSlapd(t, false)
	storePlaced(t, admin)
	config := configFor(t, upstream, placedTables)
	ldapd := lab.StartLdapd(t, config)

	attrs := []string{"cn", "ou", "member", "memberOf", "mail", "owner", "hasSubordinates"}
	var requests []probe.Request
	filters := []string{
		"(|(objectClass=groupOfNames)(ou=red)(ou=west)(ou=teams)(ou=dynamic))", "(cn=ADMINS)", term("member", bob), term("owner", di), "(mail=ADMINS@example.com)",
		"(&(objectClass=groupOfNames)(!(mail=sales*)))", term("memberOf", "cn=admins,"+red), "(&(objectClass=groupOfNames)(owner=*))",
	}
	for _, base := range []string{lab.Suffix, lab.VirtualBase, "ou=west," + lab.VirtualBase, red, "OU=Teams," + lab.Suffix, lab.RealBase, "cn=admins," + teams, "cn=nope," + red} {
		for _, scope := range []probe.Scope{probe.Base, probe.One, probe.Sub, probe.Children} {
			for _, filter := range filters {
				requests = append(requests, probe.Find(base, filter, attrs...).In(scope))
			}
		}
	}
	requests = append(requests, probe.Read(bob, "memberOf"), probe.Compare("cn=admins,"+teams, "owner", ann), probe.Compare("cn=admins,"+red, "mail", "x@y"))
	agree(t, probe.Twins{Ldapd: ldapd, Stored: judge}.Dial(t, lab.App), requests)

	out, status := lab.RunLdapd(t, config, "explain", "admins", "bob")
	require.Equal(t, 1, status)
	require.Contains(t, out, `3 groups are named "admins"`)
	out, _ = lab.RunLdapd(t, config, "explain", "cn=admins,"+teams, "bob")
	require.Contains(t, out, "bob is in admins")

	for table, fault := range map[string]string{
		`attributes = { commonName = "x" }`:         "ldapd computes cn",
		`attributes = { "member;x" = "cn=x" }`:      "ldapd computes member",
		`attributes = { entryUUID = "x" }`:          "ldapd computes entryUUID",
		`attributes = { objectClass = "person" }`:   "not an auxiliary class",
		`attributes = { objectClass = "noSuch" }`:   "has no class",
		`attributes = { userPassword = "x" }`:       "holds passwords",
		`attributes = { mial = "x" }`:               `did you mean "mail"?`,
		`attributes = { owner = "ann" }`:            `"ann" does not fit the syntax of owner`,
		`attributes = { displayName = ["a", "b"] }`: "only one value",
		`rule = 'group in ("admins")'`:              "cn=admins," + teams,
		`base = "` + lab.RealBase + `"`:             "take it over with adopt",
	} {
		out, status := lab.RunLdapd(t, config+"[[group]]\nname = \"vpn\"\ninclude = [\"ann\"]\n"+table, "check")
		require.Equal(t, 1, status, out)
		require.Contains(t, out, fault)
	}
}

func TestAdoptInAnotherNamingContext(t *testing.T) {
	t.Parallel()
	const other, partners = "dc=partners", "cn=vpn,dc=partners"
	database := fmt.Sprintf("%sdatabase mdb\nsuffix %q\nrootdn %q\ndirectory %q\n%[1]s", lab.SyncProv, other, lab.Admin.DN, lab.Dir(t))
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: database})
	admin := slapd.Dial(t, lab.Admin)
	lab.Add(t, admin, other, attributes{"objectClass": {"domain"}, "dc": {"partners"}})
	lab.Add(t, admin, partners, attributes{"objectClass": {"groupOfNames"}, "cn": {"vpn"}, "member": {lab.U005.DN}})
	ldapd := lab.StartLdapd(t, configFor(t, slapd, fmt.Sprintf("[[group]]\nadopt = %q\ninclude = [\"sato\"]\nstored_members = \"keep\"", partners)))
	app := probe.Dial(t, ldapd.Addr, lab.App)
	awaitValues(t, app, partners, "member", lab.Sato.DN, lab.U005.DN)
	lab.Replace(t, admin, partners, "member", lab.App.DN)
	awaitValues(t, app, partners, "member", lab.Sato.DN, lab.App.DN)
}

func TestAGroupMayHaveAnAuxiliaryClass(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	const tables = `[[group]]
name = "nas"
include = ["sato"]
attributes = { objectclass = "labeleduriobject", labeledURI = "smb://nas" }
[[group]]
name = "other"
include = ["sato"]`
	client := probe.Dial(t, lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, More: tables}.TOML(t)).Addr, lab.App)
	found := client.Do(probe.Find(lab.Suffix, "(&(objectClass=labeledURIObject)(labeledURI=*))", "objectClass"))
	require.Equal(t, []string{"cn=nas," + lab.VirtualBase}, found.Names())
	require.Equal(t, []string{"top", "groupOfNames", "labeledURIObject"}, found.Values("objectClass"))
}
