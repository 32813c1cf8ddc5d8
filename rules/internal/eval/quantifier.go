package eval

import (
	"fmt"

	"ldapd/internal/directory"
)

// maxExplained is how many values of quantifiers one explanation goes through.
const maxExplained = 100

// quantifier tries a condition on each value of a source.
type quantifier struct {
	label
	over  *origin
	where condition
	all   bool
	// enters is set when the values are entries, which the condition then reads.
	enters bool
	nested bool
}

// memoKey is all that the truth of a quantifier depends on.
type memoKey struct {
	quantifier *quantifier
	entry      directory.Key
	element    valueKey
}

func (q *quantifier) effort() effort { return byEntry }

func (q *quantifier) inner(at focus, v *item) focus {
	if q.enters {
		return focus{entry: v.entry}
	}
	return focus{entry: at.entry, element: v}
}

// judge remembers the truth of nested quantifiers, whose work would otherwise
// multiply with every level.
func (q *quantifier) judge(e *evaluation, at focus) Truth {
	if !q.nested {
		return q.judgeValues(e, at)
	}
	key := memoKey{quantifier: q, entry: at.entry.Key()}
	if q.over.onElement {
		key.element = at.element.key()
	}
	truth, known := e.memo[key]
	if !known {
		if truth = q.judgeValues(e, at); e.memo == nil {
			e.memo = map[memoKey]Truth{}
		}
		e.memo[key] = truth
	}
	return truth
}

func (q *quantifier) judgeValues(e *evaluation, at focus) Truth {
	values := q.over.read(e, at)
	defer e.release(values)
	result := truthOf(q.all)
	for i := range values {
		truth := Unknown
		if !values[i].broken {
			truth = q.where.judge(e, q.inner(at, &values[i]))
		}
		if truth == truthOf(!q.all) {
			return truth
		} else if truth == Unknown {
			result = Unknown
		}
	}
	return result
}

func (q *quantifier) explain(e *evaluation, at focus) Explanation {
	x := q.explanation(q.judge(e, at))
	values := q.over.read(e, at)
	defer e.release(values)
	if len(values) == 0 {
		x.Note = noValue
	}
	for i := range values {
		if e.explained++; e.explained > maxExplained {
			x.Note = fmt.Sprintf("%d more values are not shown", len(values)-i)
			break
		}
		if values[i].broken {
			x.Note = "a value cannot be read"
			continue
		}
		inner := q.where.explain(e, q.inner(at, &values[i]))
		one := label{q.Span, "for " + q.over.show(&e.context, &values[i])}.explanation(inner.Truth)
		one.Children = []Explanation{inner}
		x.Children = append(x.Children, one)
	}
	return x
}
