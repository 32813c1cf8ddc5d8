package directory

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Normalize prepares a string as caseIgnoreMatch does: compatibility forms, case and runs of spaces do not count.
// Like slapd and AD it lowers case letter by letter. Full folding would merge "Straße" with "Strasse",
// which a directory may hold as two people.
func Normalize(value string) string {
	return strings.Trim(squeeze(lower(value)), " ")
}

func lower(value string) string {
	if isASCII(value) {
		return strings.ToLower(value)
	}
	return norm.NFKC.String(strings.ToLower(norm.NFKC.String(value)))
}

// squeeze turns each run of spaces into one.
func squeeze(value string) string {
	for strings.Contains(value, "  ") {
		value = strings.ReplaceAll(value, "  ", " ")
	}
	return value
}

func isASCII(value string) bool {
	for i := range len(value) {
		if value[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
