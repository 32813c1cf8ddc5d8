package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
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
			delete(t.missing, closest(key, t.known))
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
	if name := cmp.Or(closest(key, t.known), overlapping(key, t.known)); name != "" {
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

// closest returns the name that word is a slip of the fingers away from, or "".
func closest(word string, names []string) string {
	word = strings.ToLower(word)
	best, limit := "", 1+min(len(word)/4, 2)
	for _, name := range names {
		if distance := levenshtein.ComputeDistance(word, name); distance <= limit {
			best, limit = name, distance-1
		}
	}
	return best
}

// overlapping returns the first name that holds word or is held by it: "password" finds "bind_password".
func overlapping(word string, names []string) string {
	word = strings.ToLower(word)
	for _, name := range names {
		if len(word) > 2 && (strings.Contains(name, word) || strings.Contains(word, name)) {
			return name
		}
	}
	return ""
}
