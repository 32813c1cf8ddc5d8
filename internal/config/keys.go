package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/spelling"
)

var (
	errUnknown = errors.New("unknown setting")
	errMissing = errors.New("this setting is required")
)

// reportKeys reports unknown and missing keys. It runs last, when every table knows its settings.
func (l *loader) reportKeys() {
	for _, t := range l.tables {
		for _, key := range t.unknownKeys() {
			t.fail(key, WithHint(errUnknown, l.suggest(t, key)))
			delete(t.missing, spelling.Closest(key, t.known))
		}
		for _, key := range slices.Sorted(maps.Keys(t.missing)) {
			t.fail(key, WithHint(errMissing, fmt.Sprintf("add a line like this to %s: %s = %s", t.header(), key, t.missing[key])))
		}
	}
}

func (l *loader) suggest(t *table, key string) string {
	if t.path == "groups" && (key == "name" || key == "rule") {
		return "[groups] holds what all groups share; each group is a [[group]] table"
	}
	var hints []string
	if homes := l.homesOf(key); len(homes) > 0 {
		hints = append(hints, "it belongs "+strings.Join(homes, " or "))
	}
	if name := spelling.Guess(key, t.known); name != "" {
		hints = append(hints, fmt.Sprintf("did you mean %q?", name))
	}
	return cmp.Or(strings.Join(hints, ", or "), "the settings here are "+strings.Join(t.known, ", "))
}

// homesOf names the tables that do have a setting, for a line put under the wrong header.
func (l *loader) homesOf(key string) []string {
	var homes []string
	for _, t := range l.tables {
		home := "in " + t.header()
		if t.path == "" {
			home = "at the top level, above the first [table]"
		}
		if !strings.Contains(t.path, ".") && slices.Contains(t.known, key) && !slices.Contains(homes, home) {
			homes = append(homes, home)
		}
	}
	return homes
}
