package eval

import (
	"fmt"
)

// maxShown is how many values of a term an explanation lists.
const maxShown = 50

const noValue = "no value"

// test applies a matcher to the values of a source.
type test struct {
	label
	of *origin
	matcher
	// matcherFor replaces matcher when the arguments are computed from the entry.
	matcherFor func(e *evaluation, at focus) matcher

	// every needs a value, and all to pass. single also allows no second value.
	every, single bool
	negated       bool
	// provisional is set when the arguments are only complete after Bind.
	provisional bool
	// signature is the same for tests that agree before negation. It is empty
	// if the result cannot be had from an index.
	signature string
}

func (t *test) effort() effort {
	switch {
	case t.signature == "":
		return byEntry
	case t.keyer.name == "" || t.every || t.negated:
		return byValue
	}
	return byLookup
}

func (t *test) judge(e *evaluation, at focus) Truth {
	values := t.of.read(e, at)
	truth := t.judgeValues(e, at, values)
	e.release(values)
	if t.negated {
		return not(truth)
	}
	return truth
}

func (t *test) judgeValues(e *evaluation, at focus, values []item) Truth {
	if len(values) == 0 || t.single && len(values) > 1 {
		return False
	}
	m := &t.matcher
	if t.matcherFor != nil {
		computed := t.matcherFor(e, at)
		m = &computed
	}
	result := truthOf(t.every)
	for i := range values {
		truth := m.judge(&e.context, &values[i])
		if truth == truthOf(!t.every) {
			return truth
		} else if truth == Unknown {
			result = Unknown
		}
	}
	return result
}

func (t *test) explain(e *evaluation, at focus) Explanation {
	var x Explanation
	noted := e.apart(func() { x = t.explanation(t.judge(e, at)) })
	values := t.of.read(e, at)
	defer e.release(values)
	for i := range values[:min(len(values), maxShown)] {
		if !values[i].broken {
			x.Values = append(x.Values, t.of.show(&e.context, &values[i]))
		}
	}
	switch {
	case len(noted.problems) > 0:
		x.Note = noted.problems[0].Error()
	case len(values) == 0:
		x.Note = noValue
	case len(values) > maxShown:
		x.Note = fmt.Sprintf("%d more values are not shown", len(values)-maxShown)
	}
	return x
}
