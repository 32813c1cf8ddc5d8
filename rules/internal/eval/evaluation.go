package eval

import (
	"slices"
	"sync"
	"time"

	"ldapd/rules/internal/property"
)

// maxProblems is how many unreadable values one evaluation reports.
const maxProblems = 10

// focus is what a condition is about: an entry and, inside a quantifier, one value.
type focus struct {
	entry   Entry
	element *item
}

// item is one value of a property.
type item struct {
	text string
	// tag is the type of a complex value, or the name of a group.
	tag string
	// entry is set when the value stands for an entry that is at hand.
	entry Entry
	// holder and attribute say where the value is stored.
	holder    Entry
	attribute string
	// broken is set when something on the way to the value could not be read.
	broken bool
	// moment spares the times in a column from being parsed for every rule.
	moment *property.Moment
}

// valueKey is the same for items that every test treats alike.
type valueKey struct {
	text, tag string
	broken    bool
}

func (v *item) key() valueKey { return valueKey{v.text, v.tag, v.broken} }

// notes are what an evaluation learns besides the truth.
type notes struct {
	problems []Problem
	until    time.Time
}

func (n *notes) report(p Problem) {
	if len(n.problems) < maxProblems && !slices.Contains(n.problems, p) {
		n.problems = append(n.problems, p)
	}
}

// changesAt records a time at which the truth may change.
func (n *notes) changesAt(t time.Time) {
	if !t.IsZero() && (n.until.IsZero() || t.Before(n.until)) {
		n.until = t
	}
}

func (n *notes) merge(other notes) {
	for _, p := range other.problems {
		n.report(p)
	}
	n.changesAt(other.until)
}

// evaluation is the state of one goroutine's work.
type evaluation struct {
	world World
	now   time.Time
	notes

	spare     [][]item
	keys      []string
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
	*e = evaluation{spare: e.spare, keys: e.keys}
	evaluations.Put(e)
}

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

// unreadable reports that a value is not what it should be.
func (e *evaluation) unreadable(v *item, want string) Truth {
	if len(e.problems) < maxProblems && v.holder != nil {
		e.report(Problem{DN: v.holder.DN(), Attribute: v.attribute, Value: v.text, Want: want})
	}
	return Unknown
}

// spoilt reports a value as unreadable, and returns an item to stand in its place.
func (e *evaluation) spoilt(v *item, want string) item {
	e.unreadable(v, want)
	return item{broken: true}
}
