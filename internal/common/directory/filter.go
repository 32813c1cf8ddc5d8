package directory

import (
	"fmt"
	"iter"
	"strings"
	"unicode/utf8"
)

// Op is the kind of a filter. The values are the protocol's tags.
type Op uint8

// The kinds of filter in RFC 4511.
const (
	OpAnd Op = iota
	OpOr
	OpNot
	OpEqual
	OpSubstrings
	OpGreaterOrEqual
	OpLessOrEqual
	OpPresent
	OpApprox
	OpExtensible
)

// Filter is a search filter. The zero value is "(&)", which is always true (RFC 4526).
type Filter struct {
	Op           Op
	DNAttributes bool // OpExtensible: also test the attributes of the entry's name
	Attribute    string
	Value        string
	Rule         string // OpExtensible: the matching rule, if any
	Substrings   *Substrings
	Children     []Filter
}

// Substrings holds the parts around the stars of "(cn=a*b*c)".
type Substrings struct {
	Initial string
	Middle  []string
	Final   string
}

// Constant returns "(&)" or "(|)".
func Constant(value bool) Filter {
	if value {
		return Filter{Op: OpAnd}
	}
	return Filter{Op: OpOr}
}

// Equal returns "(attribute=value)". The value stays text.
func Equal(attribute, value string) Filter {
	return Filter{Op: OpEqual, Attribute: attribute, Value: value}
}

// Present returns "(attribute=*)".
func Present(attribute string) Filter { return Filter{Op: OpPresent, Attribute: attribute} }

// And joins filters, folding constants away.
func And(filters ...Filter) Filter { return join(OpAnd, filters) }

// Or joins filters, folding constants away.
func Or(filters ...Filter) Filter { return join(OpOr, filters) }

func join(op Op, filters []Filter) Filter {
	kept := make([]Filter, 0, len(filters))
	for _, f := range filters {
		if !f.IsTrue() && !f.IsFalse() {
			kept = append(kept, f)
		} else if f.Op != op {
			return f
		}
	}
	if len(kept) == 1 {
		return kept[0]
	}
	return Filter{Op: op, Children: kept}
}

// Not negates a filter, folding constants away.
func Not(f Filter) Filter {
	if f.IsTrue() || f.IsFalse() {
		return Constant(f.IsFalse())
	}
	return Filter{Op: OpNot, Children: []Filter{f}}
}

// IsTrue reports whether the filter is "(&)".
func (f Filter) IsTrue() bool { return f.Op == OpAnd && len(f.Children) == 0 }

// IsFalse reports whether the filter is "(|)".
func (f Filter) IsFalse() bool { return f.Op == OpOr && len(f.Children) == 0 }

// IsTerm reports whether the filter tests an attribute rather than combining other filters.
func (f Filter) IsTerm() bool { return f.Op > OpNot }

// Terms yields the filter's terms from left to right.
func (f Filter) Terms() iter.Seq[Filter] {
	return func(yield func(Filter) bool) { f.yieldTerms(yield) }
}

// HasTerm reports whether any of the filter's terms passes a test.
func (f Filter) HasTerm(test func(term Filter) bool) bool {
	return !f.yieldTerms(func(term Filter) bool { return !test(term) })
}

func (f Filter) yieldTerms(yield func(Filter) bool) bool {
	if f.IsTerm() {
		return yield(f)
	}
	for _, child := range f.Children {
		if !child.yieldTerms(yield) {
			return false
		}
	}
	return true
}

// MapTerms pushes the negations down to the terms, and puts what replace returns in the place of each, from left to right.
func (f Filter) MapTerms(replace func(term Filter, negated bool) Filter) Filter {
	return f.mapTerms(false, replace)
}

func (f Filter) mapTerms(negated bool, replace func(Filter, bool) Filter) Filter {
	switch {
	case f.IsTerm():
		return replace(f, negated)
	case f.Op == OpNot:
		return f.Children[0].mapTerms(!negated, replace)
	}
	children := make([]Filter, len(f.Children))
	for i, child := range f.Children {
		children[i] = child.mapTerms(negated, replace)
	}
	if (f.Op == OpAnd) != negated {
		return And(children...)
	}
	return Or(children...)
}

// NotIf negates a filter or leaves it.
func NotIf(f Filter, negated bool) Filter {
	if negated {
		return Not(f)
	}
	return f
}

// String returns the RFC 4515 form.
func (f Filter) String() string {
	var out strings.Builder
	f.print(&out)
	return out.String()
}

var signs = [...]string{
	OpAnd: "&", OpOr: "|", OpNot: "!", OpEqual: "=", OpSubstrings: "=", OpGreaterOrEqual: ">=", OpLessOrEqual: "<=",
	OpPresent: "=*", OpApprox: "~=", OpExtensible: ":=",
}

func (f Filter) print(out *strings.Builder) {
	out.WriteString("(" + f.Attribute)
	if f.DNAttributes {
		out.WriteString(":dn")
	}
	if f.Rule != "" {
		out.WriteString(":" + f.Rule)
	}
	out.WriteString(signs[f.Op] + EscapeFilterValue(f.Value))
	if s := f.Substrings; s != nil {
		out.WriteString(EscapeFilterValue(s.Initial) + "*")
		for _, part := range s.Middle {
			out.WriteString(EscapeFilterValue(part) + "*")
		}
		out.WriteString(EscapeFilterValue(s.Final))
	}
	for _, child := range f.Children {
		child.print(out)
	}
	out.WriteString(")")
}

// EscapeFilterValue escapes a value for a filter's text. Binary values come out as ASCII.
func EscapeFilterValue(value string) string {
	binary := strings.ContainsRune(value, utf8.RuneError) // also U+FFFD itself, which go-ldap takes for a broken character
	var out strings.Builder
	for i := range len(value) {
		if c := value[i]; c < ' ' || c == 0x7f || (binary && c > 0x7f) || strings.IndexByte(`()*\`, c) >= 0 {
			fmt.Fprintf(&out, `\%02x`, c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}
