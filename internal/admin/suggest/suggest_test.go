package suggest_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/suggest"
	"ldapd/rules"
)

func inSales(p person) bool { return p.division == "sales" }

var planted = map[string]func(person) bool{
	"subtree":      inSales,
	"team":         func(p person) bool { return p.division == "legal" && p.team == "east" },
	"but-a-team":   func(p person) bool { return inSales(p) && p.team != "sales-north" },
	"but-subtree":  func(p person) bool { return !inSales(p) && p.city == "Paris" },
	"list":         func(p person) bool { return slices.Contains(titles[1:4], p.title) },
	"spellings":    func(p person) bool { return strings.EqualFold(p.title, "analyst") },
	"conjunction":  func(p person) bool { return inSales(p) && (p.city == "Tokyo" || p.city == "Paris") },
	"alternatives": func(p person) bool { return inSales(p) && p.city == "Tokyo" || p.title == "営業" },
	"exclusion":    func(p person) bool { return (inSales(p) || p.city == "Berlin") && p.contract != "Temp" },
	"reports":      func(p person) bool { return number(p)%6 == 2 },
	"everyone":     func(person) bool { return true },
}

func number(p person) (n int) {
	_, _ = fmt.Sscanf(p.login, "u%03d", &n)
	return n
}

func TestTheTableOfADriftedGroupGivesExactlyItsMembersInEveryLanguage(t *testing.T) {
	t.Parallel()
	for seed, syntax := range rules.Syntaxes() {
		t.Run(syntax, func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			c := newCompany(random, 400)
			members, drift := map[string][]string{}, map[string]int{}
			for _, name := range slices.Sorted(maps.Keys(planted)) {
				drift[name] = len(c.where(planted[name])) / 10
				drifted := random.Perm(len(c.people))[:drift[name]]
				members[name] = c.where(func(p person) bool { return planted[name](p) != slices.Contains(drifted, number(p)) })
				c.group(name, "groupOfNames", "member", members[name]...)
			}
			source := c.source(t)
			source.Syntax = syntax
			for name := range planted {
				found, err := source.For(t.Context(), name)
				require.NoError(t, err, name)
				if !assert.NotNil(t, found.Table, "%s: %s", name, found.Reason) {
					continue
				}
				t.Log(name, found.Rule)
				assert.Equal(t, syntax, found.Syntax)
				assert.Equal(t, drift[name], found.Exceptions, "%s: %s", name, found.Rule)
				assert.ElementsMatch(t, members[name], served(t, source, found.TOML), found.TOML)
				assert.Empty(t, found.Problems, found.Rule)
			}
		})
	}
}

func suggestFor(t *testing.T, c *company, group string) *suggest.Suggestion {
	t.Helper()
	found, err := c.source(t).For(t.Context(), group)
	require.NoError(t, err)
	return found
}

func smallCompany() *company { return newCompany(rand.New(rand.NewPCG(1, 1)), 200) }

func TestWhatIdentifiesAPersonExplainsNothing(t *testing.T) {
	t.Parallel()
	c := smallCompany()
	for name, is := range map[string]func(person) bool{
		"namesakes": func(p person) bool { return p.surname == "Sato" }, // who share cn, sn and mail
		"logins":    func(p person) bool { return strings.HasPrefix(p.login, "u01") },
		"one-room":  func(p person) bool { return number(p) >= 180 }, // where all others have one each
	} {
		found := suggestFor(t, c, c.group(name, "groupOfNames", "member", c.where(is)...))
		assert.Nil(t, found.Table, name)
		assert.Equal(t, "its members have too little in common", found.Reason)
	}
}

func TestEachExceptionSaysHowItDiffers(t *testing.T) {
	t.Parallel()
	c := smallCompany()
	c.add("uid=moved,ou=legal,"+people, "objectClass", "inetOrgPerson", "uid", "moved", "employeeType", "Employee", "l", "Oslo\n[[group]]")
	c.add("uid=twin,"+people, "objectClass", "inetOrgPerson", "uid", "twin", "employeeType", "Employee", "l", "Paris")
	c.add("uid=twin,ou=legal,"+people, "objectClass", "inetOrgPerson", "uid", "twin")
	members := append(c.where(func(p person) bool { return p.city == "Paris" && p.contract == "Employee" }), "uid=moved,ou=legal,"+people)
	found := suggestFor(t, c, c.group("paris", "groupOfNames", "member", members...))
	require.Equal(t, `[[group]]
adopt = "cn=paris,dc=example,dc=com"
syntax = "cybozu"
rule = 'employeeType in ("Employee") and l in ("Paris")'
include = [
  "moved", # fails l in ("Paris"): has "Oslo\n[[group]]"
]
exclude = [
  "uid=twin,ou=people,dc=example,dc=com", # fits the rule with "Employee", "Paris", but is not in the group
]
`, found.TOML)
	require.ElementsMatch(t, members, served(t, c.source(t), found.TOML))
}

