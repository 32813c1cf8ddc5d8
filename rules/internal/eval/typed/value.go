// Package typed reads stored text as strings, numbers, times, JSON and references, and
// compares such values. A Matcher judges one value, and knows nothing of where it came from.
package typed

import (
	"slices"
	"time"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
)

// maxProblems is how many unreadable values one evaluation reports.
const maxProblems = 10

// Value is one value of a property.
type Value struct {
	Text string
	// Tag is the type of a complex value, or the name of a group.
	Tag string
	// Entry is set when the value stands for an entry that is at hand.
	Entry eval.Entry
	// Holder and Attribute say where the value is stored.
	Holder    eval.Entry
	Attribute string
	// Broken is set when something on the way to the value could not be read.
	Broken bool
	// Moment spares the times in an index from being parsed for every rule.
	Moment *property.Moment
}

// Key is the same for values that every test treats alike.
type Key struct {
	text, tag string
	broken    bool
}

// Key returns what tests can see of the value.
func (v *Value) Key() Key { return Key{v.Text, v.Tag, v.Broken} }

// Notes are what an evaluation learns besides the truth.
type Notes struct {
	Problems []eval.Problem
	Until    time.Time
}

func (n *Notes) report(p eval.Problem) {
	if len(n.Problems) < maxProblems && !slices.Contains(n.Problems, p) {
		n.Problems = append(n.Problems, p)
	}
}

// ChangesAt records a time at which the truth may change.
func (n *Notes) ChangesAt(t time.Time) {
	if !t.IsZero() && (n.Until.IsZero() || t.Before(n.Until)) {
		n.Until = t
	}
}

// Merge adds the notes of other work.
func (n *Notes) Merge(other Notes) {
	for _, p := range other.Problems {
		n.report(p)
	}
	n.ChangesAt(other.Until)
}

// Context is what a comparison may ask about, and what it learns on the way.
type Context struct {
	World eval.World
	Now   time.Time
	Notes
	// Keys is space for Equality.KeysOf to reuse.
	Keys []string
}

// unreadable reports that a value is not what it should be.
func (e *Context) unreadable(v *Value, want string) eval.Truth {
	if len(e.Problems) < maxProblems && v.Holder != nil {
		e.report(eval.Problem{DN: v.Holder.DN(), Attribute: v.Attribute, Value: v.Text, Want: want})
	}
	return eval.Unknown
}

// Broken reports a value as unreadable, and returns one to stand in its place.
func (e *Context) Broken(v *Value, want string) Value {
	e.unreadable(v, want)
	return Value{Broken: true}
}

// Hides reports whether an entry may have values of an attribute that it does not show, and notes that as a problem.
func (e *Context) Hides(entry eval.Entry, attribute string) bool {
	guarded, ok := entry.(eval.Guarded)
	if !ok {
		return false
	}
	why := guarded.WhyHidden(attribute)
	if why != "" {
		e.report(eval.Problem{DN: entry.DN(), Attribute: attribute, Hidden: why})
	}
	return why != ""
}

// NotesOf returns the notes of work whose result is kept, so that each rule that
// uses the result can report them.
func (e *Context) NotesOf(work func()) Notes {
	outer := e.Notes
	e.Notes = Notes{}
	work()
	own := e.Notes
	e.Notes = outer
	return own
}
