package powershell

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"ldapd/rules/internal/tree"
)

var (
	integer    = regexp.MustCompile(`^(?i)[+-]?(0x[0-9a-f]+|[0-9]+)$`)
	truthValue = regexp.MustCompile(`^(?i)\$(true|false)$`)
	hexEscape  = regexp.MustCompile(`\\[0-9A-Fa-f]{2}`)
	expandable = regexp.MustCompile("(^|[^`])\\$[\\pL\\d_({]")
)

// inDoubleQuotes reads PowerShell's escapes in a filter that stands between them.
var inDoubleQuotes = strings.NewReplacer("`$", "$", "``", "`", "`\"", `"`, `""`, `"`)

const noVariables = "a rule has no variables"

func (p parser) value() tree.Operand {
	if p.Peek("$(") || p.Peek("(") || p.Peek("[") {
		return p.expression()
	}
	return p.literal()
}

func (p parser) literal() tree.Literal {
	if text, ok := p.text(); ok {
		text.Text = p.unescape(text.Span, text.Text)
		return text
	}
	start := p.Pos()
	isVariable := p.Symbol("$") || p.Symbol("`$")
	if constant, ok := p.Constant(); ok {
		if constant.Span = p.Since(start); constant.Kind == tree.Null {
			p.Fail(constant.Span, "a filter cannot compare with null", "write -notlike '*' for no value, or -like '*' for any")
		}
		return constant
	}
	word, _ := p.Word(".+-")
	if isVariable {
		p.Fail(p.Since(start), noVariables, "write its value, or a time such as (Get-Date).AddDays(-90)")
	}
	n, ok := parseInteger(word)
	if !ok {
		p.Reset(start)
		p.Expected("a value", "put text and dates in quotes")
	}
	// As a string it suits text too, as it does in an LDAP filter.
	return tree.Literal{Span: p.Since(start), Text: strconv.FormatInt(n, 10)}
}

func parseInteger(word string) (int64, bool) {
	base := 10
	if strings.ContainsAny(word, "xX") {
		base = 0
	}
	n, err := strconv.ParseInt(word, base, 64)
	return n, err == nil && integer.MatchString(word)
}

// text reads a string, and leaves LDAP's escapes in it.
func (p parser) text() (tree.Literal, bool) {
	text, ok := p.nested()
	if !ok && p.around != "" && p.around != "{" && (p.Peek(p.around) || p.Peek("`\"")) {
		p.Fail(p.Next(), "this value has the quotes of the filter around it", "put the filter between { and }, and write each quote once")
	} else if !ok {
		text, ok = p.String(singleQuoted, doubleQuoted)
		if ok && p.around == "'" { // so the value is in double quotes
			text.Text = strings.ReplaceAll(text.Text, "''", "'")
		}
	}
	switch {
	case ok && text.Text == "":
		p.Fail(text.Span, "a filter cannot compare with an empty string", "write -notlike '*' for no value, or -like '*' for any")
	case p.around == `"` || p.around == "“": // PowerShell has read that string before the module does
		if truth := truthValue.FindStringSubmatch(text.Text); truth != nil {
			text.Text = strings.ToUpper(truth[1])
		} else if expandable.MatchString(text.Text) {
			p.Fail(text.Span, noVariables, "write its value, or put the filter between { and } if the $ is meant")
		}
		text.Text = inDoubleQuotes.Replace(text.Text)
	}
	return text, ok
}

// nestedStrings match a value that has the quotes of the filter around it, escaped, and no quote inside.
var nestedStrings = map[string]*regexp.Regexp{
	"'": regexp.MustCompile(`^''([^']+)''`),
	`"`: regexp.MustCompile("^[`\"]\"([^`\"]+)[`\"]\""),
}

func (p parser) nested() (tree.Literal, bool) {
	if pattern := nestedStrings[p.around]; pattern != nil {
		if found := pattern.FindStringSubmatch(p.Rest()); found != nil {
			return tree.Literal{Span: p.Take(len(found[0])), Kind: tree.String, Text: found[1]}, true
		}
	}
	return tree.Literal{}, false
}

// unescape reads LDAP's escapes, such as \5c. Any other backslash stands for itself.
func (p parser) unescape(at tree.Span, text string) string {
	text = hexEscape.ReplaceAllStringFunc(text, func(escape string) string {
		n, _ := strconv.ParseUint(escape[1:], 16, 8)
		return string([]byte{byte(n)})
	})
	if !utf8.ValidString(text) {
		p.Fail(at, "a backslash and two hex digits are one byte, and these make no text", `write \5c for a backslash`)
	}
	return text
}

// pattern reads the value of -like, and also returns the parts between its wildcards.
func (p parser) pattern() (tree.Literal, []string) {
	pattern, ok := p.text()
	if !ok {
		pattern = p.literal()
	}
	var parts []string
	written := strings.Split(pattern.Text, "*")
	for i, part := range written {
		if part != "" || i == 0 || i == len(written)-1 {
			parts = append(parts, p.unescape(pattern.Span, part))
		}
	}
	pattern.Text = strings.Join(parts, "*")
	return pattern, parts
}
