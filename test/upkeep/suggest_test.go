package upkeep

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// populate hires 240 people, of whom every tenth has left and is still in their groups.
func (s *site) populate() {
	random, members := rand.New(rand.NewPCG(1, 2)), map[string][]string{}
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	for _, boss := range [][]string{{"ceo"}, {"east", "ceo"}, {"west", "ceo"}, {"east1", "east"}, {"east2", "east"}, {"west1", "west"}, {"west2", "west"}} {
		if dn := s.hire(boss[0]); len(boss) > 1 {
			lab.Replace(s.t, s.admin, dn, "manager", person(boss[1]))
		}
	}
	members["east"] = []string{person("east1"), person("east2")}
	for i := range 240 {
		title := pick("", "Senior ", "Lead ") + pick("Sales ", "Data ", "Field ") + pick("Manager", "MANAGER", "Engineer", "Engineer II", "Clerk")
		level, boss, hired := 1+random.IntN(12), pick("east", "east1", "east2", "west1", "west2"), time.Date(2015, 1, 9+15*i, 9, 0, 0, 0, time.UTC)
		department, language := pick("Sales", "Sales", "Finance", "Legal", "Support"), pick("de", "en", "ja")
		if i%20 == 7 {
			title = "Vice President"
		}
		dn := s.hire(fmt.Sprint("p", i), "title", title, "exLevel", fmt.Sprint(level), "manager", person(boss), "departmentNumber", department,
			"exHireDate", hired.Format("20060102150405Z"), "preferredLanguage", language, "exActive", strings.ToUpper(fmt.Sprint(i%10 != 3)))
		for name, is := range map[string]bool{
			"managers": strings.HasSuffix(strings.ToLower(title), "manager"), "engineers": strings.Contains(title, "Engineer"), "senior": level >= 6,
			"east": strings.HasPrefix(boss, "east"), "recent": hired.Year() >= 2021, "back office": department != "Sales",
			"board": i%20 == 7 && i != 67 && i != 147, "german": language == "de", "drifted": department == "Sales" != (i%20 == 0),
		} {
			if is {
				members[name] = append(members[name], dn)
			}
		}
	}
	for name, dns := range members {
		s.store(group(name), dns...)
	}
}

type adoption struct {
	Groups, Left []struct{ Name, Rule, Reason string }
}

func (s *site) suggestAll(args ...string) (rules, reasons map[string]string) {
	s.t.Helper()
	var found adoption
	require.NoError(s.t, json.Unmarshal([]byte(s.run(append([]string{"suggest", "--all", "--json"}, args...)...)), &found))
	rules, reasons = map[string]string{}, map[string]string{}
	for _, g := range found.Groups {
		rules[g.Name] = g.Rule
	}
	for _, g := range found.Left {
		reasons[g.Name] = g.Reason
	}
	return rules, reasons
}

func TestAllGroupsMoveToRulesThatFitTheNextJoiner(t *testing.T) {
	s := newSite(t)
	s.populate()
	s.configure("")
	_, reasons := s.suggestAll("--min-fit", "95")
	require.Equal(t, "its rule fits less than 95%", reasons["drifted"])

	printed := s.run("suggest", "--all")
	require.Contains(t, printed, "A table for 7 of 9 stored groups")
	require.Regexp(t, `# Inactive, and so left out: \d+ stored members.`, printed)
	require.NotContains(t, printed, `"p13"`, "a leaver is no exception")

	before := lab.WriteFile(t, lab.Dir(t), "before.toml", strings.Replace(s.config(""), "*.toml", "*.none", 1))
	rules, reasons := s.suggestAll("--out", s.path("groups"))
	require.Equal(t, map[string]string{
		"managers": "(title=*Manager)", "engineers": "(title=*Engineer*)", "senior": `exLevel >= "6"`, "recent": `exHireDate >= "2021-01-01"`,
		"east": "(manager:1.2.840.113556.1.4.1941:=" + person("east") + ")", "drifted": `departmentNumber in ("Sales")`,
		"back office": `departmentNumber in ("Finance", "Legal", "Support")`,
	}, rules)
	require.Contains(t, reasons["board"], "doubtful: it has 10 of the 12")
	require.Equal(t, "its members have too little in common", reasons["german"], "people choose their own language")
	require.FileExists(t, s.path("groups/back-office.toml"))
	require.Contains(t, s.run("suggest", "board"), "# Doubtful: ")
	s.run("check", "--strict")

	var diff struct {
		Groups []struct{ Joins, Leaves []access }
	}
	require.NoError(t, json.Unmarshal([]byte(lab.Command{Args: []string{lab.Binary(t), "diff", s.path("ldapd.toml"), "-c", before, "--json"}}.Run(t)), &diff))
	require.Len(t, diff.Groups, 7)
	for _, g := range diff.Groups {
		require.Empty(t, g.Joins)
		require.NotEmpty(t, g.Leaves)
		for _, leaver := range g.Leaves {
			require.Regexp(t, `^p\d*3$`, leaver.Login)
		}
	}

	s.hire("new", "title", "Payroll Manager", "exLevel", "14", "exHireDate", "20270201090000Z", "departmentNumber", "Robotics", "manager", person("p0"))
	s.hire("blank", "title", "Vice President")
	require.Subset(t, s.groupsOf("new"), []string{"managers", "senior", "recent"})
	require.NotContains(t, s.groupsOf("new"), "back office")
	require.Empty(t, s.groupsOf("blank"))

	rules, reasons = s.suggestAll("--out", s.path("groups"))
	require.Empty(t, rules)
	require.Equal(t, "it is adopted already", reasons["senior"])
}

