package rules

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/compile"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/selection"
)

// What the caller provides.
type (
	// Entry is a directory entry as a rule sees it.
	Entry = eval.Entry
	// World is everything around an entry that a rule can ask about.
	World = eval.World
	// Group identifies a dynamic or stored group.
	Group = eval.Group
	// Tracker is a World that follows the DNs in a rule through renames.
	Tracker = eval.Tracker
	// Trail is what became of the entry that a DN stood for.
	Trail = eval.Trail
)

// What evaluation gives.
type (
	// Bound is a Program whose names are looked up. It can Evaluate and Explain.
	Bound = compile.Bound
	// Truth is the outcome of a rule or of one of its terms.
	Truth = eval.Truth
	// Verdict is what a rule says of one entry.
	Verdict = eval.Verdict
	// Problem is a stored value that cannot be read as its type.
	Problem = eval.Problem //nolint:errname // a finding in the data, which no call returns as its error
	// Explanation is a rule, term by term, with an entry's values.
	Explanation = eval.Explanation
	// Sieve finds, for one entry, the programs that are worth evaluating.
	Sieve = selection.RuleIndex
	// Selection is what a rule says of a population.
	Selection = selection.Selection
)

// Only True admits an entry. Unknown is the outcome when a stored value that
// matters cannot be read, and its negation is Unknown too.
const (
	False   = eval.False
	Unknown = eval.Unknown
	True    = eval.True
)

// Selector evaluates rules on a whole population, through indexes.
type Selector struct{ inner *selection.Selector }

// NewSelector prepares to evaluate rules on the entries with the given ids, at
// one time and in a world that does not change meanwhile. The indexes that it
// builds serve every rule that it is given, and go when it does. A Selector is
// for one goroutine.
func NewSelector(world World, ids *roaring.Bitmap, entry func(id uint32) Entry, now time.Time) *Selector {
	return &Selector{selection.NewSelector(world, ids, entry, now)}
}

// Select gives the same answers as Evaluate would for each entry. The world must
// already know the members of the dynamic groups that the rule names.
func (s *Selector) Select(b *Bound) Selection { return s.inner.Select(compile.RuleOf(b)) }

// NewSieve sorts programs by the values that they need. Nil ones never pass.
func NewSieve(programs []*Program) *Sieve { return selection.NewRuleIndex(compile.Drafts(programs)) }

// EntryOf returns the normalized DN of the entry that a for_each value stands for, or "".
func EntryOf(v Value) string { return run.EntryOf(v) }
