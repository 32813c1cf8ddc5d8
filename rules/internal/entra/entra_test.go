package entra_test

import (
	_ "embed"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/entra"
	"ldapd/rules/internal/ruletest"
)

var language = ruletest.Language{Syntax: "entra", Parse: entra.Parse, Print: entra.Print}

//go:embed testdata/directory.ldif
var entries string

func company(t *testing.T) *ruletest.Directory {
	d := ruletest.New(t, entries)
	d.Settings.Properties["userType"] = rules.Property{Attribute: "employeeType"}
	d.Settings.Properties["proxyAddresses"] = rules.Property{Attribute: "exTag", List: true}
	d.Settings.Properties["assignedPlans"] = rules.Property{Attribute: "description", Type: "json"}
	d.Settings.DeviceProperties["deviceOSType"] = rules.Property{Attribute: "exPlatform"}
	d.Settings.DeviceProperties["devicePhysicalIds"] = rules.Property{Attribute: "exTag", List: true}
	return d
}

func TestExampleRules(t *testing.T) { ruletest.Cases(t, "entra") }

func TestComparisons(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`USER.DEPARTMENT EQ "sales"`:                                                 "david eve",
		`user.department-ne"Sales"`:                                                  "ada bare da",
		`user.surname -eq "STRAUSS"`:                                                 "da",
		`user.mail -endsWith"@contoso.com"`:                                          "david",
		`user.mail -notEndsWith "@Contoso.com"`:                                      "ada bare da eve",
		`user.proxyAddresses -contains "oso-"`:                                       "da david",
		`user.proxyAddresses -notStartsWith "other"`:                                 "bare david eve",
		`user.city -notContains "SL"`:                                                "bare da david",
		`user.department -in ["50001","Marketing"]`:                                  "ada",
		`user.employeeId -in [50001, 50002]`:                                         "david",
		`user.country -notIn ['us']`:                                                 "bare da eve",
		`user.accountEnabled -eq True`:                                               "ada david",
		`user.accountEnabled -eq "false"`:                                            "da",
		`user.accountEnabled -ne $true`:                                              "bare da eve",
		`user.surname -eq null`:                                                      "bare eve",
		`user.surname -eq "null"`:                                                    "ada",
		`user.mail –ne $null`:                                                        "da david",
		`user.displayName -match "^Da.*"`:                                            "da david",
		`user.displayName -match "VI"`:                                               "david",
		`user.displayName -match "^\w+\\\S+$"`:                                       "eve",
		`user.city -notMatch "^o"`:                                                   "bare da david",
		`user.extension_0123456789abcdef0123456789abcdef_employeeNumber -eq "50001"`: "david",
	})
}

func TestQuoting(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`user.surname -eq 'O''Malley'`:         "david",
		`user.surname -eq "O''Malley"`:         "david",
		`user.surname -eq “O'Malley”`:          "david",
		"user.department -eq \"`\"Sales`\"\"":  "da",
		"user.department -eq `\"Sales`\"":      "da",
		`user.department -eq '"Sales"'`:        "da",
		`user.displayName -eq "corp\eve"`:      "eve",
		`user.displayName -startsWith "CORP\"`: "eve",
	})
}

func TestLogic(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`(user.department -eq "Sales") -or (user.department -eq "Marketing")`:                          "ada david eve",
		`(user.department -eq "Sales") -and -not (user.jobTitle -startsWith "SDE")`:                    "eve",
		`user.country –eq "US" –and (user.department –eq "Marketing" –or user.department –eq "Sales")`: "ada david",
		`user.country eq "US" and user.department eq "Marketing" or user.department eq "Sales"`:        "ada david eve",
		`not user.country -eq "US" —AND user.city −eq "Oslo"`:                                          "eve",
		`user.objectId -ne null`:                                               "ada bare da david eve",
		`(user.objectId -ne null) -and (user.userType -eq "Member")`:           "ada david",
		`device.objectId -ne null`:                                             "ipad pc",
		`(device.deviceOSType -eq "iPad") -or (device.deviceOSType -eq "iOS")`: "ipad",
	})
}

