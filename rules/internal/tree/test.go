package tree

import "time"

// Test compares the values of Subject with Args. It holds if any value passes,
// and so is false when there is none, unless Every or Negated says otherwise.
type Test struct {
	Span
	Subject Operand
	Op      Op
	Args    []Operand
	Case    Case

	// Every needs at least one value, and all values to pass.
	Every bool
	// Negated inverts the result, after Every. With both, the test holds if
	// there is no value or some value fails.
	Negated bool
	// Listwise changes two operators on a property with list = true: Contains
	// means "has this element" and Equal "is exactly this one element".
	Listwise bool
	// Days drops the time of day from an argument that is read as a date. It has
	// no effect on other types.
	Days bool
	// Offset, if set, replaces the configured time zone. Subject must be a date
	// or a time.
	Offset *time.Duration
}

// Op is the comparison that a Test makes.
type Op int

// These take one or more arguments, and a value passes if it matches any. On
// organizations and groups, Equal names them. On a right it matches the parts
// given, and on JSON, Contains is containment.
const (
	Equal Op = iota + 1
	StartsWith
	EndsWith
	Contains
	Like    // the whole value, with * for any text
	Matches // a regular expression, unanchored
)

// These order strings, numbers, dates and times. Between takes two arguments
// and includes both; the others take one.
const (
	Less Op = iota + Matches + 1
	LessOrEqual
	Greater
	GreaterOrEqual
	Between
)

// These compare with the present. InLast and InNext take an ISO 8601 duration as
// a string; the others take nothing.
const (
	InLast Op = iota + Between + 1
	InNext
	InPast
	InFuture
)

// These place an organization relative to the unit that their argument names.
const (
	Below Op = iota + InFuture + 1
	BelowOrEqual
	JustBelow
	Above
	AboveOrEqual
	JustAbove
)

// Present takes no argument, and a value passes unless it is blank. Negated, it
// is the test for null and for blank.
const Present = JustAbove + 1

// IsTextual reports whether the operator looks inside a string.
func (op Op) IsTextual() bool { return op >= StartsWith && op <= Matches }

// IsOrdering reports whether it puts values in order.
func (op Op) IsOrdering() bool { return op >= Less && op <= Between }

// IsWindow reports whether it compares with the present.
func (op Op) IsWindow() bool { return op >= InLast && op <= InFuture }

// IsHierarchy reports whether it places an organization.
func (op Op) IsHierarchy() bool { return op >= Below && op <= JustAbove }

// Case says how a Test treats upper and lower case in strings.
type Case int

// The ways to treat case.
const (
	ExactCase    Case = iota
	IgnoreCase        // by Unicode case folding
	PropertyCase      // ignored unless the property has case_exact
	// AsUpstream compares by the schema's matching rules, as an LDAP filter would. Where the
	// property is no plain attribute, or the schema lacks the test, it is PropertyCase.
	AsUpstream
)
