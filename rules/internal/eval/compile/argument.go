package compile

import (
	"cmp"
	"fmt"
	"slices"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// settleArguments turns every argument that is the same for all entries into a
// literal. It takes the others out of the comparison, and returns their sources.
func (b *builder) settleArguments(c *comparison) (computed []*source) {
	args := c.Args
	c.Args = nil
	for _, arg := range args {
		switch a := arg.(type) {
		case tree.Literal, tree.Now:
			c.Args = append(c.Args, a)
		case tree.EachValue:
			b.settleValue(c, a.Span)
		default:
			if s := b.operand(a, c.in); s != nil && s.constant {
				c.Args = append(c.Args, b.fold(s, a.Range())...)
			} else if s != nil {
				computed = append(computed, s)
			}
		}
	}
	return computed
}

// settleValue fills in the for_each value. Before Bind there is none, and the argument is left out.
func (b *builder) settleValue(c *comparison, at tree.Span) {
	if b.needs.Value = true; b.world == nil {
		return
	}
	text := b.value.Text
	switch c.of.Field.Type {
	case property.Reference, property.Organization, property.Identity, property.Group:
		text = cmp.Or(run.EntryOf(b.value), text)
	default:
		// Values that differ only in case share a group, so they must all match.
		c.ignoreCase = c.ignoreCase || !c.of.Field.CaseExact
	}
	c.Args = append(c.Args, tree.Literal{Span: at, Text: text})
}

// fold computes a constant operand.
func (b *builder) fold(s *source, at tree.Span) []tree.Operand {
	var literals []tree.Operand
	for _, v := range s.Read(&run.Evaluation{}, run.Target{}) {
		if v.Broken {
			b.fail(at, fmt.Sprintf("this makes a string of more than %d bytes", typed.MaxComputedBytes), "shorten it")
		}
		literals = append(literals, tree.Literal{Span: at, Text: v.Text})
	}
	return literals
}

// literals returns the arguments, which must be strings or of the given kind.
func (b *builder) literals(c comparison, kind tree.Kind) []tree.Literal {
	var all []tree.Literal
	for _, arg := range c.Args {
		literal, ok := arg.(tree.Literal)
		switch {
		case !ok:
			b.mismatch(c, arg.Range(), "a time", `if it holds times, give its property type = "time"`)
		case literal.Kind == tree.Null:
			b.fail(literal.Span, "null can only be tested for equality", "give a value")
		case literal.Kind == tree.String || literal.Kind == kind:
			all = append(all, literal)
		case literal.Kind == tree.Number:
			b.mismatch(c, literal.Span, "a number", `put the value in quotes, or give the property type = "number"`)
		default:
			b.mismatch(c, literal.Span, "a boolean", `put the value in quotes, or give the property type = "boolean"`)
		}
	}
	return all
}

func (b *builder) mismatch(c comparison, at tree.Span, found, suggestion string) {
	b.fail(at, fmt.Sprintf("%s has type %s, but this is %s", b.subjectOf(c), c.kind, found), suggestion)
}

func (b *builder) subjectOf(c comparison) string { return tree.Shown(b.label(c.Subject.Range()).Term) }

// computable are the types that can be compared with another property.
var computable = []property.Type{
	property.Untyped, property.String, property.Number, property.Boolean, property.Date, property.Time, property.Reference,
}

// computedMatcher compares with other values of the entry, by making literals of them.
func (b *builder) computedMatcher(c comparison, computed []*source) func(*run.Evaluation, run.Target) typed.Matcher {
	for _, s := range computed {
		if !comparableTypes(c.of.Field.Type, s.Field.Type) || c.Op > tree.GreaterOrEqual || c.Op == tree.Matches {
			message := fmt.Sprintf("%s has type %s, and cannot be compared like this with a property of type %s", b.subjectOf(c), c.kind, s.Field.Type)
			b.fail(c.Span, message, "compare it with a constant")
			return nil
		}
	}
	b.matcher(c) // for its faults
	compiler, text := b.Compiler, b.text
	return func(e *run.Evaluation, at run.Target) typed.Matcher {
		own, doubt := c, eval.False
		for _, s := range computed {
			literals, unreadable := s.asLiterals(e, at)
			if own.Args = slices.Concat(own.Args, literals); unreadable {
				doubt = eval.Unknown
			}
		}
		once := &builder{Compiler: compiler, text: text}
		m := once.matcher(own)
		if len(once.faults) > 0 { // an untyped value does not suit the subject
			return typed.Matcher{Pass: func(*typed.Context, *typed.Value) eval.Truth { return eval.Unknown }}
		}
		return typed.Matcher{Pass: func(e *typed.Context, v *typed.Value) eval.Truth { return max(m.Pass(e, v), doubt) }}
	}
}

// asLiterals reads the values of a source as a rule would write them.
func (s *source) asLiterals(e *run.Evaluation, at run.Target) (literals []tree.Operand, unreadable bool) {
	values := s.Read(e, at)
	defer e.Release(values)
	for i := range values {
		switch v := &values[i]; {
		case v.Broken || s.Readable(&e.Context, v) == eval.Unknown:
			unreadable = true
		case !s.IsNever(v):
			literals = append(literals, tree.Literal{Text: s.Show(&e.Context, v)})
		}
	}
	return literals, unreadable
}

func comparableTypes(a, b property.Type) bool {
	among := func(types ...property.Type) bool { return slices.Contains(types, a) && slices.Contains(types, b) }
	return among(computable...) && (a == b || a == property.Untyped || b == property.Untyped ||
		among(property.Date, property.Time) || among(property.String, property.Reference))
}