func TestTime(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`user.employeehiredate -le 2020-06-10T18:13:20Z`:          "david",
		`user.employeeHireDate -le 2020-06-10t18:13:19.5z`:        "",
		`(user.employeeHireDate -eq 2020-06-10T13:13:20-05:00)`:   "david",
		`user.employeeHireDate -eq "2020-06-10"`:                  "david",
		`user.employeeHireDate -ge 2026-05-15`:                    "ada da",
		`user.employeeHireDate -le System.Now`:                    "ada david",
		`user.employeehiredate -ge system.now -plus p1d`:          "da",
		`user.employeeHireDate -ge system.now plus P1DT1S`:        "",
		`user.employeeHireDate -ge (system.now –minus P1M)`:       "ada da",
		`user.employeeHireDate -ge system.now -minus P30D`:        "da",
		`user.employeeHireDate ge system.now and user.c -eq "NO"`: "da",
	})
}

func TestAnyAndAll(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`(user.proxyAddresses -any (_ -startsWith "contoso"))`:  "da david",
		`user.proxyAddresses -all (_ -startsWith "contoso")`:    "bare david eve",
		`-not user.proxyAddresses -any _ -ne "other"`:           "ada bare eve",
		`device.devicePhysicalIDs -any _ -startsWith "[ZTDId]"`: "ipad",
		`(device.devicePhysicalIds -any _ -eq "[OrderID]:170")`: "pc",

		`user.tags -any _ -startsWith "contoso" -and _ -eq "other"`:                    "",
		`user.tags -any (_ -startsWith "contoso") -and user.tags -any (_ -eq "other")`: "da",
		`user.tags -any (_ -eq "other") -or user.city -eq "Oslo"`:                      "ada da",
		`(user.tags -any (_ -eq "other")) -or user.city -eq "Oslo"`:                    "ada da eve",

		`user.assignedPlans -any (assignedPlan.service -eq "sco" -and assignedPlan.capabilityStatus -eq "Enabled")`: "david",
		`user.assignedPlans -any (_.serviceplanid -in ["p2"])`:                                                      "da",
		`user.assignedPlans -all (assignedPlan.servicePlanId -eq null)`:                                             "ada bare eve",
	})
}

func TestObjectIDs(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`Direct Reports for "aaaaaaaa-0000-1111-2222-bbbbbbbbbbbb"`:         "da eve",
		`direct  reports FOR 'uid=da, ou=people, dc=example, dc=com'`:       "ada",
		`Direct Reports for “David”`:                                        "da eve",
		`user.manager.objectId -eq "david" -and user.city -eq "Oslo"`:       "eve",
		`user.objectId -in ["aaaaaaaa-0000-1111-2222-bbbbbbbbbbbb", "eve"]`: "david eve",

		`user.memberOf -any (group.objectId -in ['Inner'])`:                                  "ada",
		`user.memberof -any (group.objectId -in ['outer'])`:                                  "ada david",
		`user.memberof -any (group.objectId -eq 'outer') -and user.city -eq "Lagos"`:         "david",
		`user.memberof -any (group.objectId -notIn ['inner'])`:                               "ada david",
		`user.memberof -all (group.objectId -ne 'inner')`:                                    "bare da david eve",
		`-not (user.memberof -any (group.objectId -in ['inner', 'outer']))`:                  "bare da eve",
		`device.memberOf -any (group.objectId -in ['cn=inner,ou=groups,dc=example,dc=com'])`: "ipad",
	})
}

func TestDynamicGroupInMemberOf(t *testing.T) {
	d := company(t)
	d.Define(t, "oslo", "entra", `user.city -eq "Oslo"`)
	language.Selects(t, d, map[string]string{
		`user.memberOf -any (group.objectId -in ["oslo"])`:                            "ada eve",
		`user.memberOf -any (group.objectId -in ["oslo"]) -and user.country -eq "NO"`: "eve",
		`user.memberOf -all (group.objectId -notIn ["oslo"])`:                         "bare da david",
	})
}

