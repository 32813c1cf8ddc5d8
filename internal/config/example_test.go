package config

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

func repositoryFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile("../../" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// settings parses a file and forgets where each setting stood.
func settings(t *testing.T, text string) *Config {
	t.Helper()
	c, err := ParseFor(ToCheckOffline, "ldapd.toml", text)
	if err != nil {
		t.Fatal(err)
	}
	c.source, c.Warnings = nil, nil
	for i := range c.Group {
		c.Group[i].place = place{}
	}
	return c
}

func TestExampleShowsTheRealDefaults(t *testing.T) {
	example := repositoryFile(t, "config.example.toml")
	want := settings(t, example)
	defaults := regexp.MustCompile(`(?m)^#\w+ = .*`).FindAllStringIndex(example, -1)
	if len(defaults) < 30 {
		t.Fatalf("found only %d defaults", len(defaults))
	}
	for _, at := range defaults {
		if got := settings(t, example[:at[0]]+example[at[0]+1:]); !reflect.DeepEqual(got, want) {
			t.Errorf("%s is not the default", example[at[0]+1:at[1]])
		}
	}
}

func TestExampleSettingsWithoutDefaultsAreValid(t *testing.T) {
	example := strings.ReplaceAll(repositoryFile(t, "config.example.toml"), "\n# e.g. bind_password", "\n#")
	c := settings(t, strings.ReplaceAll(example, "\n# e.g. ", "\n"))
	if c.Devices == nil || len(c.Relations) != 1 || len(c.Rules.Properties) != 3 || c.HTTP.Listen == "" {
		t.Errorf("the examples were not read: %+v", c)
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	l := &loader{config: Default()}
	var file tomlValue
	if _, err := toml.Decode("[devices]\n[[relation]]\n[[notify]]\n[[application]]\n[[group]]", &file); err != nil {
		t.Fatal(err)
	}
	l.readAll(l.open(place{}, file.entries))
	example, manual := repositoryFile(t, "config.example.toml"), repositoryFile(t, "docs/reference/configuration.md")
	for _, table := range l.tables {
		for _, key := range table.known {
			mention := regexp.MustCompile(`\b` + key + "( =|`|\\])")
			if !mention.MatchString(example) || !mention.MatchString(manual) {
				t.Errorf("%s is missing from the example or the manual", child(table.path, key))
			}
		}
	}
}

func TestTheManualsExampleIsValid(t *testing.T) {
	_, rest, _ := strings.Cut(repositoryFile(t, "docs/reference/configuration.md"), "```toml\n")
	example, _, _ := strings.Cut(rest, "```")
	if c := settings(t, example); len(c.Group) != 1 {
		t.Errorf("got %d groups", len(c.Group))
	}
}
