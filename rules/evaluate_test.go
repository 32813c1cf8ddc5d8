package rules_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

// person writes an entry in a unit, given as "ou=a," or "" for the top.
func person(login, unit string, lines ...string) string {
	return fmt.Sprintf("dn: uid=%s,%sou=people,dc=example,dc=com\nobjectClass: inetOrgPerson\nuid: %s\n%s\n\n", login, unit, login, strings.Join(lines, "\n"))
}

func unit(code, parent string, lines ...string) string {
	return fmt.Sprintf("dn: ou=%s,%sou=people,dc=example,dc=com\nobjectClass: organizationalUnit\nou: %s\n%s\n\n", code, parent, code, strings.Join(lines, "\n"))
}

// wantSelections checks the logins that each rule selects.
func wantSelections(t *testing.T, d *ruletest.Directory, syntax string, cases map[string]string) {
	t.Helper()
	for rule, want := range cases {
		if got := d.Select(t, syntax, rule); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%.200s\nselects %v, want [%s]", rule, got, want)
		}
	}
}

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	location, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return location
}

func TestUnreadableValuesAdmitNobody(t *testing.T) {
	d := ruletest.New(t, person("good", "", "exBirthDate: 1980-01-01")+person("none", "", "title: a")+
		person("bad", "", "exBirthDate: yesterday", "title: a", "manager: nobody"))
	d.Define(t, "young", "cybozu", `birthDate > "1990-01-01"`)
	wantSelections(t, d, "cybozu", map[string]string{
		`birthDate < "1990-01-01"`:                    "good",
		`not birthDate < "1990-01-01"`:                "none",
		`birthDate not in ("1990-01-01")`:             "good none",
		`group not in ("young")`:                      "good none",
		`manager.title not in ("a")`:                  "good none",
		`manager.group not in ("young")`:              "good none",
		`birthDate > "1990-01-01" or title = "a"`:     "bad none", // the title alone decides
		`not (birthDate > "1990-01-01" and l = "no")`: "bad good none",
	})
	run := d.MustBind(t, "cybozu", `birthDate > "1990-01-01"`)
	const want = `[exbirthdate of "uid=bad,ou=people,dc=example,dc=com" is "yesterday", which is not a date or a time]`
	if all, one := fmt.Sprint(run.Selection(t).Problems), fmt.Sprint(run.Verdict("bad").Problems); all != want || one != want {
		t.Errorf("the problems are %s and %s", all, one)
	}
}

func TestNamesThatDoNotResolve(t *testing.T) {
	d := ruletest.New(t, unit("a", "")+unit("b", "")+unit("team", "ou=a,")+unit("team", "ou=b,")+person("ann", "ou=a,")+person("bob", "ou=team,ou=b,"))
	d.Define(t, "partial", "cybozu", `organization in ("a", "gone")`)
	d.Define(t, "broken", "cybozu", `organization in ("team")`)
	for _, rule := range []string{`organization in ("gone", "A")`, `not organization not in ("a", "gone")`, `group in ("gone", "partial")`} {
		run := d.MustBind(t, "cybozu", rule)
		if got := d.Logins(run.Selection(t).Members); len(run.Warnings()) == 0 || !slices.Equal(got, []string{"ann"}) {
			t.Errorf("%s selects %v with the warnings %v", rule, got, run.Warnings())
		}
	}
	for rule, want := range map[string]string{
		`organization not in ("a", "gone")`:     `column 27: there is no unit "gone", and negating it could let anyone in`,
		`not (l = "x" or organization < "old")`: `there is no unit "old"`,
		`group not in ("gone")`:                 `there is no group "gone"`,
		`group not in ("partial")`:              `the group "partial" may lack members`,
		`group in ("broken")`:                   `the group "broken" cannot be evaluated`,
		`organization <= "TEAM"`:                `"ou=team,ou=a,ou=people,dc=example,dc=com", "ou=team,ou=b,ou=people,dc=example,dc=com"`,
	} {
		wantFault(t, d, "cybozu", rule, want)
	}
	wantSelections(t, d, "cybozu", map[string]string{
		`organization <= "OU=team, ou=B,ou=people,dc=example,dc=com"`: "bob",
		`user not in ("gone")`: "ann bob",
	})
}

func TestCalendarDaysFollowTheTimeZone(t *testing.T) {
	d := ruletest.New(t, person("late", "", "exHireDate: 20240517203000Z", "exBirthDate: 1969-12-31")+person("early", "", "exHireDate: 20240517023000Z"))
	for name, want := range map[string]string{"UTC": "early late", "Asia/Tokyo": "early", "America/New_York": "late"} {
		d.Settings.Location = zone(t, name)
		wantSelections(t, d, "cybozu", map[string]string{`joinDate = "2024-05-17"`: want, `birthDate = "1969-12-31"`: "late"})
	}
}

