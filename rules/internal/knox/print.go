package knox

import (
	"fmt"
	"slices"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made.
func Print(rule *tree.Rule) string {
	return tree.Infix{And: " && ", Or: " || ", Not: "!", Leaf: printer{scan.ObjectOf(rule)}.test}.Print(rule.Root)
}

type printer struct{ object scan.Object }

func (p printer) test(node tree.Node) string {
	test, _ := node.(tree.Test)
	i := slices.IndexFunc(comparisons, func(c comparison) bool { return c.op == test.Op && c.negated == test.Negated })
	switch {
	case test.Offset != nil:
		return fmt.Sprintf("%s(%s, %s, '%s', %d)", utils+dateCompare,
			p.value(test.Subject), p.list(test.Args), comparisons[i].onDates, test.Offset.Milliseconds())
	case i >= 0 && len(test.Args) == 1 && !isBackwards(test.Subject, test.Args[0]):
		return p.value(test.Subject) + " " + comparisons[i].symbol + " " + p.value(test.Args[0])
	}
	return p.call(test)
}

func (p printer) call(test tree.Test) string {
	i := slices.IndexFunc(functions, func(f function) bool { return f.op == test.Op && f.negated == test.Negated })
	text := utils + functions[i].name + "(" + p.value(test.Subject)
	switch len(test.Args) {
	case 0:
		return text + ")"
	case 1:
		return text + ", " + p.list(test.Args) + ")"
	}
	return text + ", [" + p.list(test.Args) + "])"
}

func (p printer) value(operand tree.Operand) string {
	switch v := operand.(type) {
	case tree.Path:
		return string(p.object) + "." + v.Name
	case tree.Concat:
		return scan.Join(v.Parts, " + ", p.chain)
	case tree.Transform:
		return p.chain(v.Of) + "." + methodNames[v.Method] + "(" + p.list(v.Args) + ")"
	}
	literal, _ := operand.(tree.Literal)
	return quotings[0].Literal(literal)
}

// chain writes a value where a sum needs parentheses.
func (p printer) chain(operand tree.Operand) string {
	if _, isSum := operand.(tree.Concat); isSum {
		return "(" + p.value(operand) + ")"
	}
	return p.value(operand)
}

func (p printer) list(values []tree.Operand) string { return scan.Join(values, ", ", p.value) }
