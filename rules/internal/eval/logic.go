package eval

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/rules/internal/tree"
)

// condition is a compiled node of the tree.
type condition interface {
	judge(e *evaluation, at focus) Truth
	explain(e *evaluation, at focus) Explanation
	// selectFrom judges the candidates, which are part of the population.
	selectFrom(p *population, candidates *roaring.Bitmap) outcome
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
	result := j.decisive.not()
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

func (j *junction) selectFrom(p *population, candidates *roaring.Bitmap) outcome {
	if j.decisive == True {
		return j.selectAny(p, candidates)
	}
	doubted := nobody
	for _, term := range j.byEffort {
		if candidates.IsEmpty() {
			break
		}
		o := term.selectFrom(p, candidates)
		candidates, doubted = union(o.yes, o.unknown), union(doubted, o.unknown)
	}
	return outcome{without(candidates, doubted), roaring.And(candidates, doubted)}
}

func (j *junction) selectAny(p *population, candidates *roaring.Bitmap) outcome {
	yes, unknown := roaring.New(), roaring.New()
	for _, term := range j.byEffort {
		o := term.selectFrom(p, candidates)
		yes.Or(o.yes)
		unknown.Or(o.unknown)
	}
	return outcome{yes, without(unknown, yes)}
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

func (n *negation) judge(e *evaluation, at focus) Truth { return n.of.judge(e, at).not() }

func (n *negation) explain(e *evaluation, at focus) Explanation {
	inner := n.of.explain(e, at)
	x := n.explanation(inner.Truth.not())
	x.Children = []Explanation{inner}
	return x
}

func (n *negation) selectFrom(p *population, candidates *roaring.Bitmap) outcome {
	return n.of.selectFrom(p, candidates).not(candidates)
}
