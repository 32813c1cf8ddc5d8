package scim

import (
	"slices"

	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made, in any dialect.
func Print(rule *tree.Rule) string { return printFilter(rule.Root) }

func printFilter(node tree.Node) string {
	return tree.Infix{And: " and ", Or: " or ", Not: "not ", Leaf: printTerm}.Print(node)
}

func printTerm(node tree.Node) string {
	if each, ok := node.(tree.Each); ok {
		return each.Over.Name + "[" + printFilter(each.Where) + "]"
	}
	test, _ := node.(tree.Test)
	path, _ := test.Subject.(tree.Path)
	i := slices.IndexFunc(operators, func(o operator) bool { return o.op == test.Op && o.negated == test.Negated })
	text := path.Name + " " + operators[i].name
	for _, arg := range test.Args {
		value, _ := arg.(tree.Literal)
		text += " " + quoting.Literal(value)
	}
	return text
}
