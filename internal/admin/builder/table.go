package builder

import (
	"fmt"
	"strings"

	"ldapd/internal/common/terminal"
)

// Table begins a [[group]] table with the key "name" or "adopt". It always names the language of a rule, so that it
// means the same in any file.
func Table(key, value, syntax, rule string) string {
	table := fmt.Sprintf("[[group]]\n%s = %s\n", key, String(value))
	if rule == "" {
		return table
	}
	return table + fmt.Sprintf("syntax = %s\nrule = %s\n", String(syntax), RuleString(rule))
}

// RuleString prefers TOML's literal strings, in which a rule reads as it was typed.
// The TOML library writes only basic ones.
func RuleString(rule string) string {
	needsEscape := func(r rune) bool { return terminal.Unsafe(r) && r != '\n' && r != '\t' }
	switch {
	case strings.ContainsFunc(rule, needsEscape), strings.Contains(rule, "'''"):
		return String(rule)
	case strings.Contains(rule, "\n"):
		return "'''\n" + rule + "'''"
	case !strings.Contains(rule, "'"):
		return "'" + rule + "'"
	case !strings.ContainsAny(rule, `"\`):
		return String(rule)
	}
	return "'''" + rule + "'''"
}

// String writes a TOML string on one line.
func String(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case terminal.Unsafe(r) && r <= 0xFFFF:
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}
