package cybozu

import (
	"strings"

	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made.
func Print(rule *tree.Rule) string {
	return tree.Infix{And: " and ", Or: " or ", Not: "not ", Leaf: printTest}.Print(rule.Root)
}

func printTest(node tree.Node) string {
	test, _ := node.(tree.Test)
	key, _ := test.Subject.(tree.Path)
	switch {
	case test.Op == tree.Present:
		return key.Name + " = " + quoting.Format(noTitle)
	case test.Negated:
		return key.Name + " not in (" + printValues(test.Args) + ")"
	case test.Op == tree.Equal:
		return key.Name + " in (" + printValues(test.Args) + ")"
	}
	return key.Name + " " + symbol(test.Op) + " " + printValues(test.Args)
}

func symbol(op tree.Op) string {
	for _, c := range comparisons {
		if op == c.op || op == c.onUnits {
			return c.symbol
		}
	}
	return ""
}

func printValues(args []tree.Operand) string {
	values := make([]string, len(args))
	for i, arg := range args {
		literal, _ := arg.(tree.Literal)
		values[i] = quoting.Format(literal.Text)
	}
	return strings.Join(values, ", ")
}