func TestUntidyGroups(t *testing.T) {
	t.Parallel()
	c := smallCompany()
	sales, gone, app := c.where(inSales), "uid=gone,"+people, "cn=app,"+suffix
	c.add(app, "objectClass", "account", "uid", "app")
	var logins, unique []string
	for _, p := range c.people {
		if inSales(p) {
			logins, unique = append(logins, p.login), append(unique, strings.ToUpper(p.dn)+"#'01'B")
		}
	}
	inner := c.group("inner", "groupOfNames", "member", sales[0], "cn=nested,"+suffix)
	for name, tc := range map[string]struct {
		class, attribute string
		values           []string
		others, gone     []string
		says             string
	}{
		"unique":  {"groupOfUniqueNames", "uniqueMember", append(unique, ""), nil, nil, ""},
		"posix":   {"posixGroup", "memberUid", append(slices.Clip(logins), "postgres", "U000"), []string{"postgres"}, []string{"U000"}, `  "postgres", # is not a user`},
		"service": {"posixGroup", "memberUid", append(slices.Clip(logins), "app"), []string{"app"}, nil, `  "app", # is not a user`},
		"stale":   {"groupOfNames", "member", append(slices.Clip(sales), gone), nil, []string{gone}, "#   " + gone},
		"hidden":  {"groupOfNames", "member", append(slices.Clip(sales), "cn=x,o=other"), []string{"cn=x,o=other"}, nil, `  "cn=x,o=other", # is not a user`},
		"nested":  {"groupOfNames", "member", append(slices.Clip(sales[1:]), inner, app), []string{inner, app}, nil, "is in it only through inner"},
	} {
		found := suggestFor(t, c, c.group(name, tc.class, tc.attribute, tc.values...))
		require.Equal(t, `organization <= "sales"`, found.Rule, name)
		assert.Empty(t, found.Include, name)
		assert.ElementsMatch(t, tc.others, found.Others, name)
		assert.ElementsMatch(t, tc.gone, found.Gone, name)
		assert.Equal(t, len(tc.others) > 0, strings.Contains(found.TOML, "\nstored_members = \"replace\"\n"), found.TOML)
		assert.Contains(t, found.TOML, tc.says)
	}
}

func TestADynamicListGetsItsOwnURLs(t *testing.T) {
	t.Parallel()
	c := smallCompany()
	urls := []string{"ldap:///ou=sales," + people + "??sub?(l=Paris)", "ldap:///ou=east,ou=legal," + people + "??one", "ldap:///" + c.people[0].dn}
	one := c.group("one", "groupOfURLs", "memberURL", urls[0])
	several := c.group("several", "groupOfURLs", "memberURL", urls...)
	remote := c.group("remote", "groupOfURLs", "memberURL", "ldap://elsewhere.example/"+people)
	source, parisian := c.source(t), func(p person) bool { return inSales(p) && p.city == "Paris" }

	found := suggestFor(t, c, one)
	assert.Equal(t, urls[0], found.Rule)
	assert.ElementsMatch(t, c.where(parisian), served(t, source, found.TOML))

	found = suggestFor(t, c, several)
	assert.Zero(t, found.Exceptions)
	assert.ElementsMatch(t, c.where(func(p person) bool {
		return parisian(p) || p.division == "legal" && p.team == "east" || number(p) == 0
	}), served(t, source, found.TOML))

	assert.Contains(t, suggestFor(t, c, remote).Reason, "names a host")

	source.Syntax = "cybozu"
	found, err := source.For(t.Context(), one)
	require.NoError(t, err)
	assert.Equal(t, `organization <= "sales" and l in ("Paris")`, found.Rule)
}

func TestTheRankingPutsTheBestFitsFirst(t *testing.T) {
	t.Parallel()
	c := smallCompany()
	sales := c.where(inSales)
	c.group("empty", "posixGroup", "memberUid")
	c.group("random", "groupOfNames", "member", c.where(func(p person) bool { return number(p)%11 == 0 })...)
	c.group("drifted", "groupOfNames", "member", sales[3:]...)
	c.group("pair", "groupOfNames", "member", sales[:2]...)
	c.group("exact", "groupOfNames", "member", sales...)
	fits, err := c.source(t).Rank(t.Context())
	require.NoError(t, err)
	var got []string
	for _, fit := range fits {
		got = append(got, fmt.Sprint(fit.Name, " ", fit.Exceptions, " ", fit.Rule, fit.Reason))
	}
	require.Equal(t, []string{
		`exact 0 organization <= "sales"`, `drifted 3 organization <= "sales"`,
		"random 0 its members have too little in common", "pair 0 it lists too few users to tell", "empty 0 it lists nobody",
	}, got)
}

func TestANameThatIsNotOneGroupsIsAnError(t *testing.T) {
	t.Parallel()
	c := smallCompany()
	c.group("twice", "groupOfNames", "member", c.people[0].dn)
	c.add("cn=twice,"+people, "objectClass", "posixGroup")
	for name, want := range map[string]string{"twice": "2 stored groups", "cn=none," + suffix: "no stored group", people: "is not a group"} {
		_, err := c.source(t).For(t.Context(), name)
		assert.ErrorContains(t, err, want)
	}
}
