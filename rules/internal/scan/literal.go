package scan

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"ldapd/rules/internal/tree"
)

// The curly quotes that stand for ' and for ".
const (
	singleQuotes = "‘’‚"
	doubleQuotes = "“”„"
)

// Quoting is one way in which a language writes strings.
type Quoting struct {
	// Quote is ' or ". Its curly forms are accepted too.
	Quote rune
	// Escape, if set, makes a quote or another Escape after it stand for itself.
	// Before anything else it is an ordinary character, so DNs can be pasted.
	Escape rune
	// Also lists more characters that stand for themselves after Escape.
	Also string
	// Controls adds JSON's escapes: \n, \t, \u00e9 and the rest.
	Controls bool
	// Doubled makes two quotes in a row stand for one.
	Doubled bool
}

func (q Quoting) isQuote(r rune) bool {
	if q.Quote == '\'' {
		return r == q.Quote || strings.ContainsRune(singleQuotes, r)
	}
	return r == q.Quote || strings.ContainsRune(doubleQuotes, r)
}

// String consumes a string in any of the given quotings, if one comes next.
func (s *Scanner) String(quotings ...Quoting) (tree.Literal, bool) {
	opening, _ := utf8.DecodeRuneInString(s.Rest())
	for _, q := range quotings {
		if !q.isQuote(opening) {
			continue
		}
		text, n := q.unquote(s.Rest(), s.anyQuote || opening != q.Quote)
		if n == 0 {
			s.Fail(s.Take(len(s.Rest())), "this string is never closed", fmt.Sprintf("add %c at its end", q.Quote))
		}
		return tree.Literal{Span: s.Take(n), Kind: tree.String, Text: text}, true
	}
	return tree.Literal{}, false
}

// unquote reads the string at the start of text, and returns its value and its
// length, which is 0 if it is not closed.
func (q Quoting) unquote(text string, curlyCloses bool) (string, int) {
	var value strings.Builder
	_, i := utf8.DecodeRuneInString(text)
	for i < len(text) {
		r, size := utf8.DecodeRuneInString(text[i:])
		i += size
		next, nextSize := utf8.DecodeRuneInString(text[i:])
		escapes := r == q.Escape && q.Escape != 0
		switch {
		case escapes && (q.isQuote(next) || next == q.Escape || strings.ContainsRune(q.Also, next)), q.Doubled && r == q.Quote && next == r:
			r, i = next, i+nextSize
		case escapes && q.Controls:
			r, size = control(text[i:])
			i += size
		case r == q.Quote:
			return value.String(), i
		case curlyCloses && q.isQuote(r) && (q.Quote != '\'' || !unicode.IsLetter(next)): // not the apostrophe in ‘O’Malley’
			return value.String(), i
		}
		value.WriteRune(r)
	}
	return "", 0
}

// control reads what follows a backslash, and returns the character and the
// bytes used. What is no escape leaves the backslash standing.
func control(text string) (rune, int) {
	if r, ok := hex4(text); ok {
		if low, ok := hex4(strings.TrimPrefix(text[5:], `\`)); ok && text[5] == '\\' {
			if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
				return pair, 11
			}
		}
		return r, 5
	}
	if text != "" {
		if i := strings.IndexByte(`bfnrt/`, text[0]); i >= 0 {
			return rune("\b\f\n\r\t/"[i]), 1
		}
	}
	return '\\', 0
}

func hex4(text string) (rune, bool) {
	if len(text) < 5 || text[0] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(text[1:5], 16, 16)
	return rune(n), err == nil
}

// Format writes text as a string that String reads back.
func (q Quoting) Format(text string) string {
	var b strings.Builder
	b.WriteRune(q.Quote)
	for _, r := range text {
		switch {
		case q.Controls && r < ' ':
			fmt.Fprintf(&b, `\u%04x`, r)
			continue
		case r == q.Quote && q.Doubled:
			b.WriteRune(r)
		case r == q.Quote, r == q.Escape && q.Escape != 0:
			b.WriteRune(q.Escape)
		}
		b.WriteRune(r)
	}
	b.WriteRune(q.Quote)
	return b.String()
}

var number = regexp.MustCompile(`^[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?`)

// Number consumes a decimal number with an optional sign, if one comes next and
// does not run on into a word.
func (s *Scanner) Number() (tree.Literal, bool) {
	rest := s.Rest()
	text := number.FindString(rest)
	if text == "" || wordLength(rest[len(text):], "") > 0 {
		return tree.Literal{}, false
	}
	return tree.Literal{Span: s.Take(len(text)), Kind: tree.Number, Text: text}, true
}

// Constant consumes true, false or null, in any case, if one comes next.
func (s *Scanner) Constant() (tree.Literal, bool) {
	start := s.Pos()
	switch {
	case s.Keyword("true"):
		return tree.Literal{Span: s.Since(start), Kind: tree.Boolean, Text: "true"}, true
	case s.Keyword("false"):
		return tree.Literal{Span: s.Since(start), Kind: tree.Boolean, Text: "false"}, true
	case s.Keyword("null"):
		return tree.Literal{Span: s.Since(start), Kind: tree.Null}, true
	}
	return tree.Literal{}, false
}
