package tree

import "strings"

// Operand stands for zero or more values. Test.Subject is usually a Path and
// Test.Args are usually Literals, but either side may be computed.
type Operand interface {
	Range() Span
	operand()
}

// Path names a property. Name keeps its dots, and has lost any prefix that only
// belongs to the language, such as "user." or a schema URN. The compiler decides
// which dots follow references and which are part of a name.
type Path struct {
	Span
	Name string
	// Element starts the path at the value of the innermost Each. With no Name
	// it is that value itself.
	Element bool
}

// Literal is a constant. A String suits any type that can read its text, so
// dates are strings, and so are values that a language leaves untyped. A Number
// or a Boolean suits only its own type.
type Literal struct {
	Span
	Kind Kind
	Text string // unquoted; "true" or "false" for a Boolean; empty for Null
}

// Kind is the form in which a Literal was written.
type Kind int

// The kinds of literal. Equal to Null means that there is no value.
const (
	String Kind = iota
	Number
	Boolean
	Null
)

// Now is the present, moved by Period unless that is empty.
type Now struct {
	Span
	Midnight bool // Period counts from the start of today
	Minus    bool
	Period   string // an ISO 8601 duration, which the compiler checks
}

// EachValue is the for_each value of the group being built.
type EachValue struct{ Span }

// Concat joins strings. It has no value if any part has none.
type Concat struct {
	Span
	Parts []Operand
}

// Transform applies a string method to each value of Of. The compiler checks
// the arguments.
type Transform struct {
	Span
	Of     Operand
	Method Method
	Args   []Operand
}

// Method is what a Transform does.
type Method int

// The string methods.
const (
	Replace   Method = iota + 1 // (old, new), every occurrence
	Substring                   // (start) or (start, end), in characters from 0
	Trim
	Lower
	Upper
)

func (Path) operand()      {}
func (Literal) operand()   {}
func (Now) operand()       {}
func (EachValue) operand() {}
func (Concat) operand()    {}
func (Transform) operand() {}

// Last returns the part of the name after its last dot.
func (p Path) Last() string {
	return p.Name[strings.LastIndexByte(p.Name, '.')+1:]
}
