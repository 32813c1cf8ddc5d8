package eval

import (
	"slices"
	"strings"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// matcher judges one value.
type matcher struct {
	pass func(e *context, v *item) Truth
	// If keyer has a name, only values with one of the wanted keys can pass.
	keyer  keyer
	wanted []string
}

func (m *matcher) judge(e *context, v *item) Truth {
	if v.broken {
		return Unknown
	}
	return m.pass(e, v)
}

// keyer gives the keys under which a value is found by equality.
type keyer struct {
	name string
	// keys appends to its last argument. It returns false for an unreadable value.
	keys func(v *item, keys []string) ([]string, bool)
}

// keysOf reuses the space of buffer.
func (k keyer) keysOf(v *item, buffer []string) (keys []string, readable bool) {
	if v.broken {
		return buffer[:0], false
	}
	return k.keys(v, buffer[:0])
}

// equality passes the values that have one of the wanted keys. want describes a readable value.
func equality(k keyer, wanted []string, want string) matcher {
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	return matcher{keyer: k, wanted: wanted, pass: func(e *context, v *item) Truth {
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

// operation is an operator, and how it reads values. Its methods take the arguments, and make a matcher.
type operation struct {
	op tree.Op
	of *form
	// kind is the type that the values are read as.
	kind       property.Type
	ignoreCase bool
}

// exceeds orders two readable bounds as the matcher of their type does.
func (c operation) exceeds(low, high string) bool {
	switch c.kind {
	case property.Number, property.DaysSince:
		from, _ := parseNumber(low)
		to, _ := parseNumber(high)
		return from.compare(to) > 0
	case property.Date, property.Time:
		from, _ := property.ParseMoment(strings.TrimSpace(low), c.of.zone)
		to, _ := property.ParseMoment(strings.TrimSpace(high), c.of.zone)
		if c.kind == property.Date || from.Date || to.Date {
			return dayOf(from, c.of.zone) > dayOf(to, c.of.zone)
		}
		return from.Time.After(to.Time)
	default:
		// Without a schema, '9' and '10' may yet turn out to be numbers.
		prepare, _ := c.preparer()
		return c.of.field.Type != property.Untyped && prepare(low) > prepare(high)
	}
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

func filterMatcher(a *directory.Assertion, term directory.Filter) matcher {
	m := matcher{pass: func(_ *context, v *item) Truth { return truthOf(a.Test(v.text)) }}
	// Object classes also match by inheritance, which no key captures.
	if term.Op != directory.OpEqual || strings.HasSuffix(strings.ToLower(a.Type.Name), "objectclass") {
		return m
	}
	rule := a.Type.Equality
	wanted, _ := rule.Normalize(term.Value)
	m.wanted = []string{wanted}
	m.keyer = keyer{a.Type.OID, func(v *item, keys []string) ([]string, bool) {
		key, ok := rule.Normalize(v.text)
		return append(keys, key), ok
	}}
	return m
}
