package tree

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxShown is how many characters of a user's text a message repeats.
const maxShown = 60

// Shown quotes a user's text for a message, and shortens it if it is long.
func Shown(text string) string {
	if runes := []rune(text); len(runes) > maxShown {
		text = string(runes[:maxShown]) + "..."
	}
	return strconv.Quote(text)
}

// DidYouMean suggests the candidate that word most likely misspells. It returns
// "" if none is close. Of equally close candidates the first wins.
func DidYouMean(word string, candidates ...string) string {
	if word == "" || len(word) > 2*maxShown {
		return ""
	}
	lower := strings.ToLower(word)
	best, limit := "", min(1+(len(word)+1)/3, 4)
	for _, candidate := range candidates {
		if d := distance(lower, strings.ToLower(candidate)); d < limit && candidate != word {
			best, limit = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("did you mean %q?", best)
}

// distance counts edits, with two swapped neighbours as one.
func distance(a, b string) int {
	for i := 0; len(a) == len(b) && i+1 < len(a); i++ {
		if a[i] != b[i] && a[i] == b[i+1] && a[i+1] == b[i] && a[:i] == b[:i] && a[i+2:] == b[i+2:] {
			return 1
		}
	}
	return levenshtein.ComputeDistance(a, b)
}
