// Package caution finds the places where a valid rule is unlikely to mean what
// its author meant. It reads only the rule, and never changes its members.
package caution

import "ldapd/rules/internal/tree"

const maxCautions = 20

// Find returns the cautions of a rule, in the order of its text.
func Find(text string, rule *tree.Rule) []*tree.Error {
	f := finder{text: text}
	f.node(rule.Root, afterNothing)
	return f.found
}

type finder struct {
	text  string
	found []*tree.Error
}

func (f *finder) add(at tree.Span, message, suggestion string) {
	if len(f.found) < maxCautions {
		f.found = append(f.found, tree.NewError(f.text, at, message, suggestion))
	}
}

func (f *finder) node(node tree.Node, after leftOperator) {
	switch n := node.(type) {
	case tree.Or:
		for _, term := range n.Terms {
			f.node(term, afterNothing)
		}
	case tree.And:
		for _, term := range n.Terms {
			f.child(term, n, afterAnd)
		}
	case tree.Not:
		f.child(n.Term, n, afterNot)
	case tree.Each:
		f.reach(n, after)
		f.node(n.Where, afterNothing)
	case tree.Call:
		f.node(n.Where, afterNothing)
	case tree.Test:
		f.operands(n.Op == tree.Matches, n.Subject)
		f.operands(n.Op == tree.Matches, n.Args...)
	case tree.Assertion:
		f.assertion(n)
	}
}

func (f *finder) child(child, parent tree.Node, after leftOperator) {
	if f.enclosed(child, parent) {
		after = afterNothing
	}
	f.node(child, after)
}

func (f *finder) operands(arePatterns bool, operands ...tree.Operand) {
	for _, operand := range operands {
		switch o := operand.(type) {
		case tree.Literal:
			if f.controls(o.Span, o.Text, arePatterns); arePatterns {
				f.pattern(o)
			}
		case tree.Concat:
			f.operands(false, o.Parts...)
		case tree.Transform:
			f.operands(false, o.Of)
			f.operands(false, o.Args...)
		}
	}
}
