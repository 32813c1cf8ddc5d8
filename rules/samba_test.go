package rules_test

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/rules/internal/ruletest"
)

func fillDomain(t *testing.T, admin *ldap.Conn) {
	t.Helper()
	at := func(name string) string { return "CN=" + name + "," + lab.DomainUsers }
	lab.AddDomainUser(t, admin, at("Ann Lee"), "ann", map[string][]string{"department": {"Sales"}, "sn": {"Müller"}, "accountExpires": {"133604118000000000"}})
	lab.AddDomainUser(t, admin, at("Bob"), "bob", map[string][]string{"manager": {at("Ann Lee")}, "userAccountControl": {"66050"}, "title": {"Engineer"}})
	lab.AddDomainUser(t, admin, at("Cy"), "cy", map[string][]string{"manager": {at("Bob")}, "accountExpires": {"0"}, "proxyAddresses": {"SMTP:cy@example.com"}})
	lab.Add(t, admin, at("Inner"), map[string][]string{"objectClass": {"group"}, "member": {at("Bob")}})
	lab.Add(t, admin, at("Outer"), map[string][]string{"objectClass": {"group"}, "member": {at("Inner"), at("Cy"), at("Domain Users")}})
}

func exportLDIF(entries []*ldap.Entry) string {
	var ldif strings.Builder
	for _, entry := range entries {
		fmt.Fprintf(&ldif, "dn: %s\n", entry.DN)
		for _, attribute := range entry.Attributes {
			for _, value := range attribute.ByteValues {
				fmt.Fprintf(&ldif, "%s:: %s\n", attribute.Name, base64.StdEncoding.EncodeToString(value))
			}
		}
		ldif.WriteString("\n")
	}
	return ldif.String()
}

func TestRulesOnASambaDomain(t *testing.T) {
	j := judge{conn: lab.StartSamba(t).Dial(t, lab.DomainAdmin), class: "user", login: "sAMAccountName"}
	fillDomain(t, j.conn)
	j.Directory = ruletest.NewAD(t, exportLDIF(j.search(t, lab.DomainUsers, ldap.ScopeWholeSubtree, "(objectClass=*)", "*")))
	j.useSchema(t, "CN=Aggregate,CN=Schema,CN=Configuration,"+lab.Suffix)

	ann := j.search(t, "CN=Ann Lee,"+lab.DomainUsers, ldap.ScopeBaseObject, "(objectClass=*)", "objectGUID", "objectSid")[0]
	sid, _ := directory.FormatSID(ann.GetAttributeValue("objectSid"))
	for _, item := range []string{
		"objectCategory=person", "sAMAccountType=805306368", "sn=MÜLLER", "name=ann*", "department>=r", "proxyAddresses=smtp:*", "primaryGroupID=513",
		"userAccountControl:1.2.840.113556.1.4.803:=65538", "userAccountControl:1.2.840.113556.1.4.804:=2", "accountExpires=0", "accountExpires>=1",
		"whenCreated>=20000101000000.0Z", "objectSid=" + sid, "objectGUID=" + directory.EscapeFilterValue(ann.GetAttributeValue("objectGUID")),
		"distinguishedName=cn=bob," + lab.DomainUsers, "memberOf=cn=outer," + lab.DomainUsers,
		"memberOf:1.2.840.113556.1.4.1941:=CN=Outer," + lab.DomainUsers, "manager:1.2.840.113556.1.4.1941:=CN=Ann Lee," + lab.DomainUsers,
	} {
		for _, filter := range []string{"(" + item + ")", "(!(" + item + "))"} {
			j.compare(t, filter, lab.DomainUsers, ldap.ScopeWholeSubtree, filter)
		}
	}
	wantSelections(t, j.Directory, "cybozu", map[string]string{
		`enabled = "false" and manager.department = "sales"`: "bob",
		`accountExpires <= "2024-05-17"`:                     "ann",
		`objectSid = "` + sid + `"`:                          "ann",
	})
	comparePowerShell(t, j, ann)
	// These come with Exchange and Skype for Business.
	wantDocumentedCounterparts(t, j.Directory, "mailNickName", "sipProxyAddress")
}

