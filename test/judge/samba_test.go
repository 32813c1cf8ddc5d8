package judge

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	domain      = "DC=example,DC=com"
	company     = "OU=company," + domain
	staff       = "OU=staff," + company
	salesStaff  = "OU=sales," + staff
	domainGroup = "CN=ops,OU=groups," + company
	inChain     = ":1.2.840.113556.1.4.1941:="
)

var domainRules = map[string]string{
	"sales": "(department=Sales)", "Team Managers": "(title=Manager)", "everyone": "(sn=*)", "nobody": "(!(sn=*))", "R&D": "(sAMAccountName=u1*)",
}

// fillDomain gives a controller its people, and returns their DNs and an ordinary account.
func fillDomain(t *testing.T, server *lab.Samba) (people []string, app lab.Account) {
	admin := server.Dial(t, lab.DomainAdmin)
	for _, unit := range []string{company, staff, salesStaff, "OU=groups," + company} {
		lab.Add(t, admin, unit, map[string][]string{"objectClass": {"organizationalUnit"}})
	}
	for i := range 36 { // so that a container is worth listing
		dn := fmt.Sprintf("CN=%s %d,%s", []string{"Sato", "Müller", `Doe\, J`}[i%3], i, []string{staff, salesStaff}[i%2])
		lab.Add(t, admin, dn, map[string][]string{
			"objectClass": {"user"}, "sAMAccountName": {fmt.Sprint("u", i)}, "sn": {"Doe"},
			"department": {[]string{"Sales", "Legal"}[i/2%2]}, "title": {[]string{"Manager", "Clerk", "Clerk", "Intern", "Clerk"}[i%5]},
		})
		people = append(people, dn)
	}
	lab.Add(t, admin, domainGroup, map[string][]string{"objectClass": {"group"}, "sAMAccountName": {"ops"}, "member": people[:5]})
	return people, lab.AddDomainUser(t, admin, "CN=app,"+lab.DomainUsers, "app", nil)
}

// storeGroups stores whom the controller selects by each rule, and returns the groups' DNs and ldapd's definitions of them.
func storeGroups(t *testing.T, server *lab.Samba, base string) (groups []string, definitions string) {
	admin := probe.Dial(t, server.Addr, lab.DomainAdmin)
	admin.Do(probe.Add(base, map[string][]string{"objectClass": {"organizationalUnit"}})) // unless it is there
	for _, name := range slices.Sorted(maps.Keys(domainRules)) {
		dn := "CN=" + ldap.EscapeDN(name) + "," + base
		entry := map[string][]string{"objectClass": {"group"}, "sAMAccountName": {name}}
		if members := admin.Do(probe.Find(staff, "(&(objectClass=user)"+domainRules[name]+")", "1.1")).Names(); len(members) > 0 {
			entry["member"] = members
		}
		require.Zero(t, admin.Do(probe.Add(dn, entry)).Code, dn)
		groups, definitions = append(groups, dn), definitions+fmt.Sprintf("[[group]]\nname = %q\nrule = %q\n", name, domainRules[name])
	}
	return groups, definitions
}

const domainConfig = `[upstream]
urls = [%q]
bind_dn = %q
bind_password = %q

[users]
base = "` + staff + `"
filter = "(&(objectCategory=person)(objectClass=user))"

[groups]
base = %q
syntax = "ldap"
`

