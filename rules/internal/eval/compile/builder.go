package compile

import (
	"fmt"
	"slices"
	"strings"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// maxFaults is how many faults, and how many warnings, of one rule are reported.
const maxFaults = 20

// unitFunction is the one function that no relation defines.
const unitFunction = "hasSecurityOrganizationMatching"

// builder turns a tree into conditions. It runs once without a world, to check
// the rule and learn its needs, and again with one for each Bind.
type builder struct {
	*Compiler
	text    string
	dialect property.Dialect
	world   eval.World
	value   run.EachValue
	partly  bool // see BindPartly

	needs    needs
	hasNames bool
	patterns patternCost // of the regular expressions so far
	coverage int         // the attributes that filter items test so far
	faults   []error
	lookups
}

// scope is what the conditions in one part of a rule are about.
type scope struct {
	holder property.Holder
	place  place
	// element is the source of the innermost Each, if there is one.
	element *source
	// negated is set under an odd number of negations.
	negated bool
	// nested is set inside a quantifier.
	nested bool
}

func subjectScope(devices bool) scope {
	if devices {
		return scope{holder: property.Device}
	}
	return scope{holder: property.User}
}

func (b *builder) fail(at tree.Span, message, suggestion string) {
	if len(b.faults) < maxFaults {
		b.faults = append(b.faults, tree.NewError(b.text, at, message, suggestion))
	}
}

// maxTerm is how many bytes of a term an explanation repeats.
const maxTerm = 1000

func (b *builder) label(at tree.Span) run.Label {
	if at.End-at.Start > maxTerm {
		return run.Label{Span: at, Term: strings.ToValidUTF8(b.text[at.Start:at.Start+maxTerm], "") + "..."}
	}
	return run.Label{Span: at, Term: b.text[at.Start:at.End]}
}

// condition compiles a node. The result is of no use if a fault was recorded.
func (b *builder) condition(node tree.Node, in scope) run.Condition {
	if len(b.faults) >= maxFaults {
		return nil
	}
	switch n := node.(type) {
	case tree.And:
		return run.NewJunction(n.Span, eval.False, b.conditions(n.Terms, in))
	case tree.Or:
		return run.NewJunction(n.Span, eval.True, b.conditions(n.Terms, in))
	case tree.Not:
		in.negated = !in.negated
		return &run.Negation{Label: run.Label{Span: n.Span, Term: "not"}, Of: b.condition(n.Term, in)}
	case tree.Test:
		return b.test(n, in)
	case tree.Each:
		return b.each(n, in)
	case tree.Call:
		return b.call(n, in)
	case tree.Assertion:
		return b.filterItem(n, in)
	case tree.Within:
		return b.within(n, in)
	}
	b.fail(tree.Span{}, "the rule has an empty condition", "")
	return nil
}

func (b *builder) conditions(nodes []tree.Node, in scope) []run.Condition {
	all := make([]run.Condition, 0, len(nodes))
	for _, node := range nodes {
		known := len(b.faults)
		c := b.condition(node, in)
		if b.partly && len(b.faults) > known {
			c, b.faults = &run.Unbound{}, b.faults[:known]
		}
		if c != nil {
			all = append(all, c)
		}
	}
	return all
}

func (b *builder) each(n tree.Each, in scope) run.Condition {
	if test, ok := b.asMembership(n, in); ok {
		return b.test(test, in)
	}
	if apart, ok := hoisted(n); ok {
		return b.condition(apart, in)
	}
	over := b.operand(n.Over, in)
	if over == nil {
		return nil
	}
	if over.Field.Type == property.JSON {
		over.Steps, over.Own, over.Signature = append(over.Steps, run.ObjectsOfJSON), false, "objects of "+over.Signature
	}
	inner := in
	inner.element, inner.nested = over, true
	return &run.Quantifier{Label: b.label(n.Span), Over: &over.Source, All: n.All, Nested: in.nested, Where: b.condition(n.Where, inner)}
}

// hoisted moves the terms that do not read the element out of "some value passes
// all of these". Entra's -any takes in every term after it, and would otherwise
// keep them all from using indexes.
func hoisted(n tree.Each) (tree.Node, bool) {
	and, _ := n.Where.(tree.And)
	inside := slices.DeleteFunc(slices.Clone(and.Terms), func(term tree.Node) bool { return !tree.ReadsElement(term) })
	if n.All || len(inside) == 0 || len(inside) == len(and.Terms) {
		return nil, false
	}
	outside := slices.DeleteFunc(slices.Clone(and.Terms), tree.ReadsElement)
	each := tree.Each{Span: n.Span, Over: n.Over, Where: tree.And{Span: and.Span, Terms: inside}}
	if len(inside) == 1 {
		each.Where = inside[0]
	}
	return tree.And{Span: n.Span, Terms: append([]tree.Node{each}, outside...)}, true
}

// asMembership recognizes "some group of the entry is one of these", which needs
// no list of all its groups.
func (b *builder) asMembership(n tree.Each, in scope) (tree.Test, bool) {
	test, _ := n.Where.(tree.Test)
	path, _ := test.Subject.(tree.Path)
	if n.All || n.Over.Element || !path.Element || test.Op != tree.Equal || test.Negated {
		return test, false
	}
	groups, fault := b.names.Resolve(n.Over.Name, in.holder, b.dialect)
	if fault != nil || groups.Last().Type != property.Group {
		return test, false
	}
	_, fault = b.names.ResolveWithin(groups.Last(), path.Name, b.dialect)
	test.Span, test.Subject, test.Every, test.Listwise = n.Span, n.Over, false, false
	return test, fault == nil
}

func (b *builder) call(n tree.Call, in scope) run.Condition {
	functions := append(slices.Clone(b.settings.Relations), unitFunction)
	i := slices.IndexFunc(functions, func(name string) bool { return strings.EqualFold(name, n.Function) })
	inner := scope{holder: property.User, negated: in.negated, nested: true}
	var over *source
	switch {
	case i < 0:
		b.fail(n.Name, "there is no function "+tree.Shown(n.Function), suggestFunction(n.Function, functions))
	case in.place.kind != atSubject:
		b.fail(n.Name, tree.Shown(n.Function)+" cannot be used inside another function", "move it out, and join the two with AND")
	case i == len(functions)-1:
		over = b.source(property.Chain{{Source: property.FromUnits, Type: property.Organization}}, in)
		inner.holder = property.Unit
	default:
		over = b.related(functions[i])
	}
	if over == nil {
		return nil
	}
	inner.place = over.place
	return &run.Quantifier{Label: b.label(n.Span), Over: &over.Source, Enters: true, Nested: in.nested, Where: b.condition(n.Where, inner)}
}

func suggestFunction(name string, functions []string) string {
	if closest := tree.DidYouMean(name, functions...); closest != "" {
		return closest
	}
	return fmt.Sprintf("add a [[relation]] with function = %s, and its base, filter and owner", tree.Shown(name))
}
