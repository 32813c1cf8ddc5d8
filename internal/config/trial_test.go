package config_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/config"
)

func TestATableOnTrial(t *testing.T) {
	cfg, err := config.ParseFor(config.ToReadLDIF, "ldapd.toml", `
users.base = "ou=people"
groups.base = "ou=groups"

[[group]]
name = "a"
rule = 'title in ("x")'
include = [
  "ann", # on loan
]
attributes.mail = 'a"b@example.com'
[[group.exclude]]
user = "bob"
until = 2099-01-08

[[group]]
name = "b"
include = "ann"
`)
	require.NoError(t, err)
	text := "[[group]]\n" + cfg.Group[0].Settings()
	assert.Contains(t, text, "# on loan")
	assert.NotContains(t, cfg.Group[0].Settings("rule"), "title")

	tried, table, err := cfg.WithTable(text, 0)
	require.NoError(t, err, text)
	assert.Len(t, tried.Group, 2)
	assert.Equal(t, cfg.Group[0].Exclude, table.Exclude)
	assert.Equal(t, cfg.Group[0].Attributes, table.Attributes)

	for more, want := range map[string]string{"": `already used by the group "a"`, "[[group]]": "only one", "[users]": "only [[group]] tables"} {
		_, _, err = cfg.WithTable(text+more, -1)
		assert.ErrorContains(t, err, want)
	}
}
