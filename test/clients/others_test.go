package clients

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestOtherReplays(t *testing.T) {
	replay(t, map[string]func(visit){
		"Dex": dex, "Directory Studio": directoryStudio, "django-auth-ldap": django, "dotnet": dotnet,
		"Jira": jira, "Spring Security": spring, "Tomcat": tomcat,
	})
}

// Dex matches attribute names by case, and opens a new connection for the groups.
func dex(v visit) {
	v.bind(lab.App)
	user := v.finds(true, v.DN, probe.Find(lab.People, "(&(objectClass=person)"+v.loginTerm()+")", "DN", "uid", "mail", "", "uid", "cn"))
	require.Equal(v, []string{v.login}, user.Values("uid"))
	v.bind(v.Account)
	v.Judge = v.site.Dial(v, lab.App)
	v.inGroups(probe.Find(lab.Suffix, "(&(objectClass=groupOfNames)"+v.memberTerm()+")", "cn"))
}

func directoryStudio(v visit) {
	root := v.rootDSE("subschemaSubentry", "namingContexts")
	require.Len(v, root.Values("subschemaSubentry"), 1)
	v.bind(v.Account)
	children := func(dn string) probe.Answer {
		answer := v.ok(probe.Search{Base: dn, Scope: probe.One, Size: 1000, Attrs: []string{"hasSubordinates", "objectClass"}}.With(probe.ManageDsaIT))
		v.eachHas(answer, "hasSubordinates")
		return answer
	}
	v.lists(true, lab.VirtualBase, children(root.Values("namingContexts")[0]).Names())
	require.ElementsMatch(v, []string{sales, managers}, children(lab.VirtualBase).Names())
	v.lists(v.member, v.DN, v.ok(probe.Read(sales, "*", "+")).Values("member"))

	// A browser may also ask for subentries, which no group is.
	subentries := probe.Control{OID: "1.3.6.1.4.1.4203.1.10.1", Value: "\x01\x01\xff"}
	v.finds(false, sales, probe.Find(lab.VirtualBase, "(objectClass=subentry)").In(probe.One).With(subentries))
}

// django-auth-ldap lowers the case of every DN that it is given.
func django(v visit) {
	v.bind(lab.App)
	v.finds(true, v.DN, probe.Find(lab.People, v.loginTerm()))
	dn := strings.ToLower(v.DN)
	v.bind(lab.Account{DN: dn, Password: v.Password})
	v.bind(lab.App)
	v.compares(v.member, probe.Compare(sales, "member", dn))
	v.compares(v.member, probe.Compare(sales, "memberUid", v.login))
	v.compares(false, probe.Compare(sales, "gidNumber", "100"))
	v.compares(false, probe.Compare(managers, "memberUid", v.login))
	v.compares(false, probe.Compare("cn=missing,"+lab.VirtualBase, "member", dn))
	v.inGroups(probe.Find(lab.Suffix, "(&(objectClass=groupOfNames)(member="+escape(dn)+"))"))
	v.finds(v.member, sales, probe.Find(lab.Suffix, "(&(objectClass=posixGroup)(|(gidNumber=100)(memberUid="+v.login+")))"))
	v.finds(false, sales, probe.Find(lab.Suffix, "(&(objectClass=groupOfNames)(|(member="+sales+")(member="+managers+")))"))
}

// .NET binds with version 2 unless told otherwise. slapd refuses that, so the bind goes to ldapd alone.
func dotnet(v visit) {
	conn := probe.Dial(v, v.site.Ldapd.Addr, lab.Anonymous)
	require.Equal(v, ldap.LDAPResultAuthMethodNotSupported, conn.Do(probe.SASLBind("GSS-SPNEGO", "")).Code)
	require.Zero(v, conn.Do(probe.BindVersion(2, v.Account)).Code)
	domainScope := probe.Control{OID: "1.2.840.113556.1.4.1339"}
	user := probe.Find(lab.Suffix, "(&(objectClass=person)"+v.loginTerm()+")", "memberOf").Paged(256).With(domainScope)
	v.hasMemberOf(conn.Do(user))

	v.bind(v.Account)
	v.hasMemberOf(v.ok(user))
	v.finds(true, sales, probe.Find(lab.Suffix, "(&(objectClass=groupOfNames)(cn=sales))").With(domainScope))
}

// Jira and Confluence copy the whole directory, and may compare DNs as text.
func jira(v visit) {
	v.bind(lab.App)
	find := func(filter string, attributes ...string) probe.Search {
		return probe.Find(lab.Suffix, filter, attributes...).Paged(1000).With(probe.ManageDsaIT)
	}
	users := v.ok(find("(objectclass=inetorgperson)", "uid", "entryUUID", "memberOf"))
	v.eachHas(v.ok(find("(objectclass=groupOfNames)", "cn", "description", "member", "entryUUID")), "cn", "entryUUID")
	members := v.ok(probe.Read(sales, "member")).Values("member")
	require.Subset(v, users.Names(), members)
	v.lists(v.member, v.DN, members)
	v.inGroups(find("(&(objectClass=groupOfNames)"+v.memberTerm()+")", "cn"))
}

func spring(v visit) {
	v.bind(v.Account)
	v.finds(true, v.DN, probe.Read(v.DN).With(probe.ManageDsaIT))
	v.bind(lab.App)
	v.inGroups(probe.Find(lab.VirtualBase, v.memberTerm(), "cn", "objectClass", "javaSerializedData", "javaClassName").In(probe.One).With(probe.ManageDsaIT))
}

// Tomcat forces a bind by reading its base as the user, and writes every escape in a DN as hex.
func tomcat(v visit) {
	v.bind(lab.App)
	v.hasMemberOf(v.finds(true, v.DN, probe.Find(lab.People, v.loginTerm(), "memberOf").With(probe.ManageDsaIT)))
	v.bind(v.Account)
	v.finds(true, lab.Suffix, probe.Read(lab.Suffix).With(probe.ManageDsaIT))
	v.bind(lab.App)
	roles := func(filter string) probe.Search {
		return probe.Find(`ou=dyn\61mic,`+lab.Suffix, filter, "cn").In(probe.One).With(probe.ManageDsaIT)
	}
	v.inGroups(roles(v.memberTerm()))
	v.finds(false, sales, roles("(member="+sales+")"))
}
