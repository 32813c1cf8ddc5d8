package rules_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/rules/internal/ruletest"
)

// awkwardPeople have the values on which matching rules differ.
const awkwardPeople = `
dn: cn=Spaced  Out+uid=spaced,ou=Finance,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
objectClass: posixAccount
uid: spaced
cn: Spaced  Out
cn;lang-ja: 間隔
sn: Straße
title: Ｍａｎａｇｅｒ０１
telephoneNumber: +1 555-0100
uidNumber: -12
gidNumber: 6
homeDirectory: /home/Spaced
postalAddress: 1 Main St $ Springfield
labeledURI: http://example.com/A
description: a*b (c) \d
seeAlso: CN=Admins, OU=groups,dc=example,dc=com
`

var filterItems = []string{
	"title=manager01", "title=*ENG*", "title=s*r e*r", "title=*", "title>=a", "title=", "title:caseExactMatch:=Intern",
	"title:2.5.13.5:=intern", "title:caseIgnoreOrderingMatch:=f", "2.5.4.12=intern",
	"cn=spaced out", "cn= spaced   out ", "cn=*d o*", "cn=* out", "commonName=間隔", "cn;lang-ja=間隔", "cn;lang-ja=spaced out", "cn;lang-de=*",
	"sn=STRASSE", "sn=straße", "surname=mu\u0308ller", "sn=MÜ*", "name=doe", "name=*tag1*", "name=*", "givenName=zoe", "givenName=Zo*",
	"mail=*@EXAMPLE.com", "mail=zoë@example.com", "telephoneNumber=+15550100", "telephoneNumber=*55 01*", "homeDirectory=/home/spaced",
	"postalAddress=1 main st$springfield", "labeledURI=http://example.com/a", `description=a\2ab \28c\29 \5cd`, `description=*\2a*`,
	"exLevel>=10", "exLevel<=2", "exLevel=09", "exLevel=9*", "exScore>=40", "uidNumber<=-3", "gidNumber:1.2.840.113556.1.4.803:=4",
	"exLevel:1.2.840.113556.1.4.803:=3", "exLevel:1.2.840.113556.1.4.804:=6", "exLevel:integerOrderingMatch:=5",
	"exActive=TRUE", "exActive=true", "exActive=*", "exHireDate>=2023010100Z", "exHireDate=20250317213000+0900", "exHireDate<=2021-01-01",
	"manager=UID=Sato, ou=SALES00,ou=people,dc=example,dc=com", "manager=sato", "manager=*sato*", "manager:dnSubtreeMatch:=ou=europe," + lab.People,
	"distinguishedName=cn=admins,ou=groups,dc=example,dc=com", "seeAlso=cn=admins,ou=groups,dc=example,dc=com",
	"memberOf=cn=ops,ou=groups,dc=example,dc=com", "memberOf=*", "entryDN=uid=sato,ou=sales00," + lab.People, "entryDN:dnOneLevelMatch:=ou=Finance," + lab.People,
	"objectClass=person", "objectClass=top", "objectClass=POSIXACCOUNT", "objectClass=2.5.6.7", "objectClass=nothing", "nothing=*",
	"ou:dn:=EUROPE", `ou:dn:=R&D, Labs`, "ou:dn:caseExactMatch:=finance", "name:dn:=paris", "uid:dn:=spaced", "dc:dn:=example",
	":dn:caseIgnoreMatch:=france", ":caseExactMatch:=Intern", ":integerMatch:=40",
}

// judge compares the ldap language with a real server, on the same entries and the server's own schema.
type judge struct {
	*ruletest.Directory
	conn *ldap.Conn
	// class and login are those of the server's users.
	class, login string
}

func startJudge(t *testing.T) judge {
	t.Helper()
	ldif := lab.ExampleLDIF(t) + "\n" + awkwardPeople
	j := judge{ruletest.New(t, ldif), lab.StartSlapd(t, lab.SlapdOptions{LDIF: ldif}).Dial(t, lab.Service), "inetOrgPerson", "uid"}
	j.useSchema(t, "cn=Subschema")
	return j
}

func (j judge) useSchema(t *testing.T, dn string) {
	t.Helper()
	subschema := j.search(t, dn, ldap.ScopeBaseObject, "(objectClass=*)", "attributeTypes", "objectClasses")[0]
	j.Profile.Schema = j.Profile.NewSchema(directory.Definitions{
		AttributeTypes: subschema.GetAttributeValues("attributeTypes"), ObjectClasses: subschema.GetAttributeValues("objectClasses"),
	})
}

func (j judge) search(t *testing.T, base string, scope int, filter string, attributes ...string) []*ldap.Entry {
	t.Helper()
	result, err := j.conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: scope, Filter: filter, Attributes: attributes})
	if err != nil {
		t.Fatalf("%s: %v", filter, err)
	}
	return result.Entries
}

func (j judge) serverSelects(t *testing.T, base string, scope int, filter string) []string {
	t.Helper()
	var logins []string
	for _, entry := range j.search(t, base, scope, "(&(objectClass="+j.class+")"+filter+")", j.login) {
		logins = append(logins, entry.GetAttributeValue(j.login))
	}
	slices.Sort(logins)
	return logins
}

func (j judge) compare(t *testing.T, rule, base string, scope int, filter string) {
	t.Helper()
	if got, want := j.Select(t, "ldap", rule), j.serverSelects(t, base, scope, filter); !slices.Equal(got, want) {
		t.Errorf("%s\nselects %v\nserver  %v", rule, got, want)
	}
}

func randomFilter(random *rand.Rand, items []string, depth int) string {
	next := func() string { return randomFilter(random, items, depth-1) }
	switch choice := random.IntN(4); {
	case depth == 0 || choice == 0:
		return items[random.IntN(len(items))]
	case choice == 1:
		return "(!" + next() + ")"
	default:
		return "(" + "&|"[choice-2:choice-1] + next() + next() + ")"
	}
}

func TestFiltersSelectWhatSlapdSelects(t *testing.T) {
	j := startJudge(t)
	var accepted []string
	for _, item := range filterItems {
		filter := "(" + item + ")"
		if _, err := j.Bind("ldap", filter); err == nil {
			accepted = append(accepted, filter)
			j.compare(t, filter, lab.People, ldap.ScopeWholeSubtree, filter)
			j.compare(t, "(!"+filter+")", lab.People, ldap.ScopeWholeSubtree, "(!"+filter+")")
		} else if selected := j.serverSelects(t, lab.People, ldap.ScopeWholeSubtree, filter); len(selected) > 0 {
			t.Errorf("%s is refused, but slapd selects %v: %v", filter, selected, err)
		}
	}
	bases := []string{lab.People, "ou=europe," + lab.People, "ou=Finance," + lab.People, lab.Sato.DN}
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		filter, base, scope := randomFilter(random, accepted, 3), bases[random.IntN(len(bases))], random.IntN(3)
		j.compare(t, filter, lab.People, ldap.ScopeWholeSubtree, filter)
		j.compare(t, fmt.Sprintf("ldap:///%s??%s?%s", base, []string{"base", "one", "sub"}[scope], filter), base, scope, filter)
	}
}

func TestBuiltInNamesOnSlapd(t *testing.T) {
	// This needs Samba's schema.
	wantDocumentedCounterparts(t, startJudge(t).Directory, "onPremisesSecurityIdentifier")
}
