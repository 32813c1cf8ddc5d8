package compile

import (
	"fmt"
	"slices"

	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// comparison is a Test on its way to becoming a matcher.
type comparison struct {
	tree.Test
	of *source
	in scope
	// kind is the type that the values are read as.
	kind       property.Type
	ignoreCase bool
}

func (c comparison) operation() typed.Operation {
	return typed.Operation{Op: c.Op, Of: &c.of.Form, Kind: c.kind, IgnoreCase: c.ignoreCase, ZeroIsEarliest: c.Case == tree.AsUpstream}
}

func (b *builder) test(t tree.Test, in scope) run.Condition {
	if simpler, ok := withoutNull(t); ok {
		return b.condition(simpler, in)
	}
	if !b.checkArity(t) {
		return nil
	}
	if item, ok := b.asUpstream(t, in); ok {
		return item
	}
	t = propertyFirst(t)
	in.negated = in.negated != t.Negated
	if m, ok := b.membership(t, in); ok {
		return m
	}
	of := b.operand(t.Subject, in)
	if of == nil {
		return nil
	}
	c := comparison{Test: t, of: of, in: in}
	c.ignoreCase = t.Case == tree.IgnoreCase || t.Case != tree.ExactCase && !of.Field.CaseExact
	compiled := &run.Test{Label: b.label(t.Span), Of: &of.Source, Every: t.Every, Negated: t.Negated}
	if t.Listwise && of.Field.List {
		if compiled.Single = t.Op == tree.Equal; compiled.Single {
			compiled.Every = true
		} else if t.Op == tree.Contains && !isEmptyString(t.Args[0]) {
			c.Op = tree.Equal
		}
	}
	if c.Op == tree.Equal && isMemberOf(of.Field) {
		c.Args = b.groupArguments(c)
	}
	if !b.fillMatcher(compiled, c) {
		return nil
	}
	b.trackArguments(compiled, c)
	return compiled
}

// fillMatcher gives a test its matcher, and reports whether that went well.
func (b *builder) fillMatcher(t *run.Test, c comparison) bool {
	before := len(b.faults)
	t.Provisional = slices.ContainsFunc(c.Args, isEachValue)
	computed := b.settleArguments(&c)
	if len(b.faults) > before {
		return false
	}
	if c.kind = c.readAs(); len(computed) > 0 {
		t.MatcherFor = b.computedMatcher(c, computed)
		return len(b.faults) == before
	}
	t.Matcher = b.matcher(c)
	if c.Op == tree.Between && !t.Provisional && len(b.faults) == before {
		b.checkBounds(c)
	}
	if c.of.Signature != "" {
		t.Signature = fmt.Sprintf("%s %s %t %t", c.of.Signature, c.signature(), t.Every, t.Single)
	}
	return len(b.faults) == before
}

func (c comparison) signature() string {
	s := fmt.Append(nil, c.Op, c.kind, c.ignoreCase, c.Days, c.Case == tree.AsUpstream)
	if c.Offset != nil {
		s = fmt.Append(s, " at ", *c.Offset)
	}
	for _, arg := range c.Args {
		switch a := arg.(type) {
		case tree.Literal:
			s = fmt.Appendf(s, " %q", a.Text)
		case tree.Now:
			s = fmt.Appendf(s, " now %t %t %s", a.Midnight, a.Minus, a.Period)
		}
	}
	return string(s)
}

// readAs settles the type of untyped values by what they are compared with.
func (c comparison) readAs() property.Type {
	if c.of.Field.Type != property.Untyped {
		return c.of.Field.Type
	}
	var first tree.Operand
	if len(c.Args) > 0 {
		first = c.Args[0]
	}
	literal, _ := first.(tree.Literal)
	_, isNow := first.(tree.Now)
	switch {
	case isNow || c.Op.IsWindow() || c.Offset != nil:
		return property.Time
	case c.Op.IsHierarchy():
		return property.Reference
	case literal.Kind == tree.Number:
		return property.Number
	case literal.Kind == tree.Boolean:
		return property.Boolean
	}
	return property.String
}

func isEmptyString(arg tree.Operand) bool {
	literal, ok := arg.(tree.Literal)
	return ok && literal.Text == ""
}

func isEachValue(arg tree.Operand) bool {
	_, ok := arg.(tree.EachValue)
	return ok
}

func isNull(arg tree.Operand) bool {
	literal, _ := arg.(tree.Literal)
	return literal.Kind == tree.Null
}

func (b *builder) checkArity(t tree.Test) bool {
	want := 1
	switch {
	case t.Op == tree.Present || t.Op == tree.InPast || t.Op == tree.InFuture:
		want = 0
	case t.Op == tree.Between:
		want = 2
	case t.Op <= tree.Matches:
		want = max(len(t.Args), 1)
	}
	if len(t.Args) != want {
		b.fail(t.Span, fmt.Sprintf("this operator takes %s, not %d", [...]string{"no value", "a value", "two values"}[want], len(t.Args)), "")
	}
	return len(t.Args) == want
}

// withoutNull rewrites equality with null as the test for a missing value.
func withoutNull(t tree.Test) (tree.Node, bool) {
	if t.Op == tree.Equal && isNull(t.Subject) && len(t.Args) == 1 {
		t.Subject, t.Args = t.Args[0], []tree.Operand{t.Subject}
	}
	if t.Op != tree.Equal || !slices.ContainsFunc(t.Args, isNull) {
		return nil, false
	}
	missing := tree.Test{Span: t.Span, Subject: t.Subject, Op: tree.Present, Negated: !t.Negated}
	if t.Args = slices.DeleteFunc(slices.Clone(t.Args), isNull); len(t.Args) == 0 {
		return missing, true
	}
	if t.Negated {
		return tree.And{Span: t.Span, Terms: []tree.Node{missing, t}}, true
	}
	return tree.Or{Span: t.Span, Terms: []tree.Node{missing, t}}, true
}

var mirrored = map[tree.Op]tree.Op{
	tree.Equal: tree.Equal, tree.Less: tree.Greater, tree.Greater: tree.Less,
	tree.LessOrEqual: tree.GreaterOrEqual, tree.GreaterOrEqual: tree.LessOrEqual,
}

// propertyFirst turns 3 < level into level > 3, so that the property gives the type.
func propertyFirst(t tree.Test) tree.Test {
	if _, isLiteral := t.Subject.(tree.Literal); isLiteral && len(t.Args) == 1 && mirrored[t.Op] != 0 {
		t.Subject, t.Op, t.Args = t.Args[0], mirrored[t.Op], []tree.Operand{t.Subject}
	}
	return t
}

// membership compiles a test that only asks whether an entry is in named groups.
func (b *builder) membership(t tree.Test, in scope) (run.Condition, bool) {
	path, isPath := t.Subject.(tree.Path)
	asks := tree.Equal
	if t.Listwise {
		asks = tree.Contains
	}
	if !isPath || path.Element || t.Every || t.Op != asks || isEmptyString(t.Args[0]) {
		return nil, false
	}
	chain, fault := b.names.Resolve(path.Name, in.holder, b.dialect)
	if fault != nil || chain.Last().Type != property.Group {
		return nil, false
	}
	last := slices.IndexFunc(chain, func(f property.Field) bool { return f.Source == property.FromGroups })
	c := comparison{Test: t, of: b.holderOf(chain[:last+1], in), in: in, kind: property.Group}
	if len(b.settleArguments(&c)) > 0 {
		b.fail(t.Span, "a group must be named by a constant", "write its cn or its DN in quotes")
	}
	return &run.Membership{Label: b.label(t.Span), Of: &c.of.Source, Groups: b.groups(b.literals(c, tree.String), in), Negated: t.Negated}, true
}

// checkBounds refuses a range that nothing can be in, since its negation would admit everyone.
func (b *builder) checkBounds(c comparison) {
	low, lowIsLiteral := c.Args[0].(tree.Literal)
	high, highIsLiteral := c.Args[1].(tree.Literal)
	if lowIsLiteral && highIsLiteral && c.operation().Exceeds(low.Text, high.Text) {
		b.fail(tree.Span{Start: low.Start, End: high.End}, "the range is empty: it starts after its end", "put the lower bound first")
	}
}
