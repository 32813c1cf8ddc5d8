package upkeep

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

type explained struct {
	Member bool
	Reason string
	Rule   *term
	Errors []struct{ Message, Hint string }
}

type term struct {
	Term, Truth, Note string
	Values            []string
	Children          []term
}

// explainCounting also reports whether the upstream sent about every user.
func explainCounting(t *testing.T, slapd *lab.Slapd, config string, args ...string) (e explained, readAll bool) {
	t.Helper()
	_, before := slapd.Served()
	output, _ := lab.RunLdapd(t, config, append([]string{"explain", "--json"}, args...)...)
	require.NoError(t, json.Unmarshal([]byte(output), &e), output)
	_, after := slapd.Served()
	return e, after-before >= explainedCompany.Users
}

var explainedCompany = lab.Company{Users: 1000}

func TestExplainReadsOnlyWhatItsAnswerRestsOn(t *testing.T) {
	t.Parallel()
	company, ldif := explainedCompany, explainedCompany.LDIF()
	for i := 1; i < 20; i++ { // a chain of managers
		ldif = strings.Replace(ldif, fmt.Sprintf("cn: User %d\n", i), fmt.Sprintf("cn: User %d\nmanager: %s\n", i, company.User(i-1).DN), 1)
	}
	stored := func(name string, members ...string) string {
		dn := "cn=" + name + "," + lab.RealBase
		ldif += "dn: " + dn + "\nobjectClass: groupOfNames\ncn: " + name + "\nmember: " + strings.Join(members, "\nmember: ") + "\n\n"
		return dn
	}
	outer := stored("outer", stored("inner", company.User(3).DN, company.User(900).DN), company.User(5).DN)
	adopted := stored("ops", company.Groups()[0].Members...)
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: ldif, Stats: true})
	config := lab.Config{URLs: []string{slapd.URL()}, Users: "active = '(!(l=place5))'", More: `
[[group]]
name = 'staff'
syntax = 'ldap'
rule = '(employeeType=staff)'
include = ['u0000003', '` + company.User(7).DN + `']
exclude = ['u0000004']
expect_in = ['u0000600']
[[group]]
name = 'led'
syntax = 'scim'
rule = 'manager.manager.title eq "title2"'
[[group]]
name = 'others'
syntax = 'cybozu'
rule = 'group not in ("staff") and organization <= "division5"'
[[group]]
name = 'nested'
syntax = 'cybozu'
rule = 'group in ("` + outer + `")'
[[group]]
adopt = '` + adopted + `'
syntax = 'ldap'
rule = '(title=title3)'
[[group]]
name = 'misnamed'
syntax = 'cybozu'
rule = 'group not in ("none")'
[[group]]
name = 'for-{value}'
for_each = 'title'
`}.TOML(t)
	config = strings.Replace(config, `, "exOtherUnit"`, "", 1) // which an export of this company lacks
	export := lab.WriteFile(t, lab.Dir(t), "export.ldif", slapd.Export(t))
	verdicts := map[bool]int{}
	for group, whole := range map[string]bool{"staff": false, "led": false, "others": false, "nested": false, "ops": false, "misnamed": true, "for-title3": true} {
		for _, user := range []string{"u0000003", company.User(4).DN, "U0000005", "u0000088"} {
			got, readAll := explainCounting(t, slapd, config, group, user)
			want, _ := explainCounting(t, slapd, config, "--ldif", export, group, user)
			assert.Equal(t, want, got, "%s in %s", user, group)
			assert.Equal(t, whole, readAll, "%s in %s", user, group)
			verdicts[got.Member]++
		}
	}
	require.Greater(t, min(verdicts[true], verdicts[false]), 4)
	missing, _ := explainCounting(t, slapd, config, "staff", "u000003")
	require.Contains(t, missing.Errors[0].Hint, "did you mean")
}

func TestExplainReadsEverybodyWhereTheBrakeMayHoldTheAnswer(t *testing.T) {
	t.Parallel()
	company := explainedCompany
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Stats: true})
	group := lab.Group{Name: "few", Syntax: "ldap", Rule: "(title=title3)"}
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, Groups: []lab.Group{group}, More: fmt.Sprintf("[state]\ndir = %q\n[brake]\n", lab.Dir(t))}.TOML(t))
	ldapd.Stop()
	config := lab.ReadFile(t, ldapd.ConfigFile)
	e, readAll := explainCounting(t, slapd, config, "few", company.Login(3))
	require.True(t, e.Member)
	require.False(t, readAll)

	admin := slapd.Dial(t, lab.Admin)
	for i := 3; i < company.Users; i += 17 {
		lab.Replace(t, admin, company.User(i).DN, "title")
	}
	e, readAll = explainCounting(t, slapd, config, "few", company.Login(3))
	require.True(t, e.Member && readAll)
	require.Contains(t, e.Reason, "held")
}