func (v vocabulary) domainRequests() map[string]*rapid.Generator[probe.Request] {
	personTerms := rapid.OneOf(
		assertion(oneOf("memberOf=", "memberOf=", "MEMBEROF=", "memberOf"+inChain), v.groups),
		terms(`(objectClass=user)	(objectCategory=person)	(title=Manager)	(memberOf=*)	(sAMAccountName=u3)	(sAMAccountName=u1*)	(cn=müller*)
			(userAccountControl:1.2.840.113556.1.4.803:=2)	(primaryGroupID=513)	(objectClass=*)	(anr=sato)`),
		terms(`(noSuchAttribute=x)	(memberOf=not a dn)	(memberOf=cn=sales*)	(primaryGroupID=many)	(unicodePwd=*)`),
	)
	groupTerms := rapid.OneOf(
		assertion(oneOf("member=", "member"+inChain, "distinguishedName=", "uniqueMember="), v.people),
		assertion(oneOf("distinguishedName=", "member="), v.groups),
		terms(`(objectClass=group)	(objectCategory=group)	(objectClass=top)	(objectClass=groupOfNames)	(objectClass=organizationalUnit)
			(objectCategory=CN=Group,CN=Schema,CN=Configuration,`+domain+`)	(objectClass=noSuchClass)	(objectclass=GROUP)`),
		terms(`(cn=sales)	(cn=SALES)	(cn=*)	(cn=*a*s)	(cn=team  managers)	(cn= nobody )	(cn>=m)	(name=sales)	(sAMAccountName=every*)
			(anr=team)	(ou=dynamic)	(description=*)	(member=*)	(member=not a dn)	(member=cn=sato*)	(objectSid=*)	(objectGUID=*)`),
		terms(`(groupType:1.2.840.113556.1.4.803:=2147483648)	(groupType:1.2.840.113556.1.4.804:=12)	(groupType=-2147483646)
			(sAMAccountType=268435456)	(whenCreated>=20200101000000.0Z)	(uSNChanged>=1)	(instanceType=4)	(gidNumber=*)	(gidNumber=x)`),
	)
	// Samba repeats a constructed value as often as it is named.
	attributes := rapid.SliceOfNDistinct(oneOf(
		"1.1", "memberOf", "member", "cn", "*", "+", "sAMAccountName", "MEMBEROF", "objectClass", "objectCategory", "groupType", "dn",
		"noSuchAttribute", "name", "distinguishedName", "canonicalName", "member;range=0-*", "memberOf;range=0-*",
	), 0, 3, rapid.ID)
	// Samba pastes a compare's value into a filter, where a backslash is an error.
	unescaped := func(dn string) bool { return !strings.Contains(dn, `\`) }
	return map[string]*rapid.Generator[probe.Request]{
		"people": searches(rapid.OneOf(respelt(staff, salesStaff, company), oneOf(staff), v.people), personTerms, attributes),
		"groups": searches(rapid.OneOf(respelt(v.base, company), oneOf(v.base), v.groups), groupTerms, attributes),
		"both":   searches(rapid.OneOf(oneOf(company), respelt(v.base, staff), v.oddNames()), rapid.OneOf(personTerms, groupTerms), attributes),
		"compares": rapid.OneOf(
			compares(v.groups, oneOf("member", "MEMBER"), v.people.Filter(unescaped)),
			compares(v.people, oneOf("memberOf", "memberof"), v.groups.Filter(unescaped)),
			compares(rapid.OneOf(v.groups, v.people, v.oddNames()), oneOf("cn", "objectClass", "sAMAccountName", "title", "noSuchAttribute"), oneOf("sales", "group", "TOP", "u3")),
		),
	}
}

func TestRandomRequestsOnSamba(t *testing.T) {
	t.Parallel()
	const base = "OU=dynamic," + company
	upstream, stored := lab.StartSamba(t), lab.StartSamba(t)
	fillDomain(t, upstream)
	people, app := fillDomain(t, stored)
	groups, definitions := storeGroups(t, stored, base)
	ldapd := lab.StartLdapd(t, fmt.Sprintf(domainConfig, upstream.URL(), app.DN, app.Password, base)+definitions)
	identities := []lab.Account{app, lab.DomainAdmin, lab.Anonymous}
	var clients []*probe.Judge
	for _, who := range identities {
		client := probe.DialBoth(t, ldapd.Addr, stored.Addr, who)
		client.Admin, client.AbsentIsFalse = lab.DomainAdmin, true
		clients = append(clients, client)
	}
	words := vocabulary{
		base:   base,
		groups: respelt(append(groups, domainGroup, "CN=missing,"+base)...),
		people: respelt(append(people[:7], app.DN, "CN=missing,"+staff)...),
	}
	for name, requests := range words.domainRequests() {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			i, request := rapid.IntRange(0, len(clients)-1).Draw(t, "identity"), requests.Draw(t, "request")
			if search, ok := request.(probe.Search); ok {
				request = search.In(min(search.Scope, probe.Sub))
			} else if identities[i] == lab.Anonymous {
				i = 0 // Samba answers an anonymous compare, and ldapd shows that client no groups
			}
			_, err := clients[i].Try(request)
			require.NoError(t, err, "bound as %q", identities[i].DN)
		}))
	}
}
