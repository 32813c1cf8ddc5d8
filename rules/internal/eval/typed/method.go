package typed

import (
	"strconv"
	"strings"

	"ldapd/rules/internal/tree"
)

// Computed strings are bounded, because chained replacements and products of
// many values grow exponentially.
const (
	MaxComputedBytes  = 4 << 10
	MaxComputedValues = 1000
)

// Methods holds, for each string method, its numbers of arguments and its work.
// The string itself comes before the arguments. False means "no value".
var Methods = map[tree.Method]struct {
	Name        string
	Least, Most int
	Apply       func(s []string) (string, bool)
}{
	tree.Replace:   {"replace", 2, 2, replace},
	tree.Substring: {"substring", 1, 2, substring},
	tree.Trim:      {"trim", 0, 0, func(s []string) (string, bool) { return strings.TrimSpace(s[0]), true }},
	tree.Lower:     {"toLowerCase", 0, 0, func(s []string) (string, bool) { return lower(s[0]), true }},
	tree.Upper:     {"toUpperCase", 0, 0, func(s []string) (string, bool) { return upper(s[0]), true }},
}

func replace(s []string) (string, bool) {
	text, old, with := Normal(s[0]), Normal(s[1]), s[2]
	limit := -1
	if growth := len(with) - len(old); growth > 0 {
		limit = MaxComputedBytes/growth + 1 // by then the result is too long to be used
	}
	return strings.Replace(text, old, with, limit), true
}

// substring has no value where the positions lie outside the string.
func substring(s []string) (string, bool) {
	runes := []rune(Normal(s[0]))
	start, _ := strconv.Atoi(s[1])
	end := len(runes)
	if len(s) > 2 {
		end, _ = strconv.Atoi(s[2])
	}
	if start > end || end > len(runes) {
		return "", false
	}
	return string(runes[start:end]), true
}
