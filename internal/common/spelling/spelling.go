// Package spelling finds the name that someone probably meant.
package spelling

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Closest returns the name that word is a slip of the fingers away from, ignoring case, or "".
func Closest(word string, names []string) string {
	word = strings.ToLower(word)
	best, limit := "", 1+min(len(word)/4, 2)
	for _, name := range names {
		if distance := levenshtein.ComputeDistance(word, strings.ToLower(name)); distance <= limit {
			best, limit = name, distance-1
		}
	}
	return best
}

// Guess is Closest, or else the first name that holds word or is held by it: "password" finds "bind_password".
func Guess(word string, names []string) string {
	if name := Closest(word, names); name != "" || len(word) < 3 {
		return name
	}
	word = strings.ToLower(word)
	for _, name := range names {
		if lower := strings.ToLower(name); strings.Contains(lower, word) || len(name) >= 3 && strings.Contains(word, lower) {
			return name
		}
	}
	return ""
}
