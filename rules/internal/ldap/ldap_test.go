package ldap_test

import (
	"slices"
	"strings"
	"testing"

	"ldapd/rules/internal/ldap"
	"ldapd/rules/internal/ruletest"
)

func TestExampleRules(t *testing.T) { ruletest.Cases(t, "ldap") }

func TestPrint(t *testing.T) {
	for text, want := range map[string]string{
		` title=a b `: `(title=a b)`,
		"(&\n\u00a0 (a=1)\n  (| (b=2*) (!c=3)) )": `(&(a=1)(|(b=2*)(!(c=3))))`,
		`(cn=a\)b\2a)`:                          `(cn=a\29b\2a)`,
		`(|)`:                                   `(|)`,
		`LDAP:///ou=a%20b,dc=c?cn?SUB?(cn=%3f)`: `ldap:///ou=a b,dc=c??sub?(cn=%3F)`,
		`memberURL: ldap:///dc=c??one?cn=50%`:   `ldap:///dc=c??one?(cn=50%25)`,
		`ldap:///dc=c`:                          `ldap:///dc=c??base?`,
	} {
		ruletest.RoundTrip(t, ldap.Parse, ldap.Print, text)
		if rule, _ := ldap.Parse(text); ldap.Print(rule) != want {
			t.Errorf("%s prints as %s, want %s", text, ldap.Print(rule), want)
		}
	}
}

func TestSameAsCybozu(t *testing.T) {
	const sato = "uid=sato,ou=sales00,ou=people,dc=example,dc=com"
	d := ruletest.Example(t)
	d.Define(t, "interns", "cybozu", `title in ("intern")`)
	for filter, rule := range map[string]string{
		`(joinDate>=20240101000000Z)`:                           `joinDate >= "2024-01-01"`,
		`(manager.firstName=john)`:                              `manager.givenName = "john"`,
		`(memberOf=CN=Interns,ou=dynamic,dc=example,dc=com)`:    `title in ("intern")`,
		`(!(memberOf=cn=interns,ou=dynamic,dc=example,dc=com))`: `title not in ("intern")`,
		"ldap:///" + sato:                                       `user = "sato"`,
		"ldap:///" + sato + "??sub":                             `user = "sato"`,
		`ldap:///ou=people,dc=example,dc=com??children?`:        `organization <= "people"`,
	} {
		got, want := d.Select(t, "ldap", filter), d.Select(t, "cybozu", rule)
		if len(got) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s\nselects %v\nwant    %v", filter, got, want)
		}
	}
}

const domain = `dn: CN=Ann,DC=example,DC=com
objectClass: user
sAMAccountName: ann
userAccountControl: 512
memberOf: CN=Inner,DC=example,DC=com
manager: CN=Ann,DC=example,DC=com

dn: CN=Bob,DC=example,DC=com
objectClass: user
sAMAccountName: bob
userAccountControl: 66050
manager: CN=Ann,DC=example,DC=com

dn: CN=Cy,DC=example,DC=com
objectClass: user
sAMAccountName: cy
userAccountControl: 66048
memberOf: CN=Outer,DC=example,DC=com
manager: CN=Bob,DC=example,DC=com

dn: CN=Outer,DC=example,DC=com
objectClass: group

dn: CN=Inner,DC=example,DC=com
objectClass: group
memberOf: CN=Outer,DC=example,DC=com
`

func TestActiveDirectoryRules(t *testing.T) {
	d := ruletest.NewAD(t, domain)
	for filter, want := range map[string]string{
		`(!(userAccountControl:1.2.840.113556.1.4.803:=2))`:              "ann cy",
		`(userAccountControl:1.2.840.113556.1.4.803:=65538)`:             "bob",
		`(userAccountControl:1.2.840.113556.1.4.804:=65538)`:             "bob cy",
		`(memberOf=cn=outer,dc=example,dc=com)`:                          "cy",
		`(memberOf:1.2.840.113556.1.4.1941:=cn=outer,dc=example,dc=com)`: "ann cy",
		`(manager:1.2.840.113556.1.4.1941:=cn=ann,dc=example,dc=com)`:    "ann bob cy",
		`(manager:1.2.840.113556.1.4.1941:=cn=bob,dc=example,dc=com)`:    "cy",
		`(distinguishedName=cn=BOB, dc=example,dc=com)`:                  "bob",
	} {
		if got := d.Select(t, "ldap", filter); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s selects %v, want %s", filter, got, want)
		}
	}
}

func TestFaults(t *testing.T) {
	d := ruletest.Example(t)
	for text, want := range map[string]string{
		`(title=a`:                          `column 9: expected ")", but the rule ends`,
		`(title=a)(l=b)`:                    `column 10: a rule is one filter`,
		`((title=a))`:                       `remove the extra parentheses`,
		`(&(title=a)l=b)`:                   `column 12: expected "(" or ")"`,
		`(!(a=1)(b=2))`:                     `"!" takes exactly one filter`,
		`(title = a)`:                       `no spaces around the operator`,
		`(cn=a(b))`:                         `column 6: unexpected "("; write \28`,
		`(&(l=a)(titel=a))`:                 `column 9: there is no property or attribute "titel"; did you mean "title"?`,
		`(title>=a)`:                        `the schema gives title no ordering`,
		`(manager=*sato*)`:                  `no substring matching`,
		`(exLevel=many)`:                    `"many" is not a valid value`,
		`(exActive=true)`:                   `write TRUE or FALSE`,
		`(objectClass=persn)`:               `no object class "persn"`,
		`(cn:1.2.3:=a)`:                     `the matching rule "1.2.3" is unknown`,
		`(cn:1.2.840.113556.1.4.1941:=a=b)`: `does not suit the attribute`,
		`(organization=a)`:                  `not a plain attribute`,
		`ldap://host/dc=c??sub?(cn=a)`:      `column 8: the URL names a host`,
		`ldap:///people??sub?(cn=a)`:        `the URL's base is not a DN`,
		`ldap:///dc=c??all?(cn=a)`:          `"all" is not a scope`,
		`ldap:///dc=c??sub?(cn=a)?x-chain`:  `extensions are not supported`,
		`ldap:///dc=c??sub?(%26(cn=a)(b))`:  `column 31: expected "="`,
		`(!(memberOf=cn=gone,ou=dynamic,dc=example,dc=com))`: `there is no group`,
	} {
		if got := d.Fault(t, "ldap", text).Error(); !strings.Contains(got, want) {
			t.Errorf("%s\ngives %s\nwant  %s", text, got, want)
		}
	}
}

func TestItemsThatNameNoAttributeAreBounded(t *testing.T) {
	const item = "(:caseIgnoreMatch:=a)"
	if got := ruletest.Fault(t, "ldap", "(|"+strings.Repeat(item, 3000)+")").Message; !strings.Contains(got, "too many attributes") {
		t.Errorf("got %s", got)
	}
	if got := ruletest.NewAD(t, "").Fault(t, "ldap", item).Message; !strings.Contains(got, "could never decide") {
		t.Errorf("on Active Directory, got %s", got)
	}
}

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "ldap", `(manager:1.2.840.113556.1.4.1941:=uid=sato)`, `(:dn:caseIgnoreMatch:=a)`, `(!manager.title;lang-ja~=a)`,
		`ldap:///ou=a%2Cb?cn?one?(cn=%3f*)`)
}
