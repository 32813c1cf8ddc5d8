package ds389

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
)

// freeIPA has the entries of FreeIPA's layout that matter here. Its compat plug-in computes the copies; these are stored.
func freeIPA() string {
	ldif := lab.Company{}.LDIF()
	add := func(dn string, lines ...string) {
		rdn, _, _ := strings.Cut(dn, ",")
		ldif += fmt.Sprintf("dn: %s,%s\n%s\n%s\n\n", dn, lab.Suffix, strings.Replace(rdn, "=", ": ", 1), strings.Join(lines, "\n"))
	}
	for _, dn := range []string{
		"cn=accounts", "cn=users,cn=accounts", "cn=groups,cn=accounts", "cn=compat", "cn=users,cn=compat", "cn=groups,cn=compat",
		"cn=provisioning", "cn=staged users,cn=provisioning",
	} {
		add(dn, "objectClass: nsContainer")
	}
	for login, title := range map[string]string{"ann": "Engineer", "bob": "Engineer", "eve": "Clerk"} {
		add("uid="+login+",cn=users,cn=accounts", "objectClass: inetOrgPerson", "objectClass: posixAccount", "title: "+title)
		add("uid="+login+",cn=users,cn=compat", "objectClass: posixAccount")
	}
	add("uid=new,cn=staged users,cn=provisioning", "objectClass: inetOrgPerson", "title: Engineer")
	add("cn=admins,cn=groups,cn=accounts", "objectClass: groupOfNames", "objectClass: posixGroup", "member: uid=eve,cn=users,cn=accounts,"+lab.Suffix)
	add("cn=admins,cn=groups,cn=compat", "objectClass: posixGroup", "memberUid: eve")
	return ldif
}

func TestInit(t *testing.T) {
	t.Parallel()
	server := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: freeIPA(), Plugins: lab.ContentSync})
	var path string
	ldapd := func(args ...string) string {
		return lab.Command{Args: append(append([]string{lab.Binary(t)}, args...), "-c", path), Env: []string{"PASSWORD=" + lab.Service.Password}}.Run(t)
	}
	initialize := func() (output, config string) {
		path = filepath.Join(lab.Dir(t), "ldapd.toml")
		return ldapd("init", server.URL(), "--bind-dn", lab.Service.DN, "--password-env", "PASSWORD"), lab.ReadFile(t, path)
	}

	output, config := initialize()
	assert.Contains(t, output, "Found 389 Directory Server in FreeIPA's layout with 3 users under cn=users,cn=accounts,"+lab.Suffix)
	assert.Contains(t, config, "(!(nsAccountLock=TRUE))")
	assert.NotRegexp(t, "unique_members|anonymous|finds no user", output+config)
	assert.Contains(t, ldapd("preview", "--rule", `group in ("admins")`), "1 member\n  eve ", "the copy of a group is no second group")

	admin := server.Dial(t, lab.Admin)
	lab.Add(t, admin, "cn=old,"+lab.RealBase, map[string][]string{"objectClass": {"groupOfUniqueNames"}, "cn": {"old"}})
	lab.Replace(t, admin, "cn=accounts,"+lab.Suffix, "aci", `(targetattr="objectClass||uid")(version 3.0; acl "all"; allow (read,search) userdn="ldap:///anyone";)`)
	output, config = initialize()
	assert.Contains(t, output, "groups.unique_members = true")
	assert.Contains(t, output, "set groups.anonymous = true")
	assert.Contains(t, config, "\nunique_members = true\n")
	assert.Contains(t, config, "\n#anonymous = true\n")
	ldapd("check")

	lab.Replace(t, admin, "cn=users,cn=accounts,"+lab.Suffix, "aci", `(targetattr="nsAccountLock")(version 3.0; acl "no"; deny (all) userdn="ldap:///anyone";)`)
	output, _ = initialize()
	assert.Contains(t, output, "finds no user with (!(nsAccountLock=TRUE))")
}

func TestInitFindsOrNamesEveryClassOfPeople(t *testing.T) {
	t.Parallel()
	ldif := lab.Company{Users: 2}.LDIF()
	for _, class := range []string{"nsPerson", "posixAccount"} {
		ldif += fmt.Sprintf("dn: uid=%s,%s\nobjectClass: %[1]s\nuid: %[1]s\n\n", class, lab.People)
	}
	server, dir := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: ldif}), lab.Dir(t)
	output := lab.Command{
		Args: []string{lab.Binary(t), "init", server.URL(), "--bind-dn", lab.Service.DN, "--password-env", "PASSWORD", "-c", dir + "/ldapd.toml"},
		Env:  []string{"PASSWORD=" + lab.Service.Password},
	}.Run(t)
	assert.Contains(t, output, "with 3 users")
	assert.Contains(t, output, "Some accounts with (objectClass=posixAccount) do not count as users")

	for _, class := range []string{"posixAccount", "person"} {
		export := lab.WriteFile(t, dir, "export.ldif", "dn: uid=a,"+lab.People+"\nuid: a\nobjectClass: "+class)
		output, status := lab.RunLdapd(t, fmt.Sprintf("[users]\nbase = %q\n[groups]\nbase = %q\n", lab.People, lab.VirtualBase), "check", "--ldif", export)
		assert.Equal(t, 1, status)
		assert.Contains(t, output, "the export has "+class+" entries")
	}
}
