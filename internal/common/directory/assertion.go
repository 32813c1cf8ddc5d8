package directory

import (
	"slices"
	"strconv"
	"strings"
)

// The matching rules that Active Directory adds. slapd has the two bit tests too.
const (
	RuleBitAnd  = "1.2.840.113556.1.4.803"
	RuleBitOr   = "1.2.840.113556.1.4.804"
	RuleInChain = "1.2.840.113556.1.4.1941"
)

// Assertion is one term of a filter, ready to be tested against values.
type Assertion struct {
	// Type is nil in an extensible match that names only a rule.
	Type *AttributeType
	// Test reports whether one stored value satisfies the term.
	Test func(value string) bool

	schema       *Schema
	options      string
	kind         Kind
	dnAttributes bool
}

// Assertion prepares a term. It returns nil where the term is Undefined: an unknown attribute or rule, a test that the
// attribute lacks, or a value outside its syntax. The in-chain rule needs other entries, so it is Undefined here.
// Approximate matching is taken as equality, which RFC 4511 allows.
func (s *Schema) Assertion(term Filter) *Assertion {
	a := &Assertion{Type: s.Attribute(term.Attribute), schema: s, dnAttributes: term.DNAttributes}
	_, a.options = SplitOptions(term.Attribute)
	switch {
	case a.Type == nil && (term.Attribute != "" || term.Rule == ""):
	case term.Rule != "":
		if a.kind, a.Test = s.extensibleTest(term.Rule, term.Value); a.Type != nil && a.Type.Kind != a.kind {
			return nil
		}
	default:
		a.Test = s.test(a.Type, term)
	}
	if a.Test == nil {
		return nil
	}
	return a
}

// Covers reports whether the term applies to values stored under a description, by subtype and options.
func (a *Assertion) Covers(description string) bool {
	t := a.schema.Attribute(description)
	if a.Type == nil {
		return t != nil && t.Kind == a.kind && t.Equality != nil && t.Equality != objectID && !IsPassword(t.Name)
	}
	return t.Is(a.Type) && hasOptions(description, a.options)
}

func hasOptions(description, wanted string) bool {
	if wanted == "" {
		return true
	}
	held := strings.Split(strings.ToLower(description), ";")[1:]
	for option := range strings.SplitSeq(strings.ToLower(wanted), ";") {
		if !slices.Contains(held, option) {
			return false
		}
	}
	return true
}

func (s *Schema) test(t *AttributeType, term Filter) func(string) bool {
	switch term.Op {
	case OpPresent:
		return func(string) bool { return true }
	case OpSubstrings:
		return substringTest(t.Substring, term.Substrings)
	case OpGreaterOrEqual:
		return orderTest(t.Ordering, term.Value, func(order int) bool { return order >= 0 })
	case OpLessOrEqual:
		return orderTest(t.Ordering, term.Value, func(order int) bool { return order <= 0 })
	default:
		if t.Name == "objectClass" || t.Name == "structuralObjectClass" {
			return s.classTest(term.Value)
		}
		return orderTest(t.Equality, term.Value, isSame)
	}
}

func isSame(order int) bool { return order == 0 }

func (s *Schema) classTest(name string) func(string) bool {
	wanted := s.class(name)
	if wanted == nil {
		return nil
	}
	return func(value string) bool {
		class := s.class(value)
		return class != nil && slices.Contains(class.lineage, wanted)
	}
}

func orderTest(rule *MatchingRule, asserted string, holds func(order int) bool) func(string) bool {
	if rule == nil {
		return nil
	}
	asserted, ok := rule.Normalize(asserted)
	if !ok {
		return nil
	}
	return func(value string) bool {
		value, ok := rule.Normalize(value)
		return ok && holds(rule.Compare(value, asserted))
	}
}

func substringTest(rule *MatchingRule, pattern *Substrings) func(string) bool {
	if rule == nil || rule.fragment == nil {
		return nil
	}
	if _, ok := rule.Normalize(pattern.Initial + strings.Join(pattern.Middle, "") + pattern.Final); !ok {
		return nil
	}
	initial := strings.TrimLeft(rule.fragment(pattern.Initial), " ")
	final := strings.TrimRight(rule.fragment(pattern.Final), " ")
	middle := make([]string, len(pattern.Middle))
	for i, part := range pattern.Middle {
		middle[i] = rule.fragment(part)
	}
	return func(value string) bool {
		rest, ok := rule.Normalize(value)
		if ok {
			rest, ok = strings.CutPrefix(rest, initial)
		}
		for i := 0; ok && i < len(middle); i++ {
			_, rest, ok = strings.Cut(rest, middle[i])
		}
		return ok && strings.HasSuffix(rest, final)
	}
}

// ScopeOfRule returns the scope that a matching rule such as dnSubtreeMatch tests.
func ScopeOfRule(name string) (Scope, bool) {
	switch strings.ToLower(name) {
	case "1.3.6.1.4.1.4203.666.4.8", "dnonelevelmatch":
		return ScopeOne, true
	case "1.3.6.1.4.1.4203.666.4.9", "dnsubtreematch":
		return ScopeSubtree, true
	case "1.3.6.1.4.1.4203.666.4.10", "dnsubordinatematch":
		return ScopeChildren, true
	}
	return ScopeBase, false
}

func (s *Schema) extensibleTest(name, asserted string) (Kind, func(string) bool) {
	if scope, ok := ScopeOfRule(name); ok {
		return KindDN, s.placeTest(asserted, scope.Covers)
	}
	switch name = strings.ToLower(name); name {
	case RuleBitAnd, "integerbitandmatch":
		return KindInteger, bitTest(asserted, func(value, bits int64) bool { return value&bits == bits })
	case RuleBitOr, "integerbitormatch":
		return KindInteger, bitTest(asserted, func(value, bits int64) bool { return value&bits != 0 })
	case "1.3.6.1.4.1.4203.666.4.11", "dnsuperiormatch":
		return KindDN, s.placeTest(asserted, func(below, value Key) bool { return ScopeChildren.Covers(value, below) })
	}
	switch use := rulesByName[name]; use.op {
	case OpEqual:
		return use.rule.Kind, orderTest(s.own(use.rule), asserted, isSame)
	case OpLessOrEqual: // an ordering rule asks "is the value less?"
		return use.rule.Kind, orderTest(s.own(use.rule), asserted, func(order int) bool { return order < 0 })
	default:
		return KindString, nil
	}
}

func bitTest(asserted string, holds func(value, bits int64) bool) func(string) bool {
	bits, err := strconv.ParseInt(asserted, 10, 64)
	if err != nil {
		return nil
	}
	return func(value string) bool {
		n, err := strconv.ParseInt(value, 10, 64)
		return err == nil && holds(n, bits)
	}
}

func (s *Schema) placeTest(asserted string, holds func(base, value Key) bool) func(string) bool {
	base, err := ParseDN(asserted)
	if err != nil {
		return nil
	}
	return func(value string) bool {
		dn, err := ParseDN(value)
		return err == nil && holds(s.Fold(base.key), s.Fold(dn.key))
	}
}
