package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"ldapd/internal/common/spelling"
)

var (
	errUnknown = errors.New("unknown setting")
	errMissing = errors.New("this setting is required")
)

// reportKeys reports unknown and missing keys. It runs last, when every table knows its settings.
func (l *loader) reportKeys() {
	homes := sync.OnceValue(l.homes)
	for _, t := range l.tables {
		for _, key := range t.unknownKeys() {
			t.fail(key, WithHint(errUnknown, t.suggest(key, homes()[key])))
			delete(t.missing, spelling.Closest(key, t.known))
		}
		for _, key := range slices.Sorted(maps.Keys(t.missing)) {
			t.fail(key, WithHint(errMissing, fmt.Sprintf("add a line like this to %s: %s = %s", t.header(), key, t.missing[key])))
		}
	}
}

func (t *table) suggest(key string, homes []string) string {
	if t.path == "groups" && (key == "name" || key == "rule") {
		return "[groups] holds what all groups share; each group is a [[group]] table"
	}
	var hints []string
	if len(homes) > 0 {
		hints = append(hints, "it belongs "+strings.Join(homes, " or "))
	}
	if name := spelling.Guess(key, t.known); name != "" {
		hints = append(hints, fmt.Sprintf("did you mean %q?", name))
	}
	return cmp.Or(strings.Join(hints, ", or "), "the settings here are "+strings.Join(t.known, ", "))
}

// homes says where each setting belongs, for a line that was put under the wrong header.
func (l *loader) homes() map[string][]string {
	homes := map[string][]string{}
	for _, t := range l.tables {
		home := "in " + t.header()
		if t.path == "" {
			home = "at the top level, above the first [table]"
		} else if strings.Contains(t.path, ".") || t.path == "properties" {
			continue
		}
		for _, key := range t.known {
			if !slices.Contains(homes[key], home) {
				homes[key] = append(homes[key], home)
			}
		}
	}
	return homes
}
