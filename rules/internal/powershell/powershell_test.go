package powershell_test

import (
	"testing"
	"time"

	"ldapd/rules"
	"ldapd/rules/internal/powershell"
	"ldapd/rules/internal/ruletest"
)

var language = ruletest.Language{Syntax: "powershell", Parse: powershell.Parse, Print: powershell.Print}

// Ann last logged on at noon on 2026-06-10, five days before the present of the tests.
const domain = `dn: CN=Ann Lee,OU=Sales,DC=example,DC=com
objectClass: user
objectCategory: CN=Person,CN=Schema,CN=Configuration,DC=example,DC=com
sAMAccountName: ann
department: Sales
title: O'Hara's *star*
description: "The Boss"
userAccountControl: 512
lastLogonTimestamp: 134255664000000000
pwdLastSet: 134255664000000000
accountExpires: 9223372036854775807

dn: CN=Bob,OU=North,OU=Sales,DC=example,DC=com
objectClass: user
objectCategory: CN=Person,CN=Schema,CN=Configuration,DC=example,DC=com
sAMAccountName: bob
department: Sales North
title: CORP\bea $5
manager: CN=Ann Lee,OU=Sales,DC=example,DC=com
userAccountControl: 66050
lastLogonTimestamp: 130000000000000000

dn: CN=Cy,DC=example,DC=com
objectClass: user
objectCategory: CN=Person,CN=Schema,CN=Configuration,DC=example,DC=com
sAMAccountName: cy
pwdLastSet: 0
lastLogon: 0
accountExpires: 0
userAccountControl: 512

dn: CN=pc,DC=example,DC=com
objectClass: computer
cn: pc
operatingSystem: Windows 11 Pro
`

func TestExamples(t *testing.T) { ruletest.Cases(t, "powershell") }

func TestMeaning(t *testing.T) {
	language.Selects(t, ruletest.NewAD(t, domain), map[string]string{
		`*`: "ann bob cy",
		`Department -like 'Sales*' -and Enabled -eq $true`:                "ann",
		`department –EQ “sales” # as pasted`:                              "ann",
		`Department -eq 'Sales*'`:                                         "",
		`Department -like 'Sale?'`:                                        "",
		`Department -ne 'Sales'`:                                          "bob",
		`Department -notlike '*North'`:                                    "ann",
		`Department -notlike '*'`:                                         "cy",
		`-not Department -eq 'Sales'`:                                     "bob cy",
		`Enabled -eq 'False' -or Enabled -eq $true -and Title -like '**'`: "ann bob",
		`Title -eq 'O''Hara''s *star*'`:                                   "ann",
		`Title -like "*\2a*"`:                                             "ann",
		`Title -notlike "*\2a*"`:                                          "bob",
		`Title -like 'CORP\5cbea $*'`:                                     "bob",
		`PasswordNeverExpires -eq $true`:                                  "bob",
		`PasswordNeverExpires -ne $true`:                                  "ann cy",
		`Manager -eq 'ann'`:                                               "bob",
		`Manager -ne 'ann'`:                                               "",
		`Manager.Department -eq 'sales'`:                                  "bob",
		`LastLogonDate -lt (Get-Date).AddDays(-90)`:                       "bob",
		`LastLogonDate -ge $((Get-Date).AddHours(-121))`:                  "ann",
		`LastLogonDate -le '2026-06-10'`:                                  "bob",
		`LastLogonDate -gt '2026-06-10'`:                                  "ann",
	})
}

func TestCommands(t *testing.T) {
	const sales = " -SearchBase 'OU=Sales,DC=example,DC=com'"
	language.Selects(t, ruletest.NewAD(t, domain), map[string]string{
		`{Enabled -eq $false}`:                                                                                        "bob",
		`Get-ADUser -Filter *` + sales:                                                                                "ann bob",
		`get-aduser -SearchScope 1` + sales + ` -Filter '*'`:                                                          "ann",
		`Get-ADUser -Filter 'Department -like "Sales*"' -Properties mail, 'title'`:                                    "ann bob",
		"Get-ADUser -Filter \"Enabled -eq `$true\" `\r\n" + sales:                                                     "ann",
		"Get-ADUser -Filter \"Title -like '*`$5'\" -Properties *":                                                     "bob",
		`Get-ADUser -Filter "Enabled -eq '$true'"`:                                                                    "ann cy",
		`$off = Get-ADUser -f "Enabled -eq '$False'" -Property @('a', 'b') -EA:Stop`:                                  "bob",
		`Get-ADUser -Filter * -ResultPageSize 200 -ResultSetSize $null -Server dc1.example.com:389 -Verbose -Prop $p`: "ann bob cy",
		`Get-ADUser -LDAPFilter '(&(title=*)(!title=O''Hara*))' -ErrorAction SilentlyContinue` + sales:                "bob",
		`Get-ADUser -LDAPFilter "(!(department=*))"`:                                                                  "cy",
		`Get-ADUser -Filter ('Department -eq ''Sales''')`:                                                             "ann",
		"Get-ADUser -Filter \"Department -like `\"*North`\"\"":                                                        "bob",
		`Get-ADUser -Filter 'Title -like "O''Hara*"' -Verbose:$false`:                                                 "ann",
		`Get-ADUser -Filter "Description -like '""The*'"`:                                                             "ann",
		"Get-ADUser -Filter \"Description -like '`\"The*'\"":                                                          "ann",
		`Get-ADComputer -Filter {OperatingSystem -like 'Windows*'}`:                                                   "pc",
	})
}

