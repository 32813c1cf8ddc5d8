// Package brake tells a mass change from the changes around it, by what they have in common. It knows people
// only as numbers, and does no I/O.
package brake

import "slices"

// Fact is one thing that may have made someone join or leave, such as a title that is now blank.
type Fact struct {
	// Subject is what changed: the attributes that a term reads, or a circumstance such as a deletion.
	Subject, Value string
	// Joined is the direction in which it moved them, in the group whose rule reads it.
	Joined bool
}

// AnyValue stands in a Cause for every value of its subject.
const AnyValue = "\x00"

// Reason is how a change rests on facts. It is one fact, or made of parts. The zero Reason rests on none, so
// no hold can take its change in.
type Reason struct {
	Fact  Fact
	Parts []Reason
	// EachSuffices is set if every part would bring the change about alone, as each false term of an "and" does.
	// Otherwise it takes all of them.
	EachSuffices bool
}

// IsDueTo reports whether the change would not have happened without a cause.
func (r Reason) IsDueTo(c Cause) bool {
	switch {
	case len(r.Parts) == 0:
		return c.Covers(r.Fact)
	case r.EachSuffices:
		return !slices.ContainsFunc(r.Parts, func(part Reason) bool { return !part.IsDueTo(c) })
	}
	return slices.ContainsFunc(r.Parts, func(part Reason) bool { return part.IsDueTo(c) })
}

// Touches reports whether any of the facts is part of a cause.
func (r Reason) Touches(c Cause) bool {
	return c.Covers(r.Fact) || slices.ContainsFunc(r.Parts, func(part Reason) bool { return part.Touches(c) })
}

// Facts returns the first fact about each subject.
func (r Reason) Facts() []Fact { return r.appendFacts(nil) }

func (r Reason) appendFacts(facts []Fact) []Fact {
	if r.Fact.Subject != "" && !slices.ContainsFunc(facts, r.Fact.sameSubject) {
		facts = append(facts, r.Fact)
	}
	for _, part := range r.Parts {
		facts = part.appendFacts(facts)
	}
	return facts
}

func (f Fact) sameSubject(other Fact) bool { return f.general() == other.general() }

func (f Fact) general() Fact { return Fact{f.Subject, AnyValue, f.Joined} }

// Cause holds the facts that the people in a mass change have in common.
type Cause []Fact

// Covers reports whether a fact is part of the cause.
func (c Cause) Covers(f Fact) bool { return slices.Contains(c, f) || slices.Contains(c, f.general()) }

// Concerns reports whether the cause has any fact about a subject.
func (c Cause) Concerns(subject string) bool {
	return slices.ContainsFunc(c, func(f Fact) bool { return f.Subject == subject })
}

// Change is one person's joining or leaving a group.
type Change struct {
	Group  string
	Person uint32
	Joined bool
	Reason Reason
}
