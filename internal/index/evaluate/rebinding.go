package evaluate

import (
	"maps"
	"slices"
	"strings"
)

// Several copies share their bindings. A name means what it meant to the first that saw it, and an exclude bars whomever any has seen.

// MergeBindings adds to some bindings what later ones know besides.
func MergeBindings(first, later map[string][]string) map[string][]string {
	merged := map[string][]string{}
	maps.Copy(merged, first)
	for key, values := range later {
		switch {
		case strings.HasSuffix(key, loadNote):
		case first[key] == nil:
			merged[key] = values
		case settingIn(key) == "exclude" && !strings.Contains(key, noteMark):
			merged[key] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(first[key], values))))
		}
	}
	return merged
}

// Rebindings returns those that a copy should have otherwise, given what the others know.
func Rebindings(own, shared map[string][]string) map[string][]string {
	changes := MergeBindings(shared, own)
	maps.DeleteFunc(changes, func(key string, values []string) bool {
		return slices.Equal(values, own[key]) || strings.HasSuffix(key, loadNote)
	})
	return changes
}

// IsException reports whether a binding is that of an include or an exclude, which no change in the directory ends.
func IsException(key string) bool { return settingIn(key) == "include" || settingIn(key) == "exclude" }

func settingIn(key string) string {
	_, rest, _ := strings.Cut(key, "\x00")
	setting, _, _ := strings.Cut(rest, "\x00")
	return setting
}
