package eval

import (
	"slices"
	"time"

	"ldapd/rules/internal/property"
)

// maxProblems is how many unreadable values one evaluation reports.
const maxProblems = 10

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

// context is what a comparison may ask about, and what it learns on the way.
type context struct {
	world World
	now   time.Time
	notes
	// keys is space for keyer.keysOf to reuse.
	keys []string
}

// unreadable reports that a value is not what it should be.
func (e *context) unreadable(v *item, want string) Truth {
	if len(e.problems) < maxProblems && v.holder != nil {
		e.report(Problem{DN: v.holder.DN(), Attribute: v.attribute, Value: v.text, Want: want})
	}
	return Unknown
}

// spoilt reports a value as unreadable, and returns an item to stand in its place.
func (e *context) spoilt(v *item, want string) item {
	e.unreadable(v, want)
	return item{broken: true}
}

// apart returns the notes of work whose result is kept, so that each rule that
// uses the result can report them.
func (e *context) apart(work func()) notes {
	outer := e.notes
	e.notes = notes{}
	work()
	own := e.notes
	e.notes = outer
	return own
}
