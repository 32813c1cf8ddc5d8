package eval

import (
	"fmt"
	"slices"
	"strings"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// matcher picks the meaning of an operator by the type of the values.
func (b *builder) matcher(c comparison) matcher {
	isTime := c.kind == property.Date || c.kind == property.Time
	switch {
	case c.Op == tree.Present:
		return matcher{pass: c.of.present}
	case isTime && (c.Op == tree.Equal || isOrdering(c.Op) || isWindow(c.Op)):
		return b.timeMatcher(c)
	case isTime || c.Offset != nil || isWindow(c.Op):
	case isHierarchy(c.Op):
		if c.kind == property.Organization || c.kind == property.Reference {
			return b.hierarchyMatcher(c)
		}
	default:
		if m, ok := b.plainMatcher(c); ok {
			return m
		}
	}
	b.unsuited(c)
	return matcher{}
}

func (b *builder) plainMatcher(c comparison) (matcher, bool) {
	equal := c.Op == tree.Equal
	switch c.kind {
	case property.Number, property.DaysSince:
		if !isTextual(c.Op) {
			return b.numberMatcher(c), true
		}
	case property.Boolean:
		if equal {
			return b.booleanMatcher(c), true
		}
	case property.Binary:
		c.ignoreCase = c.of.field.Derive != property.Base64
		if equal {
			return b.stringMatcher(c), true
		}
	case property.JSON:
		if equal || c.Op == tree.Contains {
			return b.jsonMatcher(c), true
		}
	case property.Reference, property.Organization, property.Group, property.Identity:
		if equal {
			return b.entryMatcher(c), true
		} else if isTextual(c.Op) {
			return b.stringMatcher(c), true
		}
	default:
		if c.kind == property.Right && equal {
			return b.rightMatcher(c), true
		}
		return b.stringMatcher(c), true
	}
	return matcher{}, false
}

// unsuited reports an operator that the type does not have.
func (b *builder) unsuited(c comparison) {
	fault, suggestion := "cannot be put in order", "test it for equality"
	switch {
	case isWindow(c.Op) || c.Offset != nil:
		fault, suggestion = "is no date or time", `if it holds dates, give its property type = "date" or "time"`
	case isHierarchy(c.Op):
		fault, suggestion = "has no hierarchy", "use the organization, and list the attribute in organizations.from"
	case isTextual(c.Op):
		fault, suggestion = "is not text", `compare it as a whole, or give its property type = "string"`
	}
	b.fail(c.Span, fmt.Sprintf("%s has type %s, which %s", b.subjectOf(c), c.kind, fault), suggestion)
}

// present passes a value that is readable and not blank.
func (s *source) present(e *evaluation, v *item) Truth {
	if v.entry != nil {
		return True
	}
	if strings.TrimSpace(v.text) == "" || s.isNever(v) {
		return False
	}
	return s.readable(e, v)
}

// readable is True for a value of the source's type, and otherwise Unknown.
func (s *source) readable(e *evaluation, v *item) Truth {
	ok, want := true, ""
	switch s.field.Type {
	case property.Number:
		_, ok = parseNumber(v.text)
		want = "a number"
	case property.Boolean:
		_, ok = parseBoolean(v.text)
		want = "a boolean"
	case property.Date, property.Time, property.DaysSince:
		_, ok = s.moment(v)
		want = wantMoment
	case property.Reference:
		_, ok = parseReference(v.text)
		want = "a DN"
	case property.JSON:
		_, ok = parseJSON(v.text)
		want = "JSON"
	default:
	}
	if !ok {
		return e.unreadable(v, want)
	}
	return True
}

// equality passes the values that have one of the wanted keys. want describes a readable value.
func equality(k keyer, wanted []string, want string) matcher {
	wanted = sortedSet(wanted)
	return matcher{keyer: k, wanted: wanted, pass: func(e *evaluation, v *item) Truth {
		var readable bool
		if e.keys, readable = k.keysOf(v, e.keys); !readable {
			return e.unreadable(v, want)
		}
		for _, key := range e.keys {
			if _, found := slices.BinarySearch(wanted, key); found {
				return True
			}
		}
		return False
	}}
}

// ordered reports whether a value passes Equal or an ordering, given how it
// compares with each of n arguments.
func ordered(op tree.Op, n int, compare func(arg int) int) bool {
	if op == tree.Between {
		return n == 2 && compare(0) >= 0 && compare(1) <= 0
	}
	for i := range n {
		switch order := compare(i); {
		case order < 0 && (op == tree.Less || op == tree.LessOrEqual),
			order > 0 && (op == tree.Greater || op == tree.GreaterOrEqual),
			order == 0 && op != tree.Less && op != tree.Greater:
			return true
		}
	}
	return false
}
