package directory

import (
	"slices"
	"strings"
)

// Sendable spells the constants out for a server that does not take "(&)" and "(|)". Where it does, they are better:
// a client may lack the right to test objectClass.
func (p *Profile) Sendable(f Filter) Filter {
	const absoluteFilters = "1.3.6.1.4.1.4203.1.5.3"
	switch {
	case !f.IsTrue() && !f.IsFalse(), p.RootDSE.Has("supportedFeatures", absoluteFilters):
		return f
	case f.IsTrue():
		return Present("objectClass")
	}
	return Not(Present("objectClass"))
}

// Below selects the entries at and below a base, on a server with the SubtreeRule.
func Below(base DN) Filter {
	return Filter{Op: OpExtensible, Attribute: "entryDN", Rule: "dnSubtreeMatch", Value: base.String()}
}

// Failing selects the entries that a filter does not. Its plain negation would lose those for which it is undefined, as
// slapd finds a term on Active Directory's attributes or classes.
func (s *Schema) Failing(f Filter) Filter { return Not(s.decided(f, false)) }

// decided puts a constant in the place of each term on what the schema lacks.
func (s *Schema) decided(f Filter, negated bool) Filter {
	if f.IsTerm() {
		isClass := f.Op == OpEqual && s.IsOneOf(f.Attribute, "objectClass")
		if s.Undecided(f) == Undefined && (f.Attribute != "" && s.Attribute(f.Attribute) == nil || isClass && !s.HasClass(f.Value)) {
			return Constant(negated)
		}
		return f
	}
	children := make([]Filter, len(f.Children))
	for i, child := range f.Children {
		children[i] = s.decided(child, negated != (f.Op == OpNot))
	}
	switch f.Op {
	case OpAnd:
		return And(children...)
	case OpOr:
		return Or(children...)
	}
	return Not(children[0])
}

// Naming returns a filter that selects the entries with these DNs.
func (p *Profile) Naming(dns ...DN) Filter {
	terms := make([]Filter, len(dns))
	for i, dn := range dns {
		terms[i] = Equal(p.DNAttribute(), dn.String())
	}
	return Or(terms...)
}

// Advertises reports whether the root DSE lists a control.
func (p *Profile) Advertises(oid string) bool { return p.RootDSE.Has("supportedControl", oid) }

// Rule returns the matching rule behind a name or an OID, or nil.
func (s *Schema) Rule(name string) *MatchingRule {
	if use, known := rulesByName[strings.ToLower(name)]; known {
		return s.own(use.rule)
	}
	return nil
}

// IsOneOf reports whether a description stands for one of some types, given as the schema spells them.
func (s *Schema) IsOneOf(description string, names ...string) bool {
	t := s.Attribute(description)
	return t != nil && slices.Contains(names, t.Name)
}
