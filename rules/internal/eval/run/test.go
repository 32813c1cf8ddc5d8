package run

import (
	"fmt"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/typed"
)

// maxShown is how many values of a term an explanation lists.
const maxShown = 50

const noValue = "no value"

// Test applies a matcher to the values of a source.
type Test struct {
	Label
	Of *Source
	typed.Matcher
	// MatcherFor replaces Matcher when the arguments are computed from the entry.
	MatcherFor func(e *Evaluation, at Target) typed.Matcher

	// Every needs a value, and all to pass. Single also allows no second value.
	Every, Single bool
	Negated       bool
	// Provisional is set when the arguments are only complete after Bind.
	Provisional bool
	// Signature is the same for tests that agree before negation. It is empty
	// if the result cannot be had from an index.
	Signature string
}

func (t *Test) cost() cost {
	switch {
	case t.Signature == "":
		return byEntry
	case t.Equality.Name == "" || t.Every || t.Negated:
		return byValue
	}
	return byLookup
}

// Judge stops at the first value that decides.
func (t *Test) Judge(e *Evaluation, at Target) eval.Truth {
	values := t.Of.Read(e, at)
	truth := t.judgeValues(e, at, values)
	e.Release(values)
	if t.Negated {
		return eval.Not(truth)
	}
	return truth
}

func (t *Test) judgeValues(e *Evaluation, at Target, values []typed.Value) eval.Truth {
	if len(values) == 0 || t.Single && len(values) > 1 {
		return eval.False
	}
	m := &t.Matcher
	if t.MatcherFor != nil {
		computed := t.MatcherFor(e, at)
		m = &computed
	}
	result := eval.TruthOf(t.Every)
	for i := range values {
		truth := m.Judge(&e.Context, &values[i])
		if truth == eval.TruthOf(!t.Every) {
			return truth
		} else if truth == eval.Unknown {
			result = eval.Unknown
		}
	}
	return result
}

func (t *Test) explain(e *Evaluation, at Target) eval.Explanation {
	var x eval.Explanation
	noted := e.NotesOf(func() { x = t.explanation(t.Judge(e, at)) })
	values := t.Of.Read(e, at)
	defer e.Release(values)
	for i := range values[:min(len(values), maxShown)] {
		if !values[i].Broken {
			x.Values = append(x.Values, t.Of.Show(&e.Context, &values[i]))
		}
	}
	switch {
	case len(noted.Problems) > 0:
		x.Note = noted.Problems[0].Error()
	case len(values) == 0:
		x.Note = noValue
	case len(values) > maxShown:
		x.Note = fmt.Sprintf("%d more values are not shown", len(values)-maxShown)
	}
	return x
}
