package compile

import (
	"cmp"
	"strings"
	"time"

	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

func (b *builder) timeMatcher(c comparison) typed.Matcher {
	zone := b.zone
	if c.Offset != nil {
		zone = time.FixedZone("", int(c.Offset.Seconds()))
	}
	op, limits := b.limits(c, zone)
	return c.operation().Times(op, limits, zone)
}

// limits reads the arguments, and restates a window as an ordering.
func (b *builder) limits(c comparison, zone *time.Location) (tree.Op, []typed.Limit) {
	if c.Op.IsWindow() {
		return b.window(c)
	}
	var limits []typed.Limit
	fixed := c
	fixed.Args = nil
	for _, arg := range c.Args {
		if now, ok := arg.(tree.Now); ok {
			limits = append(limits, b.fromNow(now))
			continue
		}
		fixed.Args = []tree.Operand{arg}
		for _, literal := range b.literals(fixed, tree.Number) {
			limits = append(limits, typed.Limit{Fixed: b.fixedMoment(c, literal, zone)})
		}
	}
	return c.Op, limits
}

func (b *builder) fixedMoment(c comparison, literal tree.Literal, zone *time.Location) property.Moment {
	if c.Case == tree.AsUpstream {
		literal.Text = b.isoTime(literal)
	}
	moment, ok := property.ParseMoment(strings.TrimSpace(literal.Text), zone)
	if !ok || literal.Kind != tree.String {
		b.mismatch(c, literal.Span, "no date or time", `write it like "2024-05-17" or "2024-05-17T09:30:00Z"`)
	}
	if c.Days {
		year, month, day := moment.Time.Date()
		return property.Moment{Time: time.Date(year, month, day, 0, 0, 0, 0, time.UTC), Date: true}
	}
	return moment
}

// isoTime also takes the dates of scripts.
func (b *builder) isoTime(literal tree.Literal) string {
	text, err := property.ISOTime(literal.Text)
	if err != nil {
		b.fail(literal.Span, tree.Shown(text)+" is not one date: "+err.Error(), `write it like "2024-05-17"`)
		return "2024-05-17" // so that this is the only fault
	}
	return text
}

func (b *builder) window(c comparison) (tree.Op, []typed.Limit) {
	now := b.fromNow(tree.Now{})
	switch c.Op {
	case tree.InPast:
		return tree.Less, []typed.Limit{now}
	case tree.InFuture:
		return tree.Greater, []typed.Limit{now}
	default:
	}
	var limits []typed.Limit
	for _, literal := range b.literals(c, tree.Number) {
		far := b.fromNow(tree.Now{Span: literal.Span, Minus: c.Op == tree.InLast, Period: cmp.Or(literal.Text, " ")})
		if limits = []typed.Limit{now, far}; c.Op == tree.InLast {
			limits = []typed.Limit{far, now}
		}
	}
	return tree.Between, limits
}

func (b *builder) fromNow(now tree.Now) typed.Limit {
	b.needs.Clock = true
	if now.Period == "" {
		return typed.Limit{Relative: true, Midnight: now.Midnight}
	}
	p, ok := typed.ParsePeriod(now.Period)
	if !ok {
		b.fail(now.Span, tree.Shown(now.Period)+" is not an ISO 8601 duration", "write it like P3M for three months, P10D for ten days or PT12H for twelve hours")
	}
	if now.Minus {
		p = p.Negated()
	}
	return typed.Limit{Relative: true, Midnight: now.Midnight, Period: p}
}
