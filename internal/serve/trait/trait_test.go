package trait

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/internal/lab/sample"
)

func TestTraits(t *testing.T) {
	company := lab.Company{Users: 3000}
	const staff, users = "(employeetype=staff)", "(objectClass=inetOrgPerson)"
	is := func(i int) string { return "(entryDN=" + company.User(i).DN + ")" }
	ldif := strings.Replace(company.LDIF(), "l: place0\nemployeeType: contractor", "l: PLACE1\nemployeeType: contractor", 1) // user 1
	for _, c := range []struct{ rule, more, filter, exact string }{
		{rule: staff, filter: staff, exact: "(&" + staff + users + ")"},
		{rule: "(&" + staff + "(l=place3))", filter: "(&" + staff + "(l=place3))", exact: "(&(&" + staff + "(l=place3))" + users + ")"},
		{staff, "include = ['u0000001']\nexclude = ['u0000002']", staff, "(&(|(&" + staff + "(!" + is(2) + "))" + is(1) + ")" + users + ")"},
		{"(l:caseExactMatch:=place1)", "", "(l=place1)", "(&(&(l=place1)(!" + is(1) + "))" + users + ")"},
		{rule: "(&" + staff + "(!(uid=*0)))", filter: staff},
		{rule: "(uid=*7)"},
		{rule: "(uid=*)"},
	} {
		state := sample.State(t, ldif, fmt.Sprintf("[[group]]\nname = 'g'\nrule = %q\n%s", c.rule, c.more))
		trait := Of(state, state.GroupNamed("g").Members)
		if c.filter == "" {
			assert.Nil(t, trait, c.rule)
			continue
		}
		require.NotNil(t, trait, c.rule)
		assert.Equal(t, c.filter, trait.Filter().String())
		exact, found := trait.Exact()
		if assert.Equal(t, c.exact != "", found, c.rule); found {
			assert.Equal(t, c.exact, exact.String())
		}
	}
}
