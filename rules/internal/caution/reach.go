package caution

import (
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// leftOperator is the operator before a term, with no parenthesis between them.
type leftOperator uint8

const (
	afterNothing leftOperator = iota // or after "or", which binds loosest
	afterAnd
	afterNot
)

// maxRepeated is the longest rule that a suggestion writes out again.
const maxRepeated = 300

// reach warns of a quantifier, such as Entra's -all, that runs on into terms which
// are not about its values, where ending it before them would give other members.
func (f *finder) reach(each tree.Each, after leftOperator) {
	if f.enclosed(each.Where, each) {
		return
	}
	end, intoAnd, intoOr := f.ownTerms(each.Where)
	var effect string
	switch {
	case after == afterNot && (intoAnd || intoOr):
		effect = "they are negated with it"
	case each.All && intoAnd:
		effect = "an entry with no value passes whatever they say"
	case !each.All && intoOr:
		effect = "an entry with no value fails whatever they say"
	case after == afterAnd && intoOr:
		effect = "the terms before it must hold for them too"
	default:
		return
	}
	end += len(f.text[end:]) - len(strings.TrimLeftFunc(f.text[end:], func(r rune) bool { return r == ')' || scan.IsSpace(r) }))
	end = len(strings.TrimRightFunc(f.text[:end], scan.IsSpace))
	suggestion := `to end it there, put "(" before the marked text and ")" after it`
	if len(f.text) <= maxRepeated {
		suggestion = "to end it there, write " + strings.TrimSpace(f.text[:each.Start]+"("+f.text[each.Start:end]+")"+f.text[end:])
	}
	message := "this test of each value of " + tree.Shown(each.Over.Name) + " also takes in the terms after it, so " + effect
	f.add(tree.Span{Start: each.Start, End: end}, message, suggestion)
}

// ownTerms returns where the last term that reads the value ends, and by which
// operators further terms follow.
func (f *finder) ownTerms(where tree.Node) (end int, intoAnd, intoOr bool) {
	last := where
	if or, ok := where.(tree.Or); ok {
		if last, intoOr = lastOnElement(or.Terms); f.enclosed(last, or) {
			return last.Range().End, false, intoOr
		}
	}
	if and, ok := last.(tree.And); ok && len(and.Terms) > 0 {
		last, intoAnd = lastOnElement(and.Terms)
	}
	return last.Range().End, intoAnd, intoOr
}

func lastOnElement(terms []tree.Node) (last tree.Node, followed bool) {
	i := len(terms) - 1
	for i > 0 && !tree.ReadsElement(terms[i]) {
		i--
	}
	return terms[i], i < len(terms)-1
}

// enclosed reports whether a bracket inside the parent closes right after the child.
func (f *finder) enclosed(child, parent tree.Node) bool {
	end := child.Range().End
	rest := strings.TrimLeftFunc(f.text[end:max(end, parent.Range().End)], scan.IsSpace)
	return strings.HasPrefix(rest, ")") || strings.HasPrefix(rest, "]")
}
