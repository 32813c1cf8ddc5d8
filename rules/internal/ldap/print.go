package ldap

import (
	"fmt"
	"strings"
	"unicode"

	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made.
func Print(rule *tree.Rule) string {
	if and, ok := rule.Root.(tree.And); ok && len(and.Terms) > 0 {
		if within, ok := and.Terms[0].(tree.Within); ok {
			return "ldap:///" + encode(within.Base.String()) + "??" + scopes[within.Scope] + "?" + encode(printFilters(and.Terms[1:]...))
		}
	}
	return printFilters(rule.Root)
}

func printFilters(nodes ...tree.Node) string {
	var b strings.Builder
	for _, node := range nodes {
		switch n := node.(type) {
		case tree.And:
			b.WriteString("(&" + printFilters(n.Terms...) + ")")
		case tree.Or:
			b.WriteString("(|" + printFilters(n.Terms...) + ")")
		case tree.Not:
			b.WriteString("(!" + printFilters(n.Term) + ")")
		case tree.Assertion:
			b.WriteString(n.Term.String())
		}
	}
	return b.String()
}

// encode escapes what would not survive as a part of a URL.
func encode(text string) string {
	var b strings.Builder
	for _, c := range []byte(text) {
		if c == '?' || c == '%' || c < ' ' || c >= unicode.MaxASCII {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}
