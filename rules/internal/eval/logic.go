package eval

import (
	"cmp"
	"slices"

	"ldapd/internal/directory"
	"ldapd/rules/internal/tree"
)

// condition is a compiled node of the tree.
type condition interface {
	judge(e *evaluation, at focus) Truth
	explain(e *evaluation, at focus) Explanation
	effort() effort
}

// effort ranks conditions, so that cheap ones narrow the candidates first.
type effort uint8

const (
	byLookup effort = iota
	byValue
	byEntry
)

// label is how a condition appears in an explanation.
type label struct {
	tree.Span
	term string
}

func (l label) explanation(truth Truth) Explanation {
	return Explanation{Term: l.term, Start: l.Start, End: l.End, Truth: truth}
}

// junction is "and" or "or".
type junction struct {
	label
	// decisive is the truth of a term that settles the whole: False for "and".
	decisive        Truth
	terms, byEffort []condition
	hardest         effort
}

func newJunction(at tree.Span, decisive Truth, terms []condition) *junction {
	j := &junction{decisive: decisive, terms: terms, byEffort: slices.Clone(terms)}
	j.label = label{at, [...]string{False: "and", True: "or"}[decisive]}
	slices.SortStableFunc(j.byEffort, func(a, b condition) int { return cmp.Compare(a.effort(), b.effort()) })
	if len(terms) > 0 {
		j.hardest = j.byEffort[len(terms)-1].effort()
	} else {
		j.term = [...]string{False: "everyone", True: "nobody"}[decisive]
	}
	return j
}

func (j *junction) effort() effort { return j.hardest }

func (j *junction) judge(e *evaluation, at focus) Truth {
	result := not(j.decisive)
	for _, term := range j.byEffort {
		switch truth := term.judge(e, at); truth {
		case j.decisive:
			return truth
		case Unknown:
			result = Unknown
		default:
		}
	}
	return result
}

func (j *junction) explain(e *evaluation, at focus) Explanation {
	x := j.explanation(j.judge(e, at))
	for _, term := range j.terms {
		x.Children = append(x.Children, term.explain(e, at))
	}
	return x
}

type negation struct {
	label
	of condition
}

func (n *negation) effort() effort {
	if n.of == nil {
		return byEntry
	}
	return max(n.of.effort(), byValue) // it leaves many candidates
}

func (n *negation) judge(e *evaluation, at focus) Truth { return not(n.of.judge(e, at)) }

func (n *negation) explain(e *evaluation, at focus) Explanation {
	inner := n.of.explain(e, at)
	x := n.explanation(not(inner.Truth))
	x.Children = []Explanation{inner}
	return x
}

// within holds for the entries that a search would reach.
type within struct {
	label
	base   directory.Key
	scope  directory.Scope
	schema *directory.Schema
}

func (w *within) effort() effort { return byValue }

func (w *within) judge(_ *evaluation, at focus) Truth {
	return truthOf(w.scope.Covers(w.base, w.schema.Fold(at.entry.Key())))
}

func (w *within) explain(e *evaluation, at focus) Explanation {
	x := w.explanation(w.judge(e, at))
	x.Values = []string{at.entry.DN()}
	return x
}
