// Package matched applies the matched values control (RFC 3876) to values that the upstream has not seen.
package matched

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Filter keeps the values that satisfy any of its terms.
type Filter []*directory.Assertion

// New takes a control's terms. One that is Undefined keeps nothing.
func New(terms []directory.Filter, schema *directory.Schema) (f Filter) {
	for _, term := range terms {
		if a := schema.Assertion(term); a != nil {
			f = append(f, a)
		}
	}
	return f
}

// Apply returns an entry with the filter applied to some of its attributes. As on slapd, one that has no values left
// is dropped, unless it is computed.
func (f Filter) Apply(e wire.Entry, applies func(description string) bool) wire.Entry {
	out := wire.Entry{DN: e.DN, Controls: e.Controls}
	for a := range e.Joined().All() {
		name := string(a.Name)
		if !applies(name) {
			out.Attributes = append(out.Attributes, a.Whole...)
		} else if values := f.keep(name, a); len(values) > 0 || directory.IsComputed(name) {
			out.Attributes = wire.AppendAttribute(out.Attributes, name, values)
		}
	}
	return out
}

func (f Filter) keep(name string, a wire.EncodedAttribute) []string {
	terms := slices.DeleteFunc(slices.Clone(f), func(term *directory.Assertion) bool { return !term.Covers(name) })
	if len(terms) == 0 {
		return nil
	}
	return slices.DeleteFunc(a.Values(), func(value string) bool {
		return !slices.ContainsFunc(terms, func(term *directory.Assertion) bool { return term.Test(value) })
	})
}
