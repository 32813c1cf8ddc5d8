package run

import (
	"cmp"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/tree"
)

// Condition is a compiled node of the tree.
type Condition interface {
	Judge(e *Evaluation, at Target) eval.Truth
	explain(e *Evaluation, at Target) eval.Explanation
	cost() cost
}

// cost ranks conditions, so that cheap ones narrow the candidates first.
type cost uint8

const (
	byLookup cost = iota
	byValue
	byEntry
)

// Label is how a condition appears in an explanation.
type Label struct {
	tree.Span
	Term string
}

func (l Label) explanation(truth eval.Truth) eval.Explanation {
	return eval.Explanation{Term: l.Term, Start: l.Start, End: l.End, Truth: truth}
}

// Junction is "and" or "or".
type Junction struct {
	Label
	// Decisive is the truth of a term that settles the whole: False for "and".
	Decisive             eval.Truth
	Terms, CheapestFirst []Condition
	highest              cost
}

// NewJunction joins terms. Without any, "and" is everyone and "or" nobody.
func NewJunction(at tree.Span, decisive eval.Truth, terms []Condition) *Junction {
	j := &Junction{Decisive: decisive, Terms: terms, CheapestFirst: slices.Clone(terms)}
	j.Label = Label{at, [...]string{eval.False: "and", eval.True: "or"}[decisive]}
	slices.SortStableFunc(j.CheapestFirst, func(a, b Condition) int { return cmp.Compare(a.cost(), b.cost()) })
	if len(terms) > 0 {
		j.highest = j.CheapestFirst[len(terms)-1].cost()
	} else {
		j.Term = [...]string{eval.False: "everyone", eval.True: "nobody"}[decisive]
	}
	return j
}

func (j *Junction) cost() cost { return j.highest }

// Judge stops at the first decisive term.
func (j *Junction) Judge(e *Evaluation, at Target) eval.Truth {
	result := eval.Not(j.Decisive)
	for _, term := range j.CheapestFirst {
		switch truth := term.Judge(e, at); truth {
		case j.Decisive:
			return truth
		case eval.Unknown:
			result = eval.Unknown
		default:
		}
	}
	return result
}

func (j *Junction) explain(e *Evaluation, at Target) eval.Explanation {
	x := j.explanation(j.Judge(e, at))
	for _, term := range j.Terms {
		x.Children = append(x.Children, term.explain(e, at))
	}
	return x
}

// Negation is "not".
type Negation struct {
	Label
	Of Condition
}

func (n *Negation) cost() cost {
	if n.Of == nil {
		return byEntry
	}
	return max(n.Of.cost(), byValue) // it leaves many candidates
}

// Judge leaves Unknown as it is.
func (n *Negation) Judge(e *Evaluation, at Target) eval.Truth { return eval.Not(n.Of.Judge(e, at)) }

func (n *Negation) explain(e *Evaluation, at Target) eval.Explanation {
	inner := n.Of.explain(e, at)
	x := n.explanation(eval.Not(inner.Truth))
	x.Children = []eval.Explanation{inner}
	return x
}

// Within holds for the entries that a search would reach.
type Within struct {
	Label
	Base   directory.Key
	Scope  directory.Scope
	Schema *directory.Schema
}

func (w *Within) cost() cost { return byValue }

// Judge goes by the entry's DN.
func (w *Within) Judge(_ *Evaluation, at Target) eval.Truth {
	return eval.TruthOf(w.Scope.Covers(w.Base, w.Schema.Fold(at.Entry.Key())))
}

func (w *Within) explain(e *Evaluation, at Target) eval.Explanation {
	x := w.explanation(w.Judge(e, at))
	x.Values = []string{at.Entry.DN()}
	return x
}

// Unbound stands for a term with a name that cannot be looked up.
type Unbound struct{ Label }

func (u *Unbound) cost() cost { return byValue }

// Judge knows nothing.
func (u *Unbound) Judge(*Evaluation, Target) eval.Truth { return eval.Unknown }

func (u *Unbound) explain(*Evaluation, Target) eval.Explanation { return u.explanation(eval.Unknown) }
