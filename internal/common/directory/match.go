package directory

import "slices"

// Truth is the value of a filter. Only True selects an entry, and the negation of Undefined is Undefined.
type Truth uint8

// The order makes "and" the minimum and "or" the maximum.
const (
	False Truth = iota
	Undefined
	True
)

// TruthOf converts a boolean.
func TruthOf(holds bool) Truth {
	if holds {
		return True
	}
	return False
}

// Not negates the value.
func (t Truth) Not() Truth { return True - t }

// Matcher is a filter that is ready to be tested against entries.
type Matcher func(*Entry) Truth

// Compile prepares a filter by the schema's matching rules.
func (s *Schema) Compile(f Filter) Matcher {
	return Combine(f, func(term Filter) func(*Entry) Truth { return s.matchTerm(term) })
}

// Combine prepares a filter over any kind of subject, given how to prepare each of its terms.
func Combine[Subject *Entry | ~uint32 | ~int](f Filter, prepare func(term Filter) func(Subject) Truth) func(Subject) Truth {
	if f.IsTerm() {
		return prepare(f)
	}
	children := make([]func(Subject) Truth, len(f.Children))
	for i, child := range f.Children {
		children[i] = Combine(child, prepare)
	}
	if f.Op == OpNot {
		return func(subject Subject) Truth { return children[0](subject).Not() }
	}
	decisive := TruthOf(f.Op == OpOr)
	return func(subject Subject) Truth {
		result := decisive.Not()
		for _, child := range children {
			switch truth := child(subject); truth {
			case decisive:
				return truth
			case Undefined:
				result = Undefined
			default:
			}
		}
		return result
	}
}

func (s *Schema) matchTerm(term Filter) Matcher {
	a := s.Assertion(term)
	if a == nil {
		return func(*Entry) Truth { return s.Undecided(term) }
	}
	return a.Match
}

// Undecided returns what the server makes of a term that has no [Assertion].
func (s *Schema) Undecided(term Filter) Truth {
	if s.product.UndecidedIsFalse && term.Rule == "" {
		return False
	}
	return Undefined
}

// Match tests an entry.
func (a *Assertion) Match(e *Entry) Truth {
	for _, attribute := range e.Attributes {
		if a.Covers(attribute.Name) && slices.ContainsFunc(attribute.Values, a.Test) {
			return True
		}
	}
	// A server answers for these from the entry's name, whether or not they are stored.
	onOwnDN := a.Type != nil && (a.Type.Name == "entryDN" || a.Type.Name == a.schema.product.dnAttribute)
	return TruthOf((onOwnDN && a.Test(e.DN.text)) || (a.dnAttributes && a.TestName(e.DN)))
}

// TestName reports whether an attribute of the DN satisfies the term, as ":dn:" asks.
func (a *Assertion) TestName(dn DN) bool {
	return slices.ContainsFunc(dn.AVAs(), func(ava AVA) bool { return a.Covers(ava.Attribute) && a.Test(ava.Value) })
}
