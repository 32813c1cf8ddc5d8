package review_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/memory"
	"ldapd/internal/admin/review"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/reading"
)

const company = `dn: dc=example,dc=com
objectClass: domain

dn: ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: people

dn: ou=sales,ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: sales

dn: ou=empty,ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: empty

dn: uid=amara,ou=sales,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: amara
entryUUID: 11111111-2222-3333-4444-555555555555
title: Sales Manager
employeeType: Employee
mail: amara@example.com
roomNumber: 12
carLicense: TRUE
nsAccountLock: true
description: {"servicePlanId": "A", "limits": {"seats": 3}}

dn: uid=kenji,ou=sales,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: kenji
entryUUID: 11111111-2222-3333-4444-666666666666
title: Clerk
employeeType: Contractor
manager: uid=amara,ou=sales,ou=people,dc=example,dc=com

dn: cn=lab,dc=example,dc=com
objectClass: posixGroup
cn: lab
gidNumber: 5000
memberUid: kenji

dn: cn=app,dc=example,dc=com
objectClass: applicationProcess
cn: app
pwdAccountLockedTime: 20260101000000Z
`

const settings = `
[users]
base = "ou=people,dc=example,dc=com"
[groups]
base = "ou=dynamic,dc=example,dc=com"
[devices]
base = "dc=example,dc=com"
filter = "(objectClass=device)"
[properties]
assignedPlans = { attribute = "description", type = "json" }
level = { attribute = "roomNumber", type = "number" }
active = { attribute = "carLicense", type = "boolean" }
[[relation]]
function = "hasRoleMatching"
base = "dc=example,dc=com"
filter = "(objectClass=organizationalRole)"
owner = "roleOccupant"
[[group]]
`

func load(t *testing.T, ldif, table string) (*groups.State, reading.Searcher) {
	t.Helper()
	entries, err := memory.ParseLDIF(ldif)
	require.NoError(t, err)
	export := memory.New(entries)
	search := export.Search
	if !strings.HasPrefix(table, "name = ") {
		table = "name = \"g\"\n" + table
	}
	cfg, err := config.ParseFor(config.ToReadLDIF, "ldapd.toml", settings+table)
	require.NoError(t, err)
	index, err := indexer.New(cfg, export.Profile(), indexer.Options{})
	require.NoError(t, err)
	require.NoError(t, index.Fill(t.Context(), search))
	return index.State(), search
}

func warningsIn(t *testing.T, ldif, table string) (texts []string) {
	t.Helper()
	state, search := load(t, ldif, table)
	stored, err := review.ReadPosixGroups(t.Context(), state, search)
	require.NoError(t, err)
	for _, problem := range review.Problems(state, stored) {
		require.True(t, problem.Warning, problem.Fault)
		texts = append(texts, problem.Fault.Error())
	}
	return texts
}

func rule(syntax, text string) string { return fmt.Sprintf("syntax = %q\nrule = %q\n", syntax, text) }

var acknowledgement = regexp.MustCompile(`acknowledge = \[.*\]$`)

// requireOneWarning also does what the warning says will silence it.
func requireOneWarning(t *testing.T, ldif, table, want string) {
	t.Helper()
	warnings := warningsIn(t, ldif, table)
	require.Len(t, warnings, 1, table)
	require.Regexp(t, want, warnings[0])
	require.Empty(t, warningsIn(t, ldif, table+"\n"+acknowledgement.FindString(warnings[0])), table)
}