// comparePowerShell holds each -Filter, and its negation, against the LDAP filter that it stands for.
func comparePowerShell(t *testing.T, j judge, ann *ldap.Entry) {
	t.Helper()
	const bitAnd, may17 = "userAccountControl:1.2.840.113556.1.4.803:=", "133603776000000000"
	guid, _ := directory.FormatGUID(ann.GetAttributeValue("objectGUID"))
	sid, _ := directory.FormatSID(ann.GetAttributeValue("objectSid"))
	outer := "CN=Outer," + lab.DomainUsers
	for rule, filter := range map[string]string{
		`Department -like 'Sales*' -and Enabled -eq $true`: "(&(department=Sales*)(!(" + bitAnd + "2)))",
		`Surname -eq 'MÜLLER' -or Title -like '*gin*'`:     "(|(sn=MÜLLER)(title=*gin*))",
		`Name -ne 'bob' -and SamAccountName -notlike 'k*'`: "(&(!(name=bob))(!(sAMAccountName=k*)))",
		`Surname -ne 'Lee'`:                                                   "(&(sn=*)(!(sn=Lee)))",
		`Department -notlike '*'`:                                             "(!(department=*))",
		`Department -gt 'r'`:                                                  "(&(department=*)(!(department<=r)))",
		`proxyAddresses -eq 'smtp:cy@example.com'`:                            "(proxyAddresses=smtp:cy@example.com)",
		`PasswordNeverExpires -eq $true`:                                      "(" + bitAnd + "65536)",
		`PasswordNotRequired -eq $false`:                                      "(!(" + bitAnd + "32))",
		`userAccountControl -band 0x10002`:                                    "(" + bitAnd + "65538)",
		`userAccountControl -bor 65538`:                                       "(userAccountControl:1.2.840.113556.1.4.804:=65538)",
		`BadLogonCount -lt 1`:                                                 "(&(badPwdCount=*)(!(badPwdCount>=1)))",
		`AccountExpirationDate -gt '2024-05-17'`:                              "(&(accountExpires=*)(!(accountExpires<=" + may17 + ")))",
		`accountExpires -le ` + may17:                                         "(accountExpires<=" + may17 + ")",
		`Created -ge '2000-01-01' -and Modified -le (Get-Date).AddYears(500)`: "(whenCreated>=20000101000000.0Z)",
		`ObjectCategory -eq 'person' -and ObjectClass -eq 'user'`:             "(&(objectCategory=person)(objectClass=user))",
		`isCriticalSystemObject -eq $true`:                                    "(isCriticalSystemObject=TRUE)",
		`ObjectGUID -eq '` + guid + `'`:                                       "(sAMAccountName=ann)",
		`SID -eq '` + sid + `'`:                                               "(objectSid=" + sid + ")",
		`DistinguishedName -ne '` + ann.DN + `'`:                              "(!(distinguishedName=" + ann.DN + "))",
		`Manager -eq 'ann'`:                                                   "(manager=" + ann.DN + ")",
		`Manager -ne '` + ann.DN + `'`:                                        "(&(manager=*)(!(manager=" + ann.DN + ")))",
		`MemberOf -eq '` + outer + `'`:                                        "(memberOf=" + outer + ")",
		`MemberOf -RecursiveMatch '` + outer + `'`:                            "(memberOf:1.2.840.113556.1.4.1941:=" + outer + ")",
		`anr -eq 'ann'`:                                                       "(anr=ann)",
	} {
		for rule, filter := range map[string]string{rule: filter, "-not (" + rule + ")": "(!" + filter + ")"} {
			got, want := j.Select(t, "powershell", rule), j.serverSelects(t, lab.DomainUsers, ldap.ScopeWholeSubtree, filter)
			if !slices.Equal(got, want) || len(want) == 0 && rule[0] != '-' {
				t.Errorf("%s\nselects %v\nserver  %v", rule, got, want)
			}
		}
	}
}