func TestTimesAsScriptsWriteThem(t *testing.T) {
	language.Selects(t, ruletest.NewAD(t, domain), map[string]string{
		`PasswordLastSet -gt (Get-Date).AddDays(-7)`:                           "ann",
		`PasswordLastSet -lt (Get-Date).AddDays(-7)`:                           "cy",
		`lastLogon -gt (Get-Date).AddDays(-7).ToFileTime()`:                    "",
		`lastLogon -le (Get-Date)`:                                             "cy",
		`AccountExpirationDate -gt [DateTime]::Now`:                            "ann",
		`LastLogonDate -ge ((Get-Date).AddDays(-5)).Date`:                      "ann",
		`LastLogonDate -ge (Get-Date).Date.AddDays(-4)`:                        "",
		`LastLogonDate -eq [datetime]::Today.AddHours(-108)`:                   "ann",
		`LastLogonDate -lt '1/25/2020'`:                                        "bob",
		`LastLogonDate -gt '25.01.2020'`:                                       "ann",
		`LastLogonDate -gt (Get-Date 'June 10, 2026 11:59 am')`:                "ann",
		`LastLogonDate -gt [datetime]'2026/6/10 12:00:00'`:                     "",
		`LastLogonDate -gt '6/6/2026' -and LastLogonDate -lt '6/13/2026 1:00'`: "ann",
	})
}

func TestADateStartsAtMidnightInTheZone(t *testing.T) {
	d := ruletest.NewAD(t, domain)
	d.Settings.Location = time.FixedZone("", 13*60*60)
	language.Selects(t, d, map[string]string{`LastLogonDate -ge '2026-06-11'`: "ann", `LastLogonDate -ge '2026-06-11 01:00:01'`: ""})
}

func TestPropertiesWithATypeOfTheirOwn(t *testing.T) {
	d := ruletest.New(t, "dn: uid=a,dc=example,dc=com\nobjectClass: inetOrgPerson\nuid: a\nemployeeNumber: 010\ntitle: Clerk\ndepartmentNumber: IT\n")
	d.Settings.Properties["number"] = rules.Property{Attribute: "employeeNumber", Type: "number"}
	language.Selects(t, d, map[string]string{
		`number -eq 10 -and number -gt 9`: "a", `EmployeeNumber -eq 10`: "", `costCode -eq 'it'`: "", `Title -ge 'b' -and Title -lt 'D'`: "a",
	})
}

func TestPrinting(t *testing.T) {
	language.Prints(t, map[string]string{
		`{(a -NE "x") -and b -gt 0x10 -or -not c -approx "007"}`:    `a -ne 'x' -and b -gt 16 -or -not (c -eq '007')`,
		`a -like "it's" -and b -notlike "**" -and c -eq true`:       `a -eq 'it''s' -and b -notlike '*' -and c -eq $true`,
		`a -eq 'CN=Doe\, J' -or a -like 'x\5cbe\2a*'`:               `a -eq 'CN=Doe\, J' -or a -like 'x\5cbe\2a*'`,
		`a -lt ([datetime]::Now.AddDays(-1)).Date`:                  `a -lt (Get-Date).Date.AddDays(-1)`,
		`Get-ADUser -ldap "(|(a=b*)(!c=it's))"`:                     `Get-ADUser -LDAPFilter '(|(a=b*)(!(c=it''s)))'`,
		`a -lt (get-date).addminutes(-5) -or a -bor 2`:              `a -lt (Get-Date).AddMinutes(-5) -or a -bor 2`,
		`Get-ADUser -Properties a -SearchBase "DC=x" -Filter "*"`:   `Get-ADUser -Filter {*} -SearchBase 'DC=x' -SearchScope Subtree`,
		`Get-ADComputer -Filter 'memberOf -RecursiveMatch "CN=g" '`: `Get-ADComputer -Filter {memberOf -recursivematch 'CN=g'}`,
	})
}

