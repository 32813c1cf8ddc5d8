// Package knox reads and prints the expression language of Samsung Knox Manage.
//
//	rule      = or [ ";" ]
//	or        = and { "||" and }
//	and       = unary { "&&" unary }
//	unary     = "!" unary | term
//	term      = condition [ ( "==" | "!=" ) ( "true" | "false" ) ]
//	          | value [ ( "==" | "!=" | "<" | "<=" | ">" | ">=" ) value ]
//	condition = "(" or ")" | "Utils." function "(" value { "," argument } ")"
//	value     = chain { "+" chain }
//	chain     = primary { "." method "(" [ value { "," value } ] ")" }
//	primary   = ( "user" | "device" ) "." name { "." name }
//	          | string | number | "true" | "false" | "null" | "(" value ")"
package knox

import (
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Parse reads a rule.
func Parse(text string) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		p := &parser{Scanner: s}
		root := p.Expression(p.logic())
		p.Symbol(";")
		if p.object == "" {
			p.Fail(root.Range(), "the rule reads no property of users or devices", "write Utils.isNotBlank(user.userId) to select every user")
		}
		return &tree.Rule{Root: root, Devices: p.object == scan.Device}
	})
}

type parser struct {
	*scan.Scanner
	object scan.Object
}

func (p *parser) logic() scan.Logic {
	return scan.Logic{
		Or:   func() bool { p.Refuse(foreign); return p.Symbol("||") },
		And:  func() bool { return p.Symbol("&&") },
		Not:  func() bool { return p.Symbol("!") },
		Term: p.term, OwnParentheses: true,
	}
}

func (p *parser) term() tree.Node {
	p.Refuse(foreign)
	start := p.Pos()
	switch {
	case p.Peek(utils):
		return p.outcome(start, p.call())
	case !p.Symbol("("):
		return p.comparison(start, p.value())
	}
	// Only what is inside tells (a == b) from the start of (a + b).trim() == c.
	inside := p.Nested(p.logic(), ")")
	if value, ok := loneValue(inside); ok {
		return p.comparison(start, p.sum(start, p.methods(start, value)))
	}
	return p.outcome(start, inside)
}

// outcome reads the comparison with true or false that may follow a condition.
func (p *parser) outcome(start int, condition tree.Node) tree.Node {
	equal := p.Symbol("==")
	if !equal && !p.Symbol("!=") {
		return condition
	}
	holds := p.Keyword("true")
	if !holds && !p.Keyword("false") {
		p.Expected("true or false", "a condition needs no comparison, and ! negates it")
	}
	if equal == holds {
		return condition
	}
	return tree.Not{Span: p.Since(start), Term: condition}
}

func (p *parser) comparison(start int, left tree.Operand) tree.Node {
	p.Refuse(foreign)
	for _, c := range comparisons {
		if !p.Symbol(c.symbol) {
			continue
		}
		right, op := p.value(), c.op
		if isBackwards(left, right) {
			left, right, op = right, left, c.mirrored
		}
		return tree.Test{Span: p.Since(start), Subject: left, Op: op, Negated: c.negated, Args: []tree.Operand{right}}
	}
	if !p.AtEnd() && !p.Peek(")") && !p.Peek("&&") && !p.Peek("||") && !p.Peek(";") {
		p.Expected("an operator", "use ==, !=, <, <=, > or >=, or a function such as Utils.contains")
	}
	return alone(p.Since(start), left)
}

// isBackwards reports whether a comparison has its constant first. It is then
// turned round, so that it can use the index of its property.
func isBackwards(left, right tree.Operand) bool { return isConstant(left) && !isConstant(right) }

// alone makes a condition of a value, which must then be a boolean. The "true"
// is not in the text, so it has the span of the value, which loneValue looks for.
func alone(span tree.Span, value tree.Operand) tree.Node {
	yes := tree.Literal{Span: value.Range(), Kind: tree.Boolean, Text: "true"}
	return tree.Test{Span: span, Subject: value, Op: tree.Equal, Args: []tree.Operand{yes}}
}

// loneValue undoes alone.
func loneValue(node tree.Node) (tree.Operand, bool) {
	test, ok := node.(tree.Test)
	return test.Subject, ok && len(test.Args) == 1 && test.Args[0].Range() == test.Subject.Range()
}
