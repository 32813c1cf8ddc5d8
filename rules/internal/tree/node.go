package tree

import (
	"strings"

	"ldapd/internal/common/directory"
)

// Limits that hold for a rule in any language.
const (
	MaxBytes = 1 << 20
	MaxDepth = 100
)

// Rule is a parsed rule.
type Rule struct {
	Root Node
	// Devices is set when the rule selects devices and not users.
	Devices bool
	// ExactNames makes property names case-sensitive.
	ExactNames bool
}

// Span is a range of bytes in the text of a rule. End is exclusive.
type Span struct{ Start, End int }

// Range returns the span, so that whatever embeds one can report it.
func (s Span) Range() Span { return s }

// Node is a condition on one entry.
type Node interface {
	Range() Span
	node()
}

// And holds if all of its terms do. With no terms it selects everyone.
type And struct {
	Span
	Terms []Node
}

// Or holds if any of its terms does.
type Or struct {
	Span
	Terms []Node
}

// Not is a negation written as an operator of its own. An operator such as
// "not in" sets Test.Negated instead.
type Not struct {
	Span
	Term Node
}

// Each tries Where on the values of a property, one at a time. Inside Where, a
// Path with Element set reads that value.
//
//	emails[type eq "work"]        Each{Over: emails, Where: Test{Path{Element, "type"} ...}}
//	user.tags -all (_ -eq "a")    Each{Over: tags, All, Where: Test{Path{Element} ...}}
type Each struct {
	Span
	Over Path
	// All asks that no value fail, so it holds on no values. Otherwise one
	// value must pass.
	All   bool
	Where Node
}

// Call holds if one of the entries that Function relates to the subject passes
// Where. Inside Where, plain paths read that entry. The functions are
// hasSecurityOrganizationMatching and the configured relations; the compiler
// checks the name.
type Call struct {
	Span
	Function string
	Name     Span // where Function is written
	Where    Node
}

// Assertion is one item of an LDAP filter, such as (cn=a*), which is decided by
// the schema's matching rules.
type Assertion struct {
	Span
	Term directory.Filter
	// Name is where the attribute is written.
	Name Span
}

// Within holds for the entries that a search of this base and scope reaches.
type Within struct {
	Span
	Base  directory.DN
	Scope directory.Scope
}

// AsWithin returns the search that an item such as (entryDN:dnSubtreeMatch:=BASE) stands for.
func (a Assertion) AsWithin() (Within, bool) {
	scope, isPlace := directory.ScopeOfRule(a.Term.Rule)
	if !isPlace || !strings.EqualFold(a.Term.Attribute, "entryDN") || a.Term.DNAttributes {
		return Within{}, false
	}
	base, err := directory.ParseDN(a.Term.Value)
	return Within{a.Span, base, scope}, err == nil
}

func (And) node()       {}
func (Or) node()        {}
func (Not) node()       {}
func (Test) node()      {}
func (Each) node()      {}
func (Call) node()      {}
func (Assertion) node() {}
func (Within) node()    {}