func TestFaults(t *testing.T) {
	language.Refuses(t, ruletest.NewAD(t, domain), map[string]string{
		`«Departmnet» -eq 'a'`:                             `did you mean "department"?`,
		`«$_.Title» -eq 'a'`:                               `write "title"`,
		`«user.title» -eq 'a'`:                             "by itself",
		`Title -«match» 'a'`:                               "write -like",
		`Title «-lik» 'a'`:                                 `did you mean "-like"?`,
		`Title «=» 'a'`:                                    "write -eq",
		`Title -eq 'a' «and» City -eq 'b'`:                 "write -and",
		`Title -eq «Clerk»`:                                "in quotes",
		`Title -eq «$null»`:                                "-notlike '*'",
		`Title -ne «''»`:                                   "-notlike '*'",
		`Title -eq «'CORP\bea'»`:                           `\5c`,
		`Get-ADUser -Filter "Title -like «'*$5'»"`:         "no variables",
		`LastLogonDate -lt «$cutoff»`:                      "no variables",
		`LastLogonDate -lt «'5/6/2024'»`:                   "could be swapped",
		`LastLogonDate -lt (Get-Date).AddDays(«1.5»)`:      "whole number",
		`Manager -eq («Get»-ADUser ann)`:                   "runs no commands",
		`«LockedOut» -eq $false`:                           "no counterpart",
		`«unicodePwd» -like 'a*'`:                          "passwords",
		`«DistinguishedName -notlike '*OU=Left*'»`:         "no wildcards for DNs",
		`«memberOf -like '*admins*'»`:                      "no wildcards for DNs",
		`«memberOf -eq 'admins'»`:                          "not a valid value",
		`Get-ADUser -Filter "Title -eq «'$title'»"`:        "no variables",
		`Get-ADUser -Filter 'Title -eq «'»a''`:             "between { and }",
		`Get-ADUser -Filter * «|» Where-Object Enabled`:    "pipeline",
		`Get-ADUser -LDAPFilter «'(title=a'»`:              `add ")"`,
		`Get-ADUser -LDAPFilter '(«titel»=a)'`:             `did you mean`,
		`Get-ADUser -LDAPFilter «"(title=$t)"»`:            "no variables",
		`Get-ADUser -Filter * «-ResultSetSize» 5`:          "chance",
		`Get-ADUser -Filter * «-Search» 'DC=com'`:          "expected a parameter",
		`LastLogonDate -lt (Get-Date).AddDays(«-$days»)`:   "no variables",
		`LastLogonDate -lt (Get-Date).AddHours(-3).«Date»`: ".Date first",
		`Get-ADUser -Filter * -SearchBase «"OU=a,$dn"»`:    "no variables",
		`Get-ADUser -Filter * -SearchBase «'Sales'»`:       "not a DN",
		`Get-ADUser -Filter * -SearchScope OneLevel«»`:     "-SearchBase",
		`Get-ADUser -SearchBase 'DC=example,DC=com'«»`:     "-Filter",
		`Get-ADUser -Filter * -SearchScope «Everywhere»`:   "Subtree",
	})
}

func TestNesting(t *testing.T) {
	language.Nests(t, ruletest.NewAD(t, domain), "-not (", `Title -eq 'a'`, ")")
}

func TestRandomRules(t *testing.T) {
	language.Generates(t, ruletest.Example(t), ruletest.Grammar{
		"rule":  {"{term}", "{rule} -and {rule}", "{rule} -or {rule}", "-not {rule}", "({rule})"},
		"term":  {"Title -eq 'intern'", "{text} {match} {value}", "job_level {order} 5", "exHireDate {order} {time}", "Enabled -ne $true"},
		"text":  {"Title", "City", "tags", "costCode", "Manager.Title"},
		"match": {"-eq", "-ne", "-like", "-notlike"},
		"value": {"'*'", "'Intern'", `"us-*"`, "'*1'", "'IT'"},
		"order": {"-lt", "-le", "-gt", "-ge"},
		"time":  {"'2024-01-01'", "(Get-Date).AddYears(-2)"},
	})
}

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "powershell", `Get-ADUser -SearchBase "`, `{exHireDate -gt $((Get-Date).AddDays(-3)) -or title -notlike "*\2a''"}`,
		`Get-ADComputer -Filter "manager -RecursiveMatch 'uid=a'" -SearchBase 'dc=com' -SearchScope 1 -Properties a,b`)
}
