package lab

import (
	"encoding/json"
	"strings"
)

// Places in the example directory, and in generated ones.
const (
	Suffix      = "dc=example,dc=com"
	People      = "ou=people," + Suffix
	RealBase    = "ou=groups," + Suffix  // holds the stored groups
	VirtualBase = "ou=dynamic," + Suffix // does not exist upstream
)

// Accounts of the example directory. Generated ones have all but the people.
var (
	Anonymous = Account{}
	Admin     = Account{"cn=admin," + Suffix, "admin-secret"} // slapd's rootdn, which may write
	Service   = Account{"cn=ldapd,ou=services," + Suffix, "ldapd-secret"}
	App       = Account{"cn=app,ou=services," + Suffix, "app-secret"}
	Sato      = Account{"uid=sato,ou=sales00," + People, "sato-secret"}                       // in sales, not in europe-shell
	U005      = Account{"uid=u005,ou=europe," + People, "u005-secret"}                        // in europe-shell, not in sales
	U003      = Account{`cn=Müller\2C 花子 (3),ou=Sales02,ou=sales00,` + People, "u003-secret"} // in sales, with a DN to escape
)

// ExampleLDIF returns the example directory. Each person's password is their uid and "-secret".
func ExampleLDIF(t T) string {
	t.Helper()
	return ReadFile(t, examplePath(t, "directory.ldif"))
}

// ExampleGroups returns sales, Team Managers, europe-shell (POSIX), only-sato and nobody.
func ExampleGroups(t T) []Group {
	t.Helper()
	return readGroups(t, "groups.jsonl")
}

// ExampleRules returns the rule cases of every language, each with its expected members.
func ExampleRules(t T) []Group {
	t.Helper()
	return readGroups(t, "rules.jsonl")
}

// ExampleLanguages returns the Config.More that ExampleRules needs beyond cybozu and ldap.
func ExampleLanguages(t T) string {
	t.Helper()
	return ReadFile(t, examplePath(t, "languages.toml"))
}

func examplePath(t T, name string) string {
	t.Helper()
	return Path(t, "testdata", "example", name)
}

func readGroups(t T, name string) []Group {
	t.Helper()
	var groups []Group
	for line := range strings.Lines(ReadFile(t, examplePath(t, name))) {
		var group Group
		must(t, json.Unmarshal([]byte(line), &group))
		groups = append(groups, group)
	}
	return groups
}
