package clients

import (
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestRecipeReplays(t *testing.T) {
	replay(t, map[string]func(visit){
		"Gitea": gitea, "GitLab": gitlab, "Grafana": grafana, "Jenkins": jenkins,
		"Keycloak": keycloak, "Nextcloud": nextcloud, "Vault": vault,
	})
}

func gitea(v visit) {
	r := readRecipe(v.T, "gitea")
	v.bind(r.account("Bind DN", "Bind Password"))
	user := probe.Find(r.get("User Search Base"), r.fill("User Filter", "%s", v.login))
	v.finds(v.member, v.DN, user)

	// From here on it asks as the user, and sends its unset attribute settings as empty strings.
	v.bind(v.Account)
	v.finds(v.member, v.DN, probe.Find(v.DN, user.Filter, r.get("Username Attribute"), "", "", r.get("Email Attribute")))
	v.finds(v.manager, v.DN, probe.Find(v.DN, r.get("Admin Filter"), ""))
	mine := "(&(objectClass=*)(" + r.get("Group Attribute Containing List Of Users") + "=" + escape(v.DN) + "))"
	v.lists(v.member, sales, v.ok(probe.Find(r.get("Group Search Base DN"), mine)).Names())
}

func gitlab(v visit) {
	r := readRecipe(v.T, "gitlab")
	const page = 126
	v.lists(true, ldap.ControlTypePaging, v.rootDSE("supportedControl").Values("supportedControl"))
	v.bind(r.account("bind_dn", "password"))
	allowed := r.get("user_filter")
	v.finds(v.member, v.DN, probe.Find(r.get("base"), "(&("+r.get("uid")+"="+v.login+")"+allowed+")").Paged(page))
	v.finds(v.member, v.DN, probe.Search{Base: v.DN, Filter: allowed, Attrs: []string{"dn"}, Page: page})
	v.finds(false, v.DN, probe.Search{Base: v.DN, Filter: "(userAccountControl:1.2.840.113556.1.4.803:=2)", Attrs: []string{"dn"}})
	admins := probe.Find(r.get("group_base"), "(cn="+r.get("admin_group")+")", "dn", "cn", "memberuid", "member", "uniquemember", "memberof")
	v.lists(v.manager, v.DN, v.finds(true, managers, admins.Paged(page)).Values("member"))
	v.bind(v.Account)
}

func grafana(v visit) {
	r := readRecipe(v.T, "grafana")
	service := r.account("bind_dn", "bind_password")
	require.Equal(v, ldap.LDAPResultUnwillingToPerform, v.Do(probe.Bind(lab.Account{DN: service.DN})).Code)
	v.bind(service)
	user := v.finds(true, v.DN, probe.Find(r.get("search_base_dns"), "(|"+r.fill("search_filter", "%s", v.login)+")",
		r.get("username"), r.get("surname"), r.get("email"), r.get("name"), r.get("member_of")))
	mappings := r.all("group_dn")
	v.lists(v.manager, mappings[0], user.Values(r.get("member_of")))
	v.lists(v.member, mappings[1], user.Values(r.get("member_of")))
	v.lists(v.member, sales, v.ok(probe.Find(lab.VirtualBase, "(&(objectClass=posixGroup)(memberUid="+v.login+"))", "dn")).Names())
	v.bind(v.Account)
}

func jenkins(v visit) {
	r := readRecipe(v.T, "jenkins")
	users, groups := r.get("userSearchBase")+","+r.get("rootDN"), r.get("groupSearchBase")+","+r.get("rootDN")
	v.bind(r.account("managerDN", "managerPasswordSecret"))
	v.hasMemberOf(v.finds(true, v.DN, probe.Find(users, r.fill("userSearch", "{0}", v.login), "*", "+")))
	v.inGroups(probe.Find(groups, r.fill("filter", "{0}", v.DN), "cn"))
	v.inGroups(probe.Find(groups, v.anyMemberTerm(), "cn"))
	v.finds(true, sales, probe.Find(groups, r.fill("groupSearchFilter", "{0}", "sales"), "cn"))
	v.finds(true, sales, probe.Find(groups, "(&(cn=sales)(|(objectclass=groupOfNames)(objectclass=groupOfUniqueNames)(objectclass=posixGroup)))", "cn"))
	v.bind(v.Account)
}

func keycloak(v visit) {
	r := readRecipe(v.T, "keycloak")
	find := func(base, terms string, attributes ...string) probe.Search {
		return probe.Find(r.get(base), "(&"+terms+")", append(attributes, "createTimestamp", "modifyTimestamp")...).With(probe.ManageDsaIT)
	}
	isUser := r.get("User LDAP filter") + "(objectclass=" + r.get("User object classes") + ")"
	isGroup := "(objectclass=" + r.get("Group Object Classes") + ")"
	id, name, member := r.get("UUID LDAP attribute"), r.get("Group Name LDAP Attribute"), r.get("Membership LDAP Attribute")

	v.bind(r.account("Bind DN", "Bind credentials"))
	v.finds(v.member, v.DN, find("Users DN", isUser+"("+r.get("Username LDAP attribute")+"="+v.login+")", id, "memberOf"))
	v.inGroups(find("LDAP Groups DN", isGroup+"("+member+"="+escape(v.DN)+")", name))
	all := v.ok(find("LDAP Groups DN", isGroup, id, name, member).Paged(1000))
	v.eachHas(all, id, name, "createTimestamp", "modifyTimestamp")
	v.lists(v.member, v.DN, all.Values(member))

	// The other strategies: by memberOf, and by the in-chain rule, which OpenLDAP lacks.
	v.finds(true, sales, find("LDAP Groups DN", isGroup+"(|(cn=sales)(cn=ops))", name))
	v.lists(v.manager, v.DN, v.ok(find("Users DN", isUser+"(memberOf="+managers+")", id)).Names())
	v.finds(false, sales, find("LDAP Groups DN", isGroup+"(member"+inChain+escape(v.DN)+")", name))
	v.bind(v.Account)
}

func nextcloud(v visit) {
	r := readRecipe(v.T, "nextcloud")
	const page = 500
	users, isUser, isGroup := r.get("ldapBaseUsers"), r.get("ldapUserFilter"), r.get("ldapGroupFilter")
	v.bind(r.account("ldapAgentName", "ldapAgentPassword"))
	v.finds(v.member, v.DN, probe.Find(users, r.fill("ldapLoginFilter", "%uid", v.login), "dn", "entryuuid", "nsuniqueid", "objectguid", "guid").Paged(page))
	v.lists(v.member, v.DN, v.ok(probe.Find(users, "(&"+isUser+"("+r.get("ldapUserDisplayName")+"=*))", "dn").Paged(page)).Names())
	v.hasMemberOf(v.ok(probe.Read(v.DN, "memberof")))
	v.lists(v.member, v.DN, v.ok(probe.Search{Base: sales, Filter: isGroup, Attrs: []string{r.get("ldapGroupMemberAssocAttr")}}).Values("member"))

	// It knows groups by UUID, and looks them up by it.
	groups := v.ok(probe.Find(r.get("ldapBaseGroups"), isGroup, "cn", "dn", "entryuuid").Paged(page))
	v.eachHas(groups, "entryUUID")
	ids := groups.Values("entryUUID")
	byID := probe.Dial(v, v.site.Ldapd.Addr, lab.App).Do(probe.Find(r.get("ldapBase"), "(entryuuid="+ids[0]+")", "dn"))
	require.Equal(v, groups.Names()[:1], byID.Names())
	require.Len(v, slices.Compact(ids), len(groups.Entries))

	// It remembers whether this probe worked, so a virtual group must fail it as a stored one does.
	for _, group := range []string{sales, "cn=ops," + lab.RealBase} {
		v.finds(false, v.DN, probe.Find(users, "(&"+isUser+"(cn=*)(memberof"+inChain+group+"))", "dn"))
	}
	v.finds(true, sales, probe.Find(r.get("ldapBaseGroups"), "(&"+isGroup+"(objectClass=posixGroup)(gidNumber=5001))", "dn"))
	v.bind(v.Account)
}

func vault(v visit) {
	r := readRecipe(v.T, "vault")
	v.bind(r.account("binddn", "bindpass"))
	v.finds(true, v.DN, probe.Search{Base: r.get("userdn"), Scope: probe.Sub, Filter: "(" + r.get("userattr") + "=" + v.login + ")", Size: 1<<31 - 1})
	v.bind(v.Account)
	v.bind(r.account("binddn", "bindpass"))
	v.inGroups(probe.Find(r.get("groupdn"), r.fill("groupfilter", "{{.UserDN}}", v.DN), r.get("groupattr")))
	v.inGroups(probe.Find(r.get("groupdn"), v.anyMemberTerm(), r.get("groupattr")))
	// A base that is no DN is the upstream's to judge.
	require.Equal(v, ldap.LDAPResultInvalidDNSyntax, v.Do(probe.Search{Base: "<SID=S-1-5-21-1-2-3-513>", Attrs: []string{"1.1"}, Size: 1}).Code)
}
