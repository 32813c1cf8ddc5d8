package tree

import "slices"

// ReadsElement reports whether a node depends on the value of the Each around it.
func ReadsElement(node Node) bool {
	switch n := node.(type) {
	case And:
		return slices.ContainsFunc(n.Terms, ReadsElement)
	case Or:
		return slices.ContainsFunc(n.Terms, ReadsElement)
	case Not:
		return ReadsElement(n.Term)
	case Test:
		return isOfElement(n.Subject) || slices.ContainsFunc(n.Args, isOfElement)
	case Each:
		return n.Over.Element // inside it, the element is its own
	}
	return false
}

func isOfElement(operand Operand) bool {
	switch o := operand.(type) {
	case Path:
		return o.Element
	case Concat:
		return slices.ContainsFunc(o.Parts, isOfElement)
	case Transform:
		return isOfElement(o.Of) || slices.ContainsFunc(o.Args, isOfElement)
	}
	return false
}
