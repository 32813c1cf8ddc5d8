// Package run holds compiled rules, and runs them on one entry. A Condition judges an entry and
// explains that judgement. Most are tests, which apply a matcher to each value that a Source reads.
package run

import (
	"sync"
	"time"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/typed"
)

// Rule is a condition that stands for a whole rule.
type Rule struct {
	Root Condition
	// Clock is set when it mentions the present.
	Clock bool
}

// Evaluate judges one entry.
func (r Rule) Evaluate(world eval.World, subject eval.Entry, now time.Time) eval.Verdict {
	e := Begin(world, now)
	defer e.End()
	truth := r.Root.Judge(e, Target{Entry: subject})
	return eval.Verdict{Truth: truth, Problems: e.Problems, Until: r.Until(e)}
}

// Explain judges one entry, and shows every term with the values behind it.
func (r Rule) Explain(world eval.World, subject eval.Entry, now time.Time) eval.Explanation {
	e := Begin(world, now)
	defer e.End()
	return r.Root.explain(e, Target{Entry: subject})
}

// Until returns when the clock alone can next change the truth that e has found.
func (r Rule) Until(e *Evaluation) time.Time {
	if r.Clock {
		e.ChangesAt(e.Now.Truncate(typed.CalendarStep).Add(typed.CalendarStep))
	}
	return e.Until
}

// Target is what a condition is about: an entry and, inside a quantifier, one value.
type Target struct {
	Entry   eval.Entry
	element *typed.Value
}

// Evaluation is the state of one goroutine's work.
type Evaluation struct {
	typed.Context
	spare     [][]typed.Value
	memo      map[memoKey]eval.Truth
	explained int
}

var evaluations = sync.Pool{New: func() any { return new(Evaluation) }}

// Begin takes an Evaluation from a pool.
func Begin(world eval.World, now time.Time) *Evaluation {
	e, _ := evaluations.Get().(*Evaluation)
	e.World, e.Now = world, now
	return e
}

// End gives it back.
func (e *Evaluation) End() {
	*e = Evaluation{spare: e.spare, Context: typed.Context{Keys: e.Keys}}
	evaluations.Put(e)
}

// Forget drops the truths that nested quantifiers have remembered.
func (e *Evaluation) Forget() { clear(e.memo) }

// Borrow returns an empty slice, to be given back with Release.
func (e *Evaluation) Borrow() []typed.Value {
	last := len(e.spare) - 1
	if last < 0 {
		return make([]typed.Value, 0, 4)
	}
	values := e.spare[last]
	e.spare = e.spare[:last]
	return values
}

// Release ends the use of borrowed values.
func (e *Evaluation) Release(values []typed.Value) {
	clear(values)
	e.spare = append(e.spare, values[:0])
}
