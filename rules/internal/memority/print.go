package memority

import (
	"regexp"
	"strings"

	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made, always in the text form.
func Print(rule *tree.Rule) string { return printNode(rule.Root) }

func printNode(node tree.Node) string {
	return tree.Infix{And: " AND ", Or: " OR ", Not: "NOT ", Empty: "()", Leaf: printLeaf}.Print(node)
}

func printLeaf(node tree.Node) string {
	if call, ok := node.(tree.Call); ok {
		return printName(call.Function) + "(" + printNode(call.Where) + ")"
	}
	test, _ := node.(tree.Test)
	property, _ := test.Subject.(tree.Path)
	operator := operatorOf(test)
	condition := printName(property.Name) + " " + operator.formula
	switch operator.values {
	case 0:
		return condition
	case list:
		return condition + " (" + printValues(test.Args, ", ") + ")"
	}
	return condition + " " + printValues(test.Args, " AND ")
}

var (
	plainName = regexp.MustCompile(`^[A-Za-z_]\w*(\.[A-Za-z_]\w*)*$`)
	keyword   = regexp.MustCompile(`^(?i:not|and|or)\b`)
)

func printName(name string) string {
	if plainName.MatchString(name) && !keyword.MatchString(name) {
		return name
	}
	return nameQuoting.Format(name)
}

func printValues(values []tree.Operand, separator string) string {
	texts := make([]string, len(values))
	for i, value := range values {
		switch literal, ok := value.(tree.Literal); {
		case !ok:
			texts[i] = eachValue
		case literal.Kind == tree.String:
			texts[i] = valueQuoting.Format(literal.Text)
		default:
			texts[i] = literal.Text
		}
	}
	return strings.Join(texts, separator)
}