func TestEveryPropertyIsKnown(t *testing.T) {
	language.Knows(t, "user.%s -ne null", `accountEnabled dirSyncEnabled employeeHireDate city country companyName department
		displayName employeeId facsimileTelephoneNumber givenName jobTitle mail mailNickName memberOf mobile objectId
		onPremisesDistinguishedName onPremisesSecurityIdentifier passwordPolicies physicalDeliveryOfficeName postalCode
		preferredLanguage sipProxyAddress state streetAddress surname telephoneNumber usageLocation userPrincipalName userType
		otherMails proxyAddresses assignedPlans extensionAttribute1 extensionAttribute15`)
	language.Knows(t, "device.%s -ne null", `accountEnabled deviceCategory deviceId deviceManagementAppId deviceManufacturer
		deviceModel displayName deviceOSType deviceOSVersion deviceOwnership devicePhysicalIds deviceTrustType
		enrollmentProfileName extensionAttribute1 extensionAttribute15 isRooted managementType memberOf objectId profileType systemLabels`)
}

func TestPrint(t *testing.T) {
	language.Prints(t, map[string]string{
		"User.a\u00a0–EQ\r\n'it''s \"x\" `'":                  "user.a -eq \"it''s `\"x`\" ``\"",
		`user.msDS-note-1-notin [1,-2.5]`:                     `user.msDS-note-1 -notIn ["1", "-2.5"]`,
		`device.a in [$FALSE]`:                                `device.a -eq false`,
		`user.a ge (system.now minus p1y2m)`:                  `user.a -ge system.now -minus P1Y2M`,
		`user.manager.objectId -eq 'x'`:                       `Direct Reports for "x"`,
		`user.memberof any _.objectId eq 'x'`:                 `user.memberof -any (group.objectId -eq "x")`,
		`user.a eq 1 or user.roles all role.b eq 2 or _ eq 3`: `user.a -eq "1" -or (user.roles -all (_.b -eq "2" -or _ -eq "3"))`,
	})
}

func TestNesting(t *testing.T) {
	d := company(t)
	language.Nests(t, d, "(", "user.city -eq null", ")")
	language.Nests(t, d, "-not ", "user.city -eq null", "")
	language.Nests(t, d, `user.tags -any _ -ne "a" -and `, `_ -eq "b"`, "")
}

var grammar = ruletest.Grammar{
	"rule": {"{term}", "{rule} -and {rule}", "{rule} or {rule}", "–not {rule}", "({rule})"},
	"term": {
		"{name} {operator} {string}", "{name} -notIn [{string}, 5]", "{name} -eq null", "user.accountEnabled -ne true",
		"user.employeeHireDate -le system.now -minus P1M", "user.tags -any {inner}", "(user.tags -all ({inner}))",
		"user.memberOf -any (group.objectId -in ['inner'])",
	},
	"inner":    {"_ {operator} {string}", "{inner} -and {rule}", "({inner} -or {inner})", "-not ({inner})"},
	"name":     {"user.department", "user.tags", "User.manager.city"},
	"operator": {"-contains", "-eq", "ne", "–startsWith", "-notEndsWith", "-match", "-NOTMATCH", "-ge"},
	"string":   {`"o"`, `'Sales'`, `“other”`, "\"`\"''``\"", `'''"'`},
}

func TestGeneratedRules(t *testing.T) { language.Generates(t, company(t), grammar) }

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "entra",
		"user.tags –any _ -in ['it''s', \"`\"\", `\"x`\", 5] or not user.memberOf -all group.objectId -ne 'admins'",
		`device.updated -ge (system.now -plus p1dt2h) -and device.cn -ne $null`,
		`user.dimensions -any (dimension.dim1 -match "^f.*")`)
}
