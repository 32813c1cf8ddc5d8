package compile

import (
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// maxCoverage bounds the attributes that the items of a filter test between them.
// An item that names only a matching rule tests hundreds.
const maxCoverage = 50_000

// assertion compiles an item of an LDAP filter.
func (b *builder) assertion(n tree.Assertion, in scope) run.Condition {
	of, term := b.filterSubject(n, in)
	if of == nil {
		return nil
	}
	if b.profile == nil { // nothing more can be checked without a schema
		return run.NewJunction(n.Span, eval.True, nil)
	}
	if m, ok := b.namedMembership(n, of, &term, in); ok {
		return m
	}
	inChain := term.Rule == directory.RuleInChain
	if inChain {
		term.Op, term.Rule = directory.OpEqual, ""
	}
	assertion := b.profile.Schema.Assertion(term)
	if assertion == nil || assertion.Type == nil && b.profile.RulesNeedAttribute || inChain && assertion.Type.Kind != directory.KindDN {
		b.undefined(n, term)
		return nil
	}
	if within, ok := n.AsWithin(); ok {
		return b.within(within, in)
	}
	if b.coverage > maxCoverage {
		b.fail(n.Span, "the filter's items test too many attributes between them", "name the attribute in each item")
		return nil
	}
	attributes := b.covered(assertion, term)
	b.coverage += len(attributes)
	of.Steps = append(of.Steps, b.filterValues(of.place, assertion, attributes, term.DNAttributes, inChain))
	// memberOf comes from the groups, and Bind may find that it names a dynamic one.
	of.Own = len(of.Steps) == 1 && !inChain && !slices.Contains(attributes, "memberof")
	of.Signature = digest(fmt.Sprint(of.Signature, term.DNAttributes, inChain), attributes)
	test := &run.Test{Label: b.filterLabel(n), Of: &of.Source, Matcher: typed.FilterMatcher(assertion, term), Signature: of.Signature + term.String()}
	if assertion.Type != nil && assertion.Type.Kind == directory.KindDN && !slices.Contains(attributes, "memberof") {
		b.trackItem(test, term, attributes, in)
	}
	return test
}

// filterSubject returns the entries that an item tests, and the item with the
// name of a real attribute. The upstream's attributes come first, so that a
// filter means here what it means there.
func (b *builder) filterSubject(n tree.Assertion, in scope) (*source, directory.Filter) {
	term, name := n.Term, n.Term.Attribute
	chain := property.Chain{{Attribute: name}}
	var fault *property.Fault
	switch {
	case name == "":
	case directory.IsPassword(name), b.profile != nil && b.profile.Schema.Attribute(name) != nil:
		_, fault = b.names.Attribute(name)
	default:
		chain, fault = b.names.Resolve(name, in.holder, b.dialect)
	}
	if fault == nil && b.profile != nil && !isPlainAttribute(chain.Last()) {
		fault = &property.Fault{Message: tree.Shown(name) + " is not a plain attribute", Suggestion: "name the attribute, or use another rule language"}
	}
	if fault != nil {
		b.fail(n.Name, fault.Message, fault.Suggestion)
		return nil, term
	}
	of := b.holderOf(chain, in)
	of.Field, of.Signature = property.Field{}, "filter "+chain[:len(chain)-1].Signature()
	of.Text = typed.ShowStored
	term.Attribute = chain.Last().Attribute
	return of, term
}

func isPlainAttribute(f property.Field) bool {
	return f.Source == property.FromAttribute && f.Derive != property.LocalPart && f.Derive < property.Enabled
}

// namedMembership looks up the group that memberOf is compared with. It returns a condition if
// the attribute cannot tell: for a dynamic group, or a missing one. For a stored group it puts
// the DN that the group has now in the term.
func (b *builder) namedMembership(n tree.Assertion, of *source, term *directory.Filter, in scope) (run.Condition, bool) {
	asks := term.Op == directory.OpEqual || term.Op == directory.OpApprox || term.Op == directory.OpExtensible &&
		slices.Contains([]string{"", directory.RuleInChain, "2.5.13.1", "distinguishednamematch"}, strings.ToLower(term.Rule))
	dn, err := directory.ParseDN(term.Value)
	if t := b.profile.Schema.Attribute(term.Attribute); !asks || t == nil || t.Name != "memberOf" || err != nil || dn.IsRoot() {
		return nil, false
	}
	var groups []eval.Group
	if name := (tree.Literal{Span: n.Span, Text: term.Value}); b.schema().SameName(dn.Key().Parent(), b.settings.GroupBase.Key()) {
		groups = b.groups([]tree.Literal{name}, in)
	} else {
		groups = b.groupInMemberOf(name, in)
	}
	switch {
	case b.world == nil: // the group may yet prove to be a stored one, so the attribute is needed too
		return nil, false
	case len(groups) > 0 && !groups[0].Dynamic:
		term.Value = groups[0].DN.String()
		return nil, false
	}
	return &run.Membership{Label: b.label(n.Span), Of: &of.Source, Groups: groups}, true
}

// undefined refuses an item that the upstream could never decide.
func (b *builder) undefined(n tree.Assertion, term directory.Filter) {
	t := b.profile.Schema.Attribute(term.Attribute)
	message, suggestion := tree.Shown(term.Value)+" is not a valid value here", "check it against the attribute's syntax"
	switch {
	case n.Term.Rule != "":
		message, suggestion = "the matching rule "+tree.Shown(n.Term.Rule)+" is unknown, or does not suit the attribute or the value", "check its name or OID"
	case term.Op == directory.OpSubstrings && t.Substring == nil:
		message, suggestion = "the schema gives "+t.Name+" no substring matching", "compare the whole value"
	case (term.Op == directory.OpGreaterOrEqual || term.Op == directory.OpLessOrEqual) && t.Ordering == nil:
		message, suggestion = "the schema gives "+t.Name+" no ordering", "list the values, or use another rule language"
	case t.Equality == nil:
		message, suggestion = "the schema gives "+t.Name+" no equality matching", "test for its presence with =*"
	case strings.EqualFold(t.Name, "objectClass"):
		message, suggestion = "the upstream has no object class "+tree.Shown(term.Value), "check its spelling"
	case t.Kind == directory.KindTime:
		suggestion = "write a generalized time, such as 20240517093000Z"
	case t.Kind == directory.KindBoolean:
		suggestion = "write TRUE or FALSE"
	}
	b.fail(n.Span, message+", so the upstream could never decide this item", suggestion)
}

// covered lists the attributes that an item applies to: its own and their
// subtypes, or all that suit its matching rule. Passwords are never among them.
func (b *builder) covered(a *directory.Assertion, term directory.Filter) []string {
	_, options := directory.SplitOptions(term.Attribute)
	var attributes []string
	for _, t := range b.profile.Schema.Attributes() {
		if a.Type == nil && (t.Operational || !a.Covers(t.Name)) || a.Type != nil && !t.Is(a.Type) {
			continue
		}
		if name, fault := b.names.Attribute(strings.TrimSuffix(t.Name+";"+options, ";")); fault == nil {
			attributes = append(attributes, name)
		}
	}
	return attributes
}

func (b *builder) filterValues(at place, a *directory.Assertion, attributes []string, ofName, inChain bool) run.Step {
	var steps []run.Step
	for _, attribute := range attributes {
		switch {
		case attribute == strings.ToLower(b.profile.DNAttribute()):
			steps = append(steps, run.Itself(property.Reference))
		case inChain:
			b.needs.read(at, attribute)
			b.needs.read(b.needs.follow(at, attribute), attribute)
			b.needs.Depth, steps = -1, append(steps, run.Ancestry(attribute))
		default:
			b.needs.read(at, attribute)
			steps = append(steps, run.StoredValues(attribute, ""))
		}
	}
	if ofName {
		steps = append(steps, run.NameValues(a))
	}
	return run.Together(steps)
}