func TestOutOverwritesNothingAndTellsNamesakesApart(t *testing.T) {
	s := newSite(t)
	var sales []string
	for i := range 30 {
		if dn := s.hire(fmt.Sprint("p", i), "title", []string{"Seller", "Clerk"}[i%2]); i%2 == 0 {
			sales = append(sales, dn)
		}
	}
	for _, dn := range []string{group("vpn"), "cn=VPN," + lab.Suffix, group("../up"), group("mine")} {
		s.store(dn, sales...)
	}
	s.configure("")
	out := lab.Dir(t)
	mine := lab.WriteFile(t, out, "mine.toml", "# mine")
	require.Contains(t, s.run("suggest", "--all", "--out", out), "its file exists, and is never overwritten):\n  mine")
	files, err := os.ReadDir(out)
	require.NoError(t, err)
	require.Len(t, files, 4)
	require.Equal(t, "# mine", lab.ReadFile(t, mine))
	s.requireStatus(1, "--out", "suggest", "--all", "--out", mine)
	for _, usage := range []string{"--all vpn", "--min-fit 90", "--all --min-fit 101", "--rule x", "--out x"} {
		s.requireStatus(2, "--help", append([]string{"suggest"}, strings.Fields(usage)...)...)
	}
}

func TestARuleOfOnesOwnGetsItsExceptions(t *testing.T) {
	s := newSite(t)
	s.hire("bob", "title", "Seller")
	s.store(group("vpn"), s.hire("ann", "title", "Seller"), s.hire("cy", "title", "Clerk"), s.hire("di", "exActive", "FALSE"))
	s.configure("[[group]]\nname = 'sellers'\nrule = 'title in (\"Seller\")'\n")
	table := s.run("suggest", "vpn", "--rule", `group in ("sellers")`)
	require.Regexp(t, `(?s)include = \[\n  \{ user = "cy"[^\n]*\n\]\nexclude = \[\n  \{ user = "bob"[^\n]*\n\]\n# Inactive, and so left out: 1 stored`, table)
	s.requireStatus(1, `did you mean "title"`, "suggest", "vpn", "--rule", `titel in ("x")`)
	s.requireStatus(1, `there is no group "nobody"`, "suggest", "vpn", "--rule", `group in ("nobody")`)
}

func TestEachLanguageSaysWhatItCan(t *testing.T) {
	s := newSite(t)
	s.populate()
	s.configure("")
	for syntax := range strings.FieldsSeq("cybozu entra knox ldap memority powershell scim veza") {
		var found struct {
			Groups []struct {
				Name, Rule, Syntax string
				Exceptions         int
			}
		}
		require.NoError(t, json.Unmarshal([]byte(s.run("suggest", "--all", "--json", "--syntax", syntax)), &found))
		var exact []string
		for _, g := range found.Groups {
			t.Log(syntax, g.Name, g.Exceptions, g.Rule)
			if require.Equal(t, syntax, g.Syntax); g.Exceptions == 0 {
				exact = append(exact, g.Name)
			}
		}
		require.Subset(t, exact, []string{"senior", "recent", "back office"}, syntax)
	}
}

func TestARuleListsWhoIsIn(t *testing.T) {
	s := newSite(t)
	members := []string{s.hire("lawyer", "departmentNumber", "Legal")}
	for i := range 12 {
		s.hire(fmt.Sprint("s", i), "departmentNumber", "Sales")
		members = append(members, s.hire(fmt.Sprint("f", i), "departmentNumber", "Finance"))
	}
	s.store(group("ledger"), members...)
	s.configure("")
	require.Contains(t, s.run("suggest", "ledger"), "rule = 'departmentNumber in (\"Finance\")'\ninclude = [\n  { user = \"lawyer\"")
}

func TestAStoredGroupMayHaveThePlaceholderInItsName(t *testing.T) {
	s := newSite(t)
	s.store(group("team-{value}"), s.hire("ann", "title", "Seller"))
	s.configure("[[group]]\nadopt = '" + group("team-{value}") + "'\nrule = 'title in (\"Seller\")'\n")
	require.Equal(t, []string{"team-{value}"}, s.groupsOf("ann"))
}
