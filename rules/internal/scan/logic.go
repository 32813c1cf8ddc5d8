package scan

import (
	"fmt"

	"ldapd/rules/internal/tree"
)

// Enter goes one level deeper, or fails past the limit. Every recursive
// production calls it, and Leave when it is done.
func (s *Scanner) Enter() {
	if s.depth++; s.depth > tree.MaxDepth {
		at := tree.Span{Start: max(s.end-1, 0), End: s.end}
		s.Fail(at, fmt.Sprintf("the rule nests more than %d levels deep", tree.MaxDepth), "flatten it, or split it into several groups")
	}
}

// Leave undoes Enter.
func (s *Scanner) Leave() { s.depth-- }

// Logic is the grammar that the infix languages share:
//
//	or    = and { Or and }
//	and   = unary { And unary }
//	unary = Not unary | "(" or ")" | Term
type Logic struct {
	// Or, And and Not consume their operator if it comes next. Not may be nil.
	Or, And, Not func() bool
	// Term parses one condition. It must consume something or fail.
	Term func() tree.Node
	// OwnParentheses leaves "(" to Term, for languages where it may also open a
	// value. Such a Term calls Enter itself.
	OwnParentheses bool
}

// Expression parses the longest expression that comes next.
func (s *Scanner) Expression(l Logic) tree.Node {
	span, terms := s.chain(l.Or, func() tree.Node { return s.conjunction(l) })
	if len(terms) == 1 {
		return terms[0]
	}
	return tree.Or{Span: span, Terms: terms}
}

func (s *Scanner) conjunction(l Logic) tree.Node {
	span, terms := s.chain(l.And, func() tree.Node { return s.unary(l) })
	if len(terms) == 1 {
		return terms[0]
	}
	return tree.And{Span: span, Terms: terms}
}

func (s *Scanner) chain(operator func() bool, term func() tree.Node) (tree.Span, []tree.Node) {
	start := s.Pos()
	terms := []tree.Node{term()}
	for operator() {
		terms = append(terms, term())
	}
	return s.Since(start), terms
}

func (s *Scanner) unary(l Logic) tree.Node {
	start := s.Pos()
	switch {
	case l.Not != nil && l.Not():
		if !s.Peek("(") { // "not (" is one level, which the parenthesis counts
			s.Enter()
			defer s.Leave()
		}
		term := s.unary(l)
		return tree.Not{Span: s.Since(start), Term: term}
	case !l.OwnParentheses && s.Symbol("("):
		return s.Nested(l, ")")
	}
	return l.Term()
}

// Nested parses an expression one level down, and then its closing bracket.
func (s *Scanner) Nested(l Logic, closing string) tree.Node {
	s.Enter()
	defer s.Leave()
	node := s.Expression(l)
	s.Expect(closing)
	return node
}

// List parses one or more items, with commas between them, in brackets.
func (s *Scanner) List(opening, closing string, item func() tree.Operand) []tree.Operand {
	if !s.Symbol(opening) {
		s.Expected("a list", "put the values between "+opening+" and "+closing+", with commas between them")
	}
	items := []tree.Operand{item()}
	for s.Symbol(",") {
		items = append(items, item())
	}
	if !s.Symbol(closing) {
		s.Expected(`"," or `+tree.Shown(closing), "put commas between the values, and "+closing+" after the last")
	}
	return items
}
