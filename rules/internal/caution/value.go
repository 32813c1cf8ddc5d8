package caution

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"ldapd/rules/internal/tree"
)

// escapes are what TOML and JSON read as control characters.
var escapes = map[rune]struct{ written, name string }{
	'\b': {`\b`, "a backspace"}, '\t': {`\t`, "a tab"}, '\n': {`\n`, "a line break"},
	'\f': {`\f`, "a form feed"}, '\r': {`\r`, "a carriage return"}, '\x1b': {`\e`, "an escape character"},
}

// controls warns of a control character that was probably meant as a backslash
// and a letter. One that is written by its number is deliberate.
func (f *finder) controls(at tree.Span, value string, isPattern bool) {
	source := f.text[at.Start:at.End]
	for _, r := range value {
		escape, known := escapes[r]
		switch {
		case !known, isPattern && unicode.IsSpace(r): // in a pattern, \t and a tab mean the same
			continue
		case strings.ContainsRune(source, r):
			f.add(at, fmt.Sprintf("this value holds %s, which is what %s means between TOML's double quotes", escape.name, escape.written),
				"put the rule between ''' and ''', or double the backslash, and keep each value on one line")
		case strings.Contains(source, escape.written) && !strings.Contains(value, "\r\n"):
			f.add(at, fmt.Sprintf("this value holds %s, which is what %s means in this language", escape.name, escape.written),
				fmt.Sprintf(`double the backslash, or write \u%04x if that is meant`, r))
		default:
			continue
		}
		return
	}
}

func (f *finder) assertion(item tree.Assertion) {
	value := item.Term.Value
	if parts := item.Term.Substrings; parts != nil {
		value = parts.Initial + strings.Join(parts.Middle, "") + parts.Final
	}
	f.controls(item.Span, value, false)
}

// dialects are the parts of a regular expression that Go reads in another way
// than .NET, in which the vendor's rules are written.
var dialects = []struct {
	form                *regexp.Regexp
	message, suggestion string
}{
	{
		regexp.MustCompile(`\\[wW]`),
		`\w and \W know only the letters A to Z here, so "ü" is no word character`,
		`write [\pL\pN_] for the letters and digits of every script, or [a-z0-9_] for these alone`,
	},
	{
		regexp.MustCompile(`\\[bB][(?:]*[^\PL\x00-\x7f]|[^\PL\x00-\x7f]\)*\\[bB]`),
		`\b and \B know only the letters A to Z here, so they find no edge of a word at a letter such as "ü"`,
		`write (^|\PL) before the word and (\PL|$) after it`,
	},
	{
		regexp.MustCompile(`(^|[^\\])\[[^\]]*[^\]\\]-\[[^\]:][^\]]*\]\]`),
		`one class cannot be subtracted from another here, so this is a class followed by "]"`,
		"list the characters that remain",
	},
}

func (f *finder) pattern(literal tree.Literal) {
	text := strings.ReplaceAll(literal.Text, `\\`, "/") // an escaped backslash starts no escape
	for _, d := range dialects {
		if d.form.MatchString(text) {
			f.add(literal.Span, d.message, d.suggestion)
		}
	}
}
