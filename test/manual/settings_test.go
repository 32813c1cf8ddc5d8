package manual

import (
	"maps"
	"regexp"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
	"github.com/stretchr/testify/require"

	"ldapd/internal/config"
)

var (
	tomlBlock = regexp.MustCompile("(?ms)^```toml\n(.*?)^```$")
	keyFirst  = regexp.MustCompile(`^\w+ =`)
)

// surroundings are the settings that an example may take for granted.
var surroundings = map[string]map[string]any{
	"server":   {"tls_cert": "ldapd.crt", "tls_key": "ldapd.key"},
	"upstream": {"urls": "ldaps://ldap.example.com"},
	"users":    {"base": "ou=people,dc=example,dc=com"},
	"devices":  {"base": "ou=devices,dc=example,dc=com"},
	"groups":   {"base": "ou=dynamic,dc=example,dc=com"},
	"state":    {"dir": "state"},
}

func TestEveryExampleOfSettingsIsValid(t *testing.T) {
	pages := readPages(t)
	delete(pages, "docs/guides/recipes/grafana.md") // its TOML is Grafana's
	examples := 0
	for name, text := range pages {
		for _, block := range tomlBlock.FindAllStringSubmatch(text, -1) {
			examples++
			if _, err := config.ParseFor(config.ToCheckOffline, "ldapd.toml", completed(t, block[1])); err != nil {
				t.Errorf("%s has\n%s%v", name, block[1], err)
			}
		}
	}
	require.NotZero(t, examples)
}

// completed makes a whole file of an example. Keys that stand in no table are a group's.
func completed(t *testing.T, example string) string {
	if keyFirst.MatchString(example) {
		example = "[[group]]\nname = 'example'\nrule = 'title in (\"Manager\")'\n" + example
	}
	var file map[string]any
	require.NoError(t, toml.Unmarshal([]byte(example), &file), example)
	for name, settings := range surroundings {
		table := maps.Clone(settings)
		shown, _ := file[name].(map[string]any)
		maps.Copy(table, shown)
		file[name] = table
	}
	var text strings.Builder
	require.NoError(t, toml.NewEncoder(&text).Encode(file))
	return text.String()
}