func TestWhatMatchesNobodyDrawsOneWarningThatCanBeAcknowledged(t *testing.T) {
	t.Parallel()
	const contractor = `"Contracter".*did you mean "Contractor"`
	for table, want := range map[string]string{
		rule("ldap", `(!(employeeType=Contracter))`):                                                                 `keeps nobody out; did you mean "Contractor"`,
		rule("cybozu", `employeeType not in ("Employee", "Contracter")`):                                             contractor,
		rule("entra", `user.employeeType -ne "Contracter"`):                                                          contractor,
		rule("knox", `'Contracter' != user.employeeType`):                                                            contractor,
		rule("memority", `employeeType != 'Contracter'`):                                                             contractor,
		rule("scim", `not (userType eq "Contracter")`):                                                               contractor,
		rule("veza", `employee_types co "Contracter"`):                                                               contractor,
		rule("knox", `user.employeeType == 'contractor'`):                                                            `did you mean "Contractor"`,
		rule("knox", `user.title.toLowerCase() == 'Clerk'`):                                                          `did you mean "clerk"`,
		rule("ldap", `(title=*Manger*)`):                                                                             `fits "\*Manger\*"; did you mean "Sales Manager"`,
		rule("entra", `user.jobTitle -notMatch "^Clark"`):                                                            `did you mean "Clerk"`,
		rule("cybozu", `title in ("Astronaut \"1\"")`):                                                               `the nearest that someone has is`,
		rule("scim", `level eq 13`):                                                                                  `"13".*"12"`,
		rule("scim", `emails[type eq "wrok"]`):                                                                       `"wrok" for "emails.type"`,
		rule("scim", `groups.display sw "lap"`):                                                                      `did you mean "lab"`,
		rule("ldap", `(!(ou:dn:=sails))`):                                                                            `did you mean "sales"`,
		rule("entra", `user.city -ne "Oslo"`):                                                                        `a value for "city", so that keeps nobody out.* in l, `,
		rule("entra", `user.city -eq null`):                                                                          `a value for "city", so that keeps nobody out`,
		rule("ldap", `(&(!(l=*))(!(l=Oslo)))`):                                                                       `a value for "l"`,
		rule("scim", `name.givenName gt "M"`):                                                                        `a value for "name.givenName"`,
		rule("entra", `user.manager.city -eq "Oslo"`):                                                                `a value for "manager.city"`,
		rule("entra", `user.secretary.title -eq "Clerk"`):                                                            `a value for "secretary";`,
		rule("entra", `user.mobile -all (_ -ne "1")`):                                                                `a value for "mobile"`,
		rule("scim", `assignedPlans.limit.seats gt 1`):                                                               `"assignedPlans.limit"; did you mean "limits"`,
		rule("entra", `Direct Reports for "amra"`):                                                                   `did you mean "amara"`,
		rule("ldap", `(manager=uid=amara,ou=people,dc=example,dc=com)`):                                              `"uid=amara,ou=sales,ou=people`,
		rule("ldap", `ldap:///ou=slaes,ou=people,dc=example,dc=com??sub`):                                            `reaches nobody; did you mean "ou=sales,`,
		rule("ldap", `ldap:///ou=people,dc=example,dc=com???(title=Clerk)`):                                          `give the scope sub`,
		rule("memority", `NOT hasRoleMatching(cn = 'x')`):                                                            `nobody has an entry for hasRoleMatching`,
		rule("memority", `hasSecurityOrganizationMatching(name = 'sale')`):                                           `did you mean "sales"`,
		rule("entra", `device.displayName -ne "x"`):                                                                  `there are no devices`,
		"name = \"in-{value}\"\nfor_each = \"city\"":                                                                 `for_each: nobody has a value for "city"`,
		"include = [\"amara\"]\nexclude = [\"kenij\"]":                                                               `"kenij" is nobody's login or DN; did you mean "kenji"`,
		"name = \"lab\"\ninclude = [\"amara\"]\ngid_number = 5001":                                                   `has this name with the number 5000`,
		rule("entra", `user.mail -all (_ -notContains "example") -and (user.jobTitle -eq "Clerk")`):                  `to end it there, write \(user.mail -all`,
		rule("entra", `user.jobTitle -match "^\w+$"`):                                                                `know only the letters A to Z`,
		rule("ldap", `(!(nsAccountLock=TURE))`):                                                                      `"TURE".*"true"`,
		"include = [\"amara\"]\ngid_number = 5000":                                                                   `"cn=lab,dc=example,dc=com" has the number 5000`,
		rule("entra", `user.assignedPlans -any (assignedPlan.servicePlanId -eq "B" -and user.jobTitle -eq "Clerk")`): `"B" for "assignedPlans.servicePlanId"`,
		rule("entra", `user.assignedPlans -all (assignedPlan.servicePlanlD -ne "A")`):                                `did you mean "servicePlanId"`,
		rule("entra", `Direct Reports for "62e19b97-8b3d-4d4a-a106-4ce66896a863"`):                                   `nobody here has the identifier`,
	} {
		requireOneWarning(t, company, table, want)
	}
}