func TestStoredFormsOfTime(t *testing.T) {
	for stored, format := range map[string]string{
		"2024-05-17": "", "20240517": "", "2024051709Z": "", "20240517093000.0Z": "", "2024-05-18T01:30:00+09:00": "", "2024-05-17 09:30": "",
		"133604118000000000": "", "17.05.2024": "DD.MM.YYYY", "05/17/2024 09:30": "MM/dd/yyyy HH:mm", "1715938200": "unix", "1715938200000": "unix_ms",
	} {
		d := ruletest.New(t, person("a", "", "description: "+stored))
		d.Settings.Properties["when"] = rules.Property{Attribute: "description", Type: "time", Format: format}
		if got := d.Select(t, "cybozu", `when = "2024-05-17"`); len(got) != 1 {
			t.Errorf("%s is read as %v", stored, d.MustBind(t, "cybozu", `when = "2024-05-17"`).Explain("a"))
		}
	}
}

func TestReferences(t *testing.T) {
	d := ruletest.New(t, person("boss", "", "givenName: Jo", "manager: uid=boss,ou=people,dc=example,dc=com")+
		person("ann", "", "manager: UID=Boss, ou=people,dc=example,dc=com", "manager: uid=ann,ou=people,dc=example,dc=com")+
		person("orphan", "", `manager: cn=Doe\, J,ou=gone,dc=example,dc=com`))
	d.Settings.Properties["manager.nickname"] = rules.Property{Attribute: "uid"}
	wantSelections(t, d, "cybozu", map[string]string{
		`manager = "boss"`: "ann boss",
		`manager = "uid=boss,ou=People,dc=example,dc=com"`: "ann boss",
		`manager = "doe, j"`:                                "orphan",
		`manager.firstName not in ("jo")`:                   "orphan",
		`manager.nickname = "orphan"`:                       "orphan", // the longest defined name wins
		`dn.firstName = "jo"`:                               "boss",
		strings.Repeat("manager.", 99) + `firstName = "jo"`: "ann boss",
	})
}

func TestUnicode(t *testing.T) {
	d := ruletest.New(t, person("a", "", "sn: Straße")+person("b", "", "sn: Zoe\u0308")+person("c", "", "sn: ΟΔΟΣ")+person("d", "", "sn: ｶﾀｶﾅ１"))
	wantSelections(t, d, "cybozu", map[string]string{`sn in ("STRASSE", "ZOË", "οδος", "カタカナ1")`: "a b c d", `sn in ("zoe")`: ""})
}

func outline(x rules.Explanation, indent string) string {
	text := fmt.Sprintf("%s%v: %s", indent, x.Truth, x.Term)
	if len(x.Values) > 0 || x.Note != "" {
		text += " [" + strings.Join(x.Values, ", ") + x.Note + "]"
	}
	text += "\n"
	for _, child := range x.Children {
		text += outline(child, indent+"  ")
	}
	return text
}

func TestExplain(t *testing.T) {
	run := ruletest.Example(t).MustBind(t, "cybozu", `(organization < "sales00" or group in ("legacy", "ops")) and not joinDate > "2020-01-01" and title in ("Manager01")`)
	const want = `false: and
  true: or
    false: organization < "sales00" [sales00]
    true: group in ("legacy", "ops") [ops]
  true: not
    false: joinDate > "2020-01-01" [no value]
  false: title in ("Manager01") [Intern]
`
	if got := outline(run.Explain("sato"), ""); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestSelectedUnits(t *testing.T) {
	d := ruletest.New(t, unit("sales", "")+unit("emea", "ou=sales,")+unit("apac", "ou=sales,")+unit("it", "")+person("ann", "ou=it,"))
	const sales = "ou=sales,ou=people,dc=example,dc=com"
	for _, c := range [][3]string{
		{"cybozu", `organization <= "sales" and organization not in ("apac")`, "sales emea"},
		{"cybozu", `not (organization <= "sales")`, "it"},
		{"cybozu", `organization < "sales" and title not in ("a") or organization in ("it")`, "emea apac it"},
		{"cybozu", `organization in ("it") and title in ("a") or manager.organization in ("sales")`, "it"},
		{"cybozu", `title not in ("a")`, ""},
		{"ldap", "(&(title=a)(entryDN:dnSubtreeMatch:=" + sales + "))", "sales emea apac"},
		{"ldap", "(&(ou:dn:=sales)(!(ou:dn:=emea)))", "sales apac"},
		{"powershell", `Get-ADUser -Filter "title -eq 'a'" -SearchBase '` + sales + `'`, "sales emea apac"},
		{"powershell", `Get-ADUser -Filter * -SearchBase '` + sales + `' -SearchScope OneLevel`, "sales"},
	} {
		if got := d.MustBind(t, c[0], c[1]).Units("sales", "emea", "apac", "it"); !slices.Equal(got, strings.Fields(c[2])) {
			t.Errorf("%s selects %v, want [%s]", c[1], got, c[2])
		}
	}
}
