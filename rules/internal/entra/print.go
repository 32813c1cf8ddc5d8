package entra

import (
	"slices"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made.
func Print(rule *tree.Rule) string {
	if manager, ok := managerOf(rule); ok {
		return directReports + " " + printValue(manager)
	}
	return printer{object: scan.ObjectOf(rule)}.expression(rule.Root)
}

// managerOf returns the manager, if the rule is one of direct reports.
func managerOf(rule *tree.Rule) (tree.Literal, bool) {
	test, _ := rule.Root.(tree.Test)
	path, _ := test.Subject.(tree.Path)
	if rule.Devices || path.Name != managerID || test.Op != tree.Equal || test.Negated || len(test.Args) != 1 {
		return tree.Literal{}, false
	}
	manager, ok := test.Args[0].(tree.Literal)
	return manager, ok && manager.Kind == tree.String
}

type printer struct {
	object     scan.Object
	collection tree.Path
}

// expression writes a node that nothing follows, so -any and -all need no parentheses.
func (p printer) expression(node tree.Node) string {
	if each, ok := node.(tree.Each); ok {
		return p.quantified(each)
	}
	return tree.Infix{And: " -and ", Or: " -or ", Not: "-not ", Leaf: p.term}.Print(node)
}

func (p printer) term(node tree.Node) string {
	test, ok := node.(tree.Test)
	if !ok {
		return "(" + p.expression(node) + ")"
	}
	list := len(test.Args) > 1
	i := slices.IndexFunc(comparisons, func(c comparison) bool {
		return c.op == test.Op && c.negated == test.Negated && c.list == list
	})
	values := scan.Join(test.Args, ", ", printValue)
	if list {
		values = "[" + values + "]"
	}
	path, _ := test.Subject.(tree.Path)
	return p.property(path) + " -" + comparisons[i].name + " " + values
}

func (p printer) quantified(each tree.Each) string {
	quantifier := " -any ("
	if each.All {
		quantifier = " -all ("
	}
	return p.property(each.Over) + quantifier + printer{p.object, each.Over}.expression(each.Where) + ")"
}

// property writes the parts of an element after "_", which always works, but for
// the two collections to whose elements Entra gives a name.
func (p printer) property(path tree.Path) string {
	switch name := elementName(p.collection); {
	case !path.Element:
		return string(p.object) + "." + path.Name
	case path.Name == "":
		return element
	case name == "group" || name == "assignedPlan":
		return name + "." + path.Name
	}
	return element + "." + path.Name
}

func printValue(operand tree.Operand) string {
	moment, isNow := operand.(tree.Now)
	switch {
	case !isNow:
		literal, _ := operand.(tree.Literal)
		return strings.ReplaceAll(doubleQuoted.Literal(literal), "'", "''")
	case moment.Period == "":
		return now
	case moment.Minus:
		return now + " -minus " + moment.Period
	}
	return now + " -plus " + moment.Period
}
