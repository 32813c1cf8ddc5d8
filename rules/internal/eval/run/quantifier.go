package run

import (
	"fmt"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/typed"
)

// maxExplained is how many values of quantifiers one explanation goes through.
const maxExplained = 100

// Quantifier tries a condition on each value of a source.
type Quantifier struct {
	Label
	Over  *Source
	Where Condition
	All   bool
	// Enters is set when the values are entries, which the condition then reads.
	Enters bool
	Nested bool
}

// memoKey is all that the truth of a quantifier depends on.
type memoKey struct {
	quantifier *Quantifier
	entry      directory.Key
	element    typed.Key
}

func (q *Quantifier) cost() cost { return byEntry }

// Inner returns the target of Where for one value.
func (q *Quantifier) Inner(at Target, v *typed.Value) Target {
	if q.Enters {
		return Target{Entry: v.Entry}
	}
	return Target{Entry: at.Entry, element: v}
}

// Judge remembers the truth of nested quantifiers, whose work would otherwise
// multiply with every level.
func (q *Quantifier) Judge(e *Evaluation, at Target) eval.Truth {
	if !q.Nested {
		return q.judgeValues(e, at)
	}
	key := memoKey{quantifier: q, entry: at.Entry.Key()}
	if q.Over.OnElement {
		key.element = at.element.Key()
	}
	truth, known := e.memo[key]
	if !known {
		if truth = q.judgeValues(e, at); e.memo == nil {
			e.memo = map[memoKey]eval.Truth{}
		}
		e.memo[key] = truth
	}
	return truth
}

func (q *Quantifier) judgeValues(e *Evaluation, at Target) eval.Truth {
	values := q.Over.Read(e, at)
	defer e.Release(values)
	result := eval.TruthOf(q.All)
	for i := range values {
		truth := eval.Unknown
		if !values[i].Broken {
			truth = q.Where.Judge(e, q.Inner(at, &values[i]))
		}
		if truth == eval.TruthOf(!q.All) {
			return truth
		} else if truth == eval.Unknown {
			result = eval.Unknown
		}
	}
	return result
}

func (q *Quantifier) explain(e *Evaluation, at Target) eval.Explanation {
	x := q.explanation(q.Judge(e, at))
	values := q.Over.Read(e, at)
	defer e.Release(values)
	if len(values) == 0 {
		x.Note = noValue
	}
	for i := range values {
		if e.explained++; e.explained > maxExplained {
			x.Note = fmt.Sprintf("%d more values are not shown", len(values)-i)
			break
		}
		if values[i].Broken {
			x.Note = "a value cannot be read"
			continue
		}
		inner := q.Where.explain(e, q.Inner(at, &values[i]))
		one := Label{q.Span, "for " + q.Over.Show(&e.Context, &values[i])}.explanation(inner.Truth)
		one.Children = []eval.Explanation{inner}
		x.Children = append(x.Children, one)
	}
	return x
}
