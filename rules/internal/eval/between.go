package eval

import (
	"strings"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// checkBounds refuses a range that nothing can be in, since its negation would admit everyone.
func (b *builder) checkBounds(c comparison) {
	low, lowIsLiteral := c.Args[0].(tree.Literal)
	high, highIsLiteral := c.Args[1].(tree.Literal)
	if lowIsLiteral && highIsLiteral && b.exceeds(c, low.Text, high.Text) {
		b.fail(tree.Span{Start: low.Start, End: high.End}, "the range is empty: it starts after its end", "put the lower bound first")
	}
}

// exceeds orders two readable bounds as the matcher of their type does.
func (b *builder) exceeds(c comparison, low, high string) bool {
	switch c.kind {
	case property.Number, property.DaysSince:
		from, _ := parseNumber(low)
		to, _ := parseNumber(high)
		return from.compare(to) > 0
	case property.Date, property.Time:
		from, _ := property.ParseMoment(strings.TrimSpace(low), b.zone)
		to, _ := property.ParseMoment(strings.TrimSpace(high), b.zone)
		if c.kind == property.Date || from.Date || to.Date {
			return dayOf(from, b.zone) > dayOf(to, b.zone)
		}
		return from.Time.After(to.Time)
	default:
		// Without a schema, '9' and '10' may yet turn out to be numbers.
		prepare, _ := c.preparer()
		return c.of.field.Type != property.Untyped && prepare(low) > prepare(high)
	}
}
