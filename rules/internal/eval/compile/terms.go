package compile

import (
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/tree"
)

// termNeeds is what one comparison of a rule reads.
type termNeeds struct {
	at    tree.Span
	needs eval.Needs
}

// NeedsOf returns what one term of an explanation reads.
func (p *Program) NeedsOf(term *eval.Explanation) eval.Needs {
	found := termNeeds{tree.Span{End: len(p.text) + 1}, p.needs}
	for _, t := range p.terms() {
		if t.at.Start <= term.Start && term.End <= t.at.End && t.at.End-t.at.Start < found.at.End-found.at.Start {
			found = t
		}
	}
	return found.needs
}

func (p *Program) appendTerms(terms []termNeeds, nodes ...tree.Node) []termNeeds {
	for _, node := range nodes {
		if each, ok := node.(tree.Each); ok {
			if apart, ok := hoisted(each); ok {
				node = apart
			}
		}
		switch n := node.(type) {
		case tree.And:
			terms = p.appendTerms(terms, n.Terms...)
		case tree.Or:
			terms = p.appendTerms(terms, n.Terms...)
		case tree.Not:
			terms = p.appendTerms(terms, n.Term)
		default:
			b := p.builder()
			b.condition(node, subjectScope(p.rule.Devices))
			terms = append(terms, termNeeds{node.Range(), b.needs.sorted()})
		}
	}
	return terms
}
