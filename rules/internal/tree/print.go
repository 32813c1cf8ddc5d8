package tree

import "strings"

// Infix prints the logical skeleton of a tree, for languages that write "and"
// and "or" between their terms.
type Infix struct {
	// And and Or stand between terms, spaces included. Not comes before a term
	// in parentheses.
	And, Or, Not string
	// Empty is how an And with no terms is written.
	Empty string
	// Leaf prints every other node.
	Leaf func(Node) string
}

// Print writes node with the parentheses that keep its shape.
func (p Infix) Print(node Node) string {
	switch n := node.(type) {
	case Or:
		return p.join(n.Terms, p.Or, false)
	case And:
		if len(n.Terms) == 0 {
			return p.Empty
		}
		return p.join(n.Terms, p.And, true)
	case Not:
		if and, ok := n.Term.(And); ok && len(and.Terms) == 0 && strings.HasPrefix(p.Empty, "(") {
			return p.Not + p.Empty
		}
		return p.Not + "(" + p.Print(n.Term) + ")"
	}
	return p.Leaf(node)
}

func (p Infix) join(terms []Node, separator string, inAnd bool) string {
	parts := make([]string, len(terms))
	for i, term := range terms {
		parts[i] = p.Print(term)
		and, isAnd := term.(And)
		if _, isOr := term.(Or); isOr || inAnd && isAnd && len(and.Terms) > 0 {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	return strings.Join(parts, separator)
}
