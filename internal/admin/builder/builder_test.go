package builder_test

import (
	"testing"

	"github.com/BurntSushi/toml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ldapd/internal/admin/builder"
	"ldapd/internal/admin/memory"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
	"ldapd/rules"
)

// awkward has all that some language quotes, escapes or takes for a wildcard.
const awkward = "m \"a\" 'b' `c` \\ (d)* $P ${e} %_ 花"

const company = `dn: ou=people
objectClass: organizationalUnit
ou: people

dn: ou=sales,ou=people
objectClass: organizationalUnit
ou: sales

dn: uid=ann,ou=sales,ou=people
objectClass: inetOrgPerson
uid: ann
title: ` + awkward + `
roomNumber: 1
level: 3

dn: uid=bob,ou=people
objectClass: inetOrgPerson
uid: bob
title: z
level: 20
`

const settings = `
upstream = { urls = ["ldap://127.0.0.1"] }
users = { base = "ou=people" }
groups = { base = "ou=people" }
`

// selected returns the logins of those who match a built rule.
func selected(t *testing.T, syntax string, all bool, conditions ...builder.Condition) (logins string) {
	t.Helper()
	rule, err := builder.Rule(syntax, conditions, all)
	require.NoError(t, err)
	cfg, err := config.ParseFor(config.ToServe, "ldapd.toml", settings+builder.Table("name", "built", syntax, rule))
	require.NoError(t, err, rule)
	entries, err := memory.ParseLDIF(company)
	require.NoError(t, err)
	directory := memory.New(entries)
	index, err := indexer.New(cfg, directory.Profile(), indexer.Options{})
	require.NoError(t, err, rule)
	require.NoError(t, index.Fill(t.Context(), directory.Search))
	for _, id := range index.State().GroupNamed("built").Members.ToArray() {
		logins += index.State().MemberLogin(id)
	}
	return logins
}

func TestEveryOperatorInEveryLanguage(t *testing.T) {
	cases := map[builder.Operator]struct{ property, value, want string }{
		builder.Is:         {"title", awkward, "ann"},
		builder.IsNot:      {"title", awkward, "bob"},
		builder.StartsWith: {"title", awkward[:20], "ann"},
		builder.Contains:   {"title", awkward[2:], "ann"},
		builder.AtLeast:    {"level", "4", "bob"},
		builder.AtMost:     {"level", "3", "ann"},
		builder.Within:     {"organization", "sales", "ann"},
		builder.IsSet:      {"roomNumber", "", "ann"},
	}
	ann := builder.Condition{Property: "uid", Operator: builder.Is, Value: "ann"}
	bob := builder.Condition{Property: "uid", Operator: builder.Is, Value: "bob"}
	for _, syntax := range rules.Syntaxes() {
		for _, operator := range builder.Operators(syntax) {
			t.Run(syntax+" "+string(operator), func(t *testing.T) {
				c := cases[operator]
				assert.Equal(t, c.want, selected(t, syntax, true, builder.Condition{Property: c.property, Operator: operator, Value: c.value}))
			})
		}
		assert.Equal(t, "annbob", selected(t, syntax, false, ann, builder.Condition{}, bob), syntax)
		assert.Empty(t, selected(t, syntax, true, ann, bob), syntax)
	}
}

func TestAnOperatorThatALanguageLacks(t *testing.T) {
	_, err := builder.Rule("cybozu", []builder.Condition{{Property: "title", Operator: builder.Contains}}, true)
	assert.EqualError(t, err, `cybozu rules have no "contains"`)
}

func TestTableReadsBack(t *testing.T) {
	text := rapid.StringOf(rapid.SampledFrom([]rune("a'''\"\\\n\r\t\x00\x7f #花")))
	rapid.Check(t, func(t *rapid.T) {
		name, rule := text.Draw(t, "name"), text.Filter(func(rule string) bool { return rule != "" }).Draw(t, "rule")
		var file map[string][]map[string]string
		require.NoError(t, toml.Unmarshal([]byte(builder.Table("name", name, "ldap", rule)), &file))
		assert.Equal(t, []map[string]string{{"name": name, "syntax": "ldap", "rule": rule}}, file["group"])
	})
}
