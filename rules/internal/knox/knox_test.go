package knox_test

import (
	_ "embed"
	"strings"
	"testing"
	"time"

	"ldapd/rules"
	"ldapd/rules/internal/knox"
	"ldapd/rules/internal/ruletest"
)

var language = ruletest.Language{Syntax: "knox", Parse: knox.Parse, Print: knox.Print}

//go:embed testdata/directory.ldif
var entries string

func company(t *testing.T) *ruletest.Directory {
	d := ruletest.New(t, entries)
	d.Settings.DeviceProperties["deviceStatus"] = rules.Property{Attribute: "exStatus"}
	return d
}

func TestExampleRules(t *testing.T) { ruletest.Cases(t, "knox") }

func TestMeaning(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`user.department == 'Sales'`:                            "",
		`user.department != 'DEV'`:                              "bare testuser zoe",
		`user.firstName == 'Zoe\u0308'`:                         "zoe",
		`user.lastName == 'O\'Neil' && user.sn == "O'Neil"`:     "ana",
		`user.lastName == ‘Han’ || user.lastName == “Kim”`:      "testuser zoe",
		`user.email == null`:                                    "bare zoe",
		`null != user.email`:                                    "ana testuser",
		`user.email == ''`:                                      "",
		`user.enabled == '0'`:                                   "ana",
		`user.enabled != '1'`:                                   "ana bare",
		`user.enabled`:                                          "testuser zoe",
		`!user.enabled && true`:                                 "ana bare",
		`(user.enabled) == false`:                               "ana",
		`9 < user.job_level`:                                    "testuser",
		`9 >= user.job_level`:                                   "ana zoe",
		`user.job_level > '2.5'`:                                "ana testuser",
		`!user.job_level > 2`:                                   "bare zoe",
		`user.emailUserName == user.userId`:                     "testuser",
		`user.manager.manager.firstName == 'Pat'`:               "zoe",
		`user.orgCode == 'sales'`:                               "testuser zoe",
		`Utils.arraysIn(user.userId, ['ana', 'zoe', 'Bare'])`:   "ana zoe",
		`Utils.arraysIn(user.tags, 'tag1')`:                     "testuser",
		`Utils.arraysIn('tag1', user.tags)`:                     "testuser",
		`Utils.arraysIn(user.job_level, {2, 10})`:               "testuser zoe",
		`Utils.startsWith(user.tags, ['China', 'Japan'])`:       "testuser zoe",
		`Utils.notStartsWith(user.tags, ['China', 'Japan'])`:    "ana bare",
		`Utils.contains(user.email, user.userId)`:               "ana testuser",
		`Utils.contains(user.dn, 'ou=Sales')`:                   "testuser zoe",
		`Utils.isBlank(user.firstName)`:                         "bare",
		`Utils.isBlank(user.managerDn) == false`:                "ana zoe",
		`(user.enabled || user.userId == 'ana') != true`:        "bare",
		`user.userId == 'ana' || user.enabled && user.sn < 'I'`: "ana zoe",
	})
}

func TestTransforms(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`user.email.replace('@company.com', '') == 'ana.o'`:                   "ana",
		`user.email.replace('.', '') == 'anao@companycom'`:                    "ana",
		`user.email.replace(user.userId, '') == '@company.com'`:               "testuser",
		`user.firstName + ' ' + user.lastName == 'Pat Kim'`:                   "testuser",
		`user.email == user.userId + '@company.com'`:                          "testuser",
		`(user.firstName + user.lastName).toUpperCase() == 'ZOËHAN'`:          "zoe",
		`((user.firstName) + ('-' + user.lastName)) == 'Pat-Kim'`:             "testuser",
		`('x') + user.userId == 'xana'`:                                       "ana",
		`user.userId + 'ΟΔΟΣ'.toLowerCase() == 'anaοδος'`:                     "ana",
		`'PAT'.toLowerCase() == user.firstName.toLowerCase()`:                 "testuser",
		`user.department.trim().toLowerCase() == 'sales'`:                     "testuser zoe",
		`user.firstName.substring(2) == 'ë'`:                                  "zoe",
		`user.firstName.substring(0, 1) + user.lastName == 'PKim'`:            "testuser",
		`Utils.isBlank(user.userId.substring(0, 4))`:                          "ana zoe",
		`Utils.arraysIn(user.tags.toUpperCase(), ['TAG1', 'TAG6'])`:           "testuser zoe",
		`Utils.startsWith(user.orgName.toLowerCase(), 'ms')`:                  "ana",
		`user.email + user.userId == null`:                                    "bare zoe",
		`user.email.toLowerCase() != 'ana.o@company.com'`:                     "bare testuser zoe",
		`Utils.notContains(user.manager.email.toUpperCase(), '@COMPANY.COM')`: "bare testuser",
	})
}

