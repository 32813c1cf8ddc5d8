package compile

import (
	"cmp"
	"fmt"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// A DN in a rule stands for an entry, and so goes on matching after that is renamed or moved.

// track asks what became of the entry at a DN. With isBase, the rule is about what lies below it.
func (b *builder) track(dn directory.DN, isBase bool, at tree.Span, in scope) (trail eval.Trail) {
	if b.needs.Tracks = true; isBase {
		b.needs.Organizations, b.needs.Bases = true, append(b.needs.Bases, dn.String())
	}
	switch tracker, tracks := b.world.(eval.Tracker); {
	case !tracks:
	case isBase:
		trail = tracker.TrackBase(dn)
	default:
		trail = tracker.TrackEntry(dn)
	}
	if trail.Lost {
		message := fmt.Sprintf("%q is gone, and may have been renamed or moved", dn)
		b.doubt(tree.Literal{Span: at}, message, "write its new name, or take it out", in)
	}
	for _, name := range otherNames(trail) {
		b.found = append(b.found, lookup{at: at.Start, key: name.Key()})
	}
	for _, name := range trail.Taken {
		b.found = append(b.found, lookup{at: at.Start, key: name.Key(), taken: true})
	}
	return trail
}

func otherNames(trail eval.Trail) []directory.DN {
	if trail.Now.IsRoot() {
		return trail.Former
	}
	return append(slices.Clip(trail.Former), trail.Now)
}

// within finds its base among the units, or else as any other entry.
func (b *builder) within(n tree.Within, in scope) run.Condition {
	var units []eval.Entry
	if b.hasNames, b.needs.Organizations = true, true; b.world != nil {
		units = b.world.FindUnits(n.Base.String())
	}
	base := n.Base.Key()
	if len(units) == 1 {
		base = units[0].Key()
	} else if !n.Base.IsRoot() {
		base = cmp.Or(b.track(n.Base, n.Scope != directory.ScopeBase, n.Span, in).Now.Key(), base)
	}
	b.found = append(b.found, lookup{at: n.Start, key: base})
	return &run.Within{Label: b.label(n.Span), Base: b.schema().Fold(base), Scope: n.Scope, Schema: b.schema()}
}

// trackItem follows the DN in an item of a filter.
func (b *builder) trackItem(t *run.Test, term directory.Filter, attributes []string, in scope) {
	dn, isDN := directory.AsDN(term.Value)
	if !isDN || dn.IsRoot() {
		return
	}
	_, isBase := directory.ScopeOfRule(term.Rule)
	if !isBase {
		b.needs.Compared = append(b.needs.Compared, attributes...)
	}
	widen(t, b.track(dn, isBase, t.Span, in), func(name directory.DN) typed.Matcher {
		term.Value = name.String()
		return typed.FilterMatcher(b.profile.Schema.Assertion(term), term)
	})
}

// trackArguments follows the DNs that a reference or an identity must equal. The for_each value is always current.
func (b *builder) trackArguments(t *run.Test, c comparison) {
	field := c.of.Field
	if c.kind = field.Type; c.kind != property.Reference && c.kind != property.Identity ||
		c.Op != tree.Equal || t.MatcherFor != nil || isMemberOf(field) {
		return
	}
	moved := map[directory.Key]directory.DN{}
	for _, arg := range c.Args {
		literal, _ := arg.(tree.Literal)
		dn, isDN := directory.AsDN(literal.Text)
		if !isDN || dn.IsRoot() {
			continue
		}
		if field.Source == property.FromAttribute {
			b.needs.Compared = append(b.needs.Compared, field.Attribute)
		}
		trail := b.track(dn, false, literal.Span, c.in)
		widen(t, trail, func(name directory.DN) typed.Matcher {
			one := c
			one.Args = []tree.Operand{tree.Literal{Span: literal.Span, Text: name.String()}}
			return b.matcher(one)
		})
		if len(otherNames(trail)) > 0 {
			for _, former := range append(slices.Clip(trail.Former), dn) {
				moved[b.schema().Fold(former.Key())] = cmp.Or(trail.Now, dn)
			}
		}
	}
	// manager.objectId ends by following the reference, which leads nowhere while it holds an old name.
	if of := c.of; len(moved) > 0 && field.Source == property.FromSelf && of.place.kind == atReferenced && len(of.Steps) >= 2 {
		of.Steps = slices.Insert(of.Steps, len(of.Steps)-2, run.Forward(b.schema(), moved))
		of.Signature += fmt.Sprint(" forwarded ", moved)
	}
}

// widen makes a test pass the other names on a trail too, and leaves it undecided on those that are taken.
func widen(t *run.Test, trail eval.Trail, matcherOf func(directory.DN) typed.Matcher) {
	for _, name := range trail.Taken {
		t.Matcher = t.Doubting(matcherOf(name))
	}
	for _, name := range otherNames(trail) {
		t.Matcher = t.Or(matcherOf(name))
	}
	if t.Signature != "" && len(trail.Taken)+len(otherNames(trail)) > 0 {
		t.Signature += fmt.Sprintf(" or %q but %q", otherNames(trail), trail.Taken)
	}
}
