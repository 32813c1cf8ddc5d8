package eval

import (
	"sync"
	"time"
)

// rule is a condition that stands for a whole rule.
type rule struct {
	root condition
	// clock is set when it mentions the present.
	clock bool
}

// evaluate judges one entry.
func (r rule) evaluate(world World, subject Entry, now time.Time) Verdict {
	e := beginEvaluation(world, now)
	defer e.end()
	truth := r.root.judge(e, focus{entry: subject})
	return Verdict{Truth: truth, Problems: e.problems, Until: r.until(e)}
}

// explain judges one entry, and shows every term with the values behind it.
func (r rule) explain(world World, subject Entry, now time.Time) Explanation {
	e := beginEvaluation(world, now)
	defer e.end()
	return r.root.explain(e, focus{entry: subject})
}

// until returns when the clock alone can next change the truth that e has found.
func (r rule) until(e *evaluation) time.Time {
	if r.clock {
		e.changesAt(e.now.Truncate(calendarStep).Add(calendarStep))
	}
	return e.until
}

// focus is what a condition is about: an entry and, inside a quantifier, one value.
type focus struct {
	entry   Entry
	element *item
}

// evaluation is the state of one goroutine's work.
type evaluation struct {
	context
	spare     [][]item
	memo      map[memoKey]Truth
	explained int
}

var evaluations = sync.Pool{New: func() any { return new(evaluation) }}

func beginEvaluation(world World, now time.Time) *evaluation {
	e, _ := evaluations.Get().(*evaluation)
	e.world, e.now = world, now
	return e
}

func (e *evaluation) end() {
	*e = evaluation{spare: e.spare, context: context{keys: e.keys}}
	evaluations.Put(e)
}

// forget drops the truths that nested quantifiers have remembered.
func (e *evaluation) forget() { clear(e.memo) }

// borrow returns an empty slice, to be given back with release.
func (e *evaluation) borrow() []item {
	last := len(e.spare) - 1
	if last < 0 {
		return make([]item, 0, 4)
	}
	items := e.spare[last]
	e.spare = e.spare[:last]
	return items
}

func (e *evaluation) release(items []item) {
	clear(items)
	e.spare = append(e.spare, items[:0])
}