func TestDateCompareUsesItsOwnZone(t *testing.T) {
	d := company(t)
	d.Settings.Location = time.FixedZone("", -11*60*60)
	language.Selects(t, d, map[string]string{
		`Utils.dateCompare(user.created, '2025-07-17', 'GE', 32400000)`:  "ana zoe",
		`Utils.dateCompare(user.created, '2025-07-17', 'GE', 0)`:         "zoe",
		`Utils.dateCompare(user.created, '2025-07-16', LT, -54000000)`:   "testuser",
		`!Utils.dateCompare(user.created, '2025-07-17', "gt", 32400000)`: "ana bare testuser",
	})
}

func TestPrint(t *testing.T) {
	language.Prints(t, map[string]string{
		"user.a\u00a0==\r\n“x”":                        `user.a == 'x'`,
		`user.a == ‘O’Neil’||user.a=="it's\t\\"`:       `user.a == 'O’Neil' || user.a == 'it\'s\u0009\\'`,
		`user.dn == 'CN=Doe\, Jo'`:                     `user.dn == 'CN=Doe\\, Jo'`,
		`10 <= device.lastSeenDay`:                     `device.lastSeenDay >= 10`,
		`!!user.msDS-flag;`:                            `!(!(user.msDS-flag == true))`,
		`Utils.arraysNotIn(user.a, ['x'])`:             `user.a != 'x'`,
		`Utils.startsWith(user.a,{'x','y'})`:           `Utils.startsWith(user.a, ['x', 'y'])`,
		`Utils.dateCompare(user.a,'2025-01-01',lt,-0)`: `Utils.dateCompare(user.a, '2025-01-01', 'LT', 0)`,
		"(user.a+user.b)\n  .trim()==(user.c)":         `(user.a + user.b).trim() == user.c`,
		`user.trim.trim() == null`:                     `user.trim.trim() == null`,
	})
}

func TestNesting(t *testing.T) {
	d := company(t)
	language.Nests(t, d, "(", "user.enabled", ")")
	language.Nests(t, d, "!", "user.enabled", "")
	for _, value := range []string{"user.sn" + strings.Repeat(".trim()", 101), strings.Repeat("(", 101) + "user.sn"} {
		if fault := d.Fault(t, "knox", "user.cn == "+value); !strings.Contains(fault.Message, "levels deep") {
			t.Errorf("%s gives %v", value, fault)
		}
	}
}

var grammar = ruletest.Grammar{
	"rule": {"{term}", "{rule} && {rule}", "{rule}||{rule}", "!{rule}", "({rule})", "({rule}) == false"},
	"term": {
		"{text} == {string}", "{text} != {text}", "{string} < {text}", "{text} == null", "user.job_level {order} 9", "user.enabled",
		"Utils.arraysIn({text}, [{string}, {string}])", "Utils.notStartsWith({text}, {string})", "Utils.contains({text}, {text})",
		"Utils.isBlank({text})", "Utils.dateCompare(user.created, '2025-07-17', {day}, 32400000)",
	},
	"text": {
		"user.department", "user.tags", "user.manager.userId", "({text} + {string})", "({text}).trim()",
		"{text}.toLowerCase()", "{text}.substring(1, 3)", "{text}.replace({string}, 'a')",
	},
	"string": {"'sales'", `"tag1"`, "‘ana’", `'\'\\\n'`, "'a'"},
	"order":  {"<", "<=", ">", ">="},
	"day":    {"'GT'", "GE", `"LT"`, "LE"},
}

func TestGeneratedRules(t *testing.T) { language.Generates(t, company(t), grammar) }

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "knox",
		`(user.firstName + ' ').trim().substring(0, 2) != null`,
		`!Utils.startsWith(user.tags, {'a', "b\u00e9"}) == false || user.enabled`,
		`10 < device.lastSeenDay && Utils.dateCompare(device.updated, ‘2025-07-17', LT, -3600000)`)
}
