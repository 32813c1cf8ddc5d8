package review

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"ldapd/internal/config"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// nameOf makes a warning's name out of words, on one line.
func nameOf(words ...string) string {
	blank := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }
	return strings.Join(strings.FieldsFunc(strings.Join(words, " "), blank), " ")
}

// warn adds a warning about a setting, unless the table acknowledges its name.
func (r *review) warn(table inspect.Table, setting, name string, err error, hint string) {
	if !slices.Contains(table.Acknowledge, name) {
		r.warnings = append(r.warnings, table.Problem(setting, config.WithHint(err, withAcknowledgement(hint, table, name)), true))
	}
}

// warnAt is warn for a place in the rule.
func (r *review) warnAt(table inspect.Table, name string, at *rules.Error) {
	if !slices.Contains(table.Acknowledge, name) {
		placed := *at
		placed.Suggestion = withAcknowledgement(at.Suggestion, table, name)
		r.warnings = append(r.warnings, table.Problem("rule", &placed, true))
	}
}

func withAcknowledgement(hint string, table inspect.Table, name string) string {
	how := fmt.Sprintf("give the group acknowledge = [%s]", quote(name))
	if len(table.Acknowledge) > 0 {
		how = fmt.Sprintf("add %s to the group's acknowledge", quote(name))
	}
	switch {
	case hint == "":
		return "if this is expected, " + how
	case strings.HasSuffix(hint, "?"):
		return hint + " If not, " + how
	}
	return hint + "; if this is expected, " + how
}

// quote writes a TOML string. Names hold only printable characters, which Go quotes alike.
func quote(name string) string {
	if strings.ContainsAny(name, `"\`) && !strings.Contains(name, "'") {
		return "'" + name + "'"
	}
	return strconv.Quote(name)
}
