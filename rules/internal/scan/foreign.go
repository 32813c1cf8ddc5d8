package scan

import (
	"strings"

	"ldapd/rules/internal/tree"
)

// Foreign maps operators that people bring from other languages, in lower case,
// to what this language has in their place.
type Foreign map[string]string

// Refuse fails if one of the foreign operators comes next.
func (s *Scanner) Refuse(foreign Foreign) {
	next := s.Next()
	if native, ok := foreign[strings.ToLower(s.Text(next))]; ok {
		s.Fail(next, "this language has no operator "+tree.Shown(s.Text(next)), "write "+native)
	}
}
