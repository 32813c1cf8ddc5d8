package entra

import (
	"regexp"
	"strings"

	"ldapd/rules/internal/tree"
)

const (
	now = "system.now"
	// escapedQuote may stand around a value that has no other quotes.
	escapedQuote = "`\""
)

// These only tell the kinds of value apart. The compiler reads them.
var (
	numberOrTimestamp = regexp.MustCompile(`(?i)^([+-]?\d+(\.\d+)?|\d{4}-\d\d-\d\d(T[\d:.Z+-]+)?)$`)
	duration          = regexp.MustCompile(`^[Pp][0-9A-Za-z.]+$`)
)

func (p parser) arguments(c comparison) []tree.Operand {
	if c.list {
		return p.List("[", "]", func() tree.Operand { return p.value(c) })
	}
	if p.Peek("[") {
		p.Fail(p.Next(), "-"+c.name+" takes one value", "use -in or -notIn with a list")
	}
	return []tree.Operand{p.value(c)}
}

func (p parser) value(after comparison) tree.Operand {
	if value, ok := p.text(); ok {
		return value
	}
	if value, ok := p.constant(); ok {
		if value.Kind == tree.Null && (after.op != tree.Equal || after.list) {
			p.Fail(value.Span, "-"+after.name+" cannot compare with null", `use -eq or -ne, or write "null" for the word`)
		}
		return value
	}
	if value, ok := p.present(); ok {
		return value
	}
	return p.unquoted()
}

// text reads a string. Entra wants an apostrophe doubled in either kind of quotes.
func (p parser) text() (tree.Literal, bool) {
	if rest, ok := strings.CutPrefix(p.Rest(), escapedQuote); ok {
		inside, _, closed := strings.Cut(rest, escapedQuote)
		span := p.Take(len(inside) + 2*len(escapedQuote))
		if !closed {
			p.Fail(span, "this string is never closed", "add "+escapedQuote+" at its end")
		}
		return tree.Literal{Span: span, Text: `"` + undouble(inside) + `"`}, true
	}
	if value, ok := p.String(doubleQuoted); ok {
		value.Text = undouble(value.Text)
		return value, true
	}
	return p.String(singleQuoted)
}

func undouble(text string) string { return strings.ReplaceAll(text, "''", "'") }

// constant also takes PowerShell's $true, $false and $null.
func (p parser) constant() (tree.Literal, bool) {
	start := p.Pos()
	p.Symbol("$")
	value, ok := p.Constant()
	if !ok {
		p.Reset(start)
	}
	value.Span = p.Since(start)
	return value, ok
}

// present reads system.now and its shift, which may be in parentheses together.
func (p parser) present() (tree.Now, bool) {
	start := p.Pos()
	enclosed := p.Symbol("(")
	if !p.Keyword(now) {
		p.Reset(start)
		return tree.Now{}, false
	}
	value := tree.Now{Minus: p.operator("minus")}
	if value.Minus || p.operator("plus") {
		value.Period = p.period()
	}
	if enclosed {
		p.Expect(")")
	}
	value.Span = p.Since(start)
	return value, true
}

func (p parser) period() string {
	word, span := p.Word(".")
	if !duration.MatchString(word) {
		p.Reset(span.Start)
		p.Expected("a duration", "write it in ISO 8601 without quotes, such as P30D or PT12H")
	}
	return strings.ToUpper(word)
}

// unquoted reads a number or a timestamp. Either becomes a string, which suits
// any type that can read it: Entra compares numbers with its text properties.
func (p parser) unquoted() tree.Literal {
	word, span := p.Word(".:+-")
	if !numberOrTimestamp.MatchString(word) {
		p.Reset(span.Start)
		p.Expected("a value", "put text in double quotes", now)
	}
	return tree.Literal{Span: span, Text: word}
}
