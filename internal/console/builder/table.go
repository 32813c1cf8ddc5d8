package builder

import (
	"fmt"
	"strings"
	"unicode"
)

// Table returns the [[group]] table for a rule. It always names the language, so that it means
// the same in any file.
func Table(name, syntax, rule string) string {
	return fmt.Sprintf("[[group]]\nname = %s\nsyntax = %s\nrule = %s\n", basicString(name), basicString(syntax), ruleString(rule))
}

// ruleString prefers TOML's literal strings, in which a rule reads as it was typed.
// The TOML library writes only basic ones.
func ruleString(rule string) string {
	needsEscape := func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }
	switch {
	case strings.ContainsFunc(rule, needsEscape), strings.Contains(rule, "'''"):
		return basicString(rule)
	case strings.Contains(rule, "\n"):
		return "'''\n" + rule + "'''"
	case !strings.Contains(rule, "'"):
		return "'" + rule + "'"
	case !strings.ContainsAny(rule, `"\`):
		return basicString(rule)
	}
	return "'''" + rule + "'''"
}

func basicString(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case unicode.IsControl(r):
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}
