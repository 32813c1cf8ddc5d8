package scan

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Dash consumes a hyphen, or the dash or minus sign that a word processor made of it.
func (s *Scanner) Dash() bool {
	r, size := utf8.DecodeRuneInString(s.Rest())
	if !unicode.Is(unicode.Dash, r) {
		return false
	}
	s.Take(size)
	return true
}

// Dashed consumes an operator such as -eq, given without its hyphen, if it comes next.
func (s *Scanner) Dashed(name string) bool {
	pos, end := s.Pos(), s.end
	if s.Dash() && strings.EqualFold(s.text[s.pos:min(s.pos+len(name), len(s.text))], name) && s.Keyword(name) {
		return true
	}
	s.pos, s.end = pos, end
	return false
}