func TestGoodRulesStayQuiet(t *testing.T) {
	t.Parallel()
	for _, table := range []string{
		rule("ldap", `(&(employeeType=contractor)(title=*)(!(title=Sales*)))`),
		rule("ldap", `(!(pwdAccountLockedTime=*))`),
		rule("ldap", `(!(pwdAccountLockedTime=000001010000Z))`),
		rule("ldap", `(!(objectClass=device))`),
		rule("ldap", `(!(carLicense=FALSE))`),
		rule("ldap", `(!(manager=uid=kenji,ou=sales,ou=people,dc=example,dc=com))`),
		rule("ldap", `ldap:///ou=sales,ou=people,dc=example,dc=com??one?(title=Clerk)`),
		rule("cybozu", `organization not in ("empty") and group in ("lab")`),
		rule("scim", `level gt 99 or active eq false or not (title pr)`),
		rule("entra", `Direct Reports for "11111111-2222-3333-4444-666666666666"`),
		rule("entra", `user.memberOf -any (group.objectId -in ["lab"])`),
		rule("entra", `user.jobTitle -ne "" -and user.mail -ne null`),
		rule("entra", `user.assignedPlans -all (assignedPlan.servicePlanId -ne "A")`),
		rule("knox", `user.title == user.manager.title`),
		"name = \"of-{value}\"\nfor_each = \"title\"\n" + rule("memority", `title = OBJECT.id`),
		"include = [\"amara\"]\ngid_number = 5001",
	} {
		require.Empty(t, warningsIn(t, company, table), table)
	}
}

func TestAnAcknowledgementSilencesNoOtherWarning(t *testing.T) {
	t.Parallel()
	warnings := warningsIn(t, company, rule("cybozu", `title not in ("Intern", "Clark")`)+`acknowledge = ["no title=Intern", "no title"]`)
	require.Len(t, warnings, 1)
	require.Contains(t, warnings[0], `add "no title=Clark" to the group's acknowledge`)
}

func TestALongListShowsItsFirstMissesThatAreNotAcknowledged(t *testing.T) {
	t.Parallel()
	var values []string
	for i := range 500 {
		values = append(values, fmt.Sprintf(`"t%d"`, i))
	}
	warnings := warningsIn(t, company, rule("cybozu", "title in ("+strings.Join(values, ",")+")")+`acknowledge = ["no title=t0"]`)
	require.Len(t, warnings, 20)
	require.Contains(t, warnings[19], `"t20"`)
}

func TestANameThatStandsForNothingGetsTheNearestRealOne(t *testing.T) {
	t.Parallel()
	for table, want := range map[string]string{
		rule("cybozu", `organization in ("sale")`):                      `no unit "sale"; did you mean "sales"`,
		rule("cybozu", `group not in ("lap")`):                          `could let anyone in; did you mean "lab"`,
		rule("cybozu", `group in ("cn=lab,dc=exampel,dc=com")`):         `did you mean "cn=lab,dc=example,dc=com"`,
		rule("cybozu", `title in ("Clerk")`) + `expect_in = ["kenjii"]`: `did you mean "kenji"?`,
	} {
		state, _ := load(t, company, table)
		problems := review.Problems(state, nil)
		require.Len(t, problems, 1, table)
		require.False(t, problems[0].Warning, table)
		require.ErrorContains(t, problems[0].Fault, want)
		require.NotContains(t, problems[0].Fault.Error(), "acknowledge")
	}
}

func TestAMisleadingRuleNeedsNoDirectoryToDrawAWarning(t *testing.T) {
	t.Parallel()
	cfg, err := config.ParseFor(config.ToReadLDIF, "ldapd.toml", settings+`name = "g"
syntax = "entra"
rule = "user.jobTitle -notMatch '\bIntern\b'"`)
	require.NoError(t, err)
	problems := review.Offline(cfg)
	require.Len(t, problems, 1)
	require.ErrorContains(t, problems[0].Fault, "a backspace")
}
