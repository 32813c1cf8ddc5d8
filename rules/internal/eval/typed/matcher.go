package typed

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// Matcher judges one value.
type Matcher struct {
	Pass func(e *Context, v *Value) eval.Truth
	// If Equality has a name, only values with one of the Wanted keys can pass.
	Equality Equality
	Wanted   []string
}

// Judge is Pass, but Unknown for a broken value.
func (m *Matcher) Judge(e *Context, v *Value) eval.Truth {
	if v.Broken {
		return eval.Unknown
	}
	return m.Pass(e, v)
}

// Or also passes what another matcher of the same Equality passes.
func (m *Matcher) Or(other Matcher) Matcher {
	pass := m.Pass
	return Matcher{Equality: m.Equality, Wanted: slices.Concat(m.Wanted, other.Wanted), Pass: func(e *Context, v *Value) eval.Truth {
		return max(pass(e, v), other.Pass(e, v))
	}}
}

// Doubting is Unknown for what another matcher of the same Equality passes.
func (m *Matcher) Doubting(other Matcher) Matcher {
	pass := m.Pass
	return Matcher{Equality: m.Equality, Wanted: slices.Concat(m.Wanted, other.Wanted), Pass: func(e *Context, v *Value) eval.Truth {
		if other.Pass(e, v) == eval.True {
			return eval.Unknown
		}
		return pass(e, v)
	}}
}

// Needing is Unknown for an entry that does not pass, and hides an attribute by which it might.
func (m *Matcher) Needing(attribute string) Matcher {
	pass, keysOf := m.Pass, m.Equality.Keys
	k := Equality{m.Equality.Name + " needing " + attribute, func(v *Value, keys []string) ([]string, bool) {
		keys, readable := keysOf(v, keys)
		guarded, ok := v.Entry.(eval.Guarded)
		return keys, readable && (!ok || guarded.WhyHidden(attribute) == "")
	}}
	return Matcher{Equality: k, Wanted: m.Wanted, Pass: func(e *Context, v *Value) eval.Truth {
		truth := pass(e, v)
		if truth == eval.False && e.Hides(v.Entry, attribute) {
			return eval.Unknown
		}
		return truth
	}}
}

// Equality gives the keys under which a value is found by equality.
type Equality struct {
	Name string
	// Keys appends to its last argument. It returns false for an unreadable value.
	Keys func(v *Value, keys []string) ([]string, bool)
}

// KeysOf reuses the space of buffer.
func (k Equality) KeysOf(v *Value, buffer []string) (keys []string, readable bool) {
	if v.Broken {
		return buffer[:0], false
	}
	return k.Keys(v, buffer[:0])
}

// Equal passes the values that have one of the wanted keys. want describes a readable value.
func Equal(k Equality, wanted []string, want string) Matcher {
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	return Matcher{Equality: k, Wanted: wanted, Pass: func(e *Context, v *Value) eval.Truth {
		var readable bool
		if e.Keys, readable = k.KeysOf(v, e.Keys); !readable {
			return e.unreadable(v, want)
		}
		for _, key := range e.Keys {
			if _, found := slices.BinarySearch(wanted, key); found {
				return eval.True
			}
		}
		return eval.False
	}}
}

// Operation is an operator, and how it reads values. Its methods take the arguments, and make a matcher.
type Operation struct {
	Op tree.Op
	Of *Form
	// Kind is the type that the values are read as.
	Kind       property.Type
	IgnoreCase bool
	// ZeroIsEarliest takes a stored time of 0 as a server does, and not for "never".
	ZeroIsEarliest bool
}

// Exceeds orders two readable bounds as the matcher of their type does.
func (c Operation) Exceeds(low, high string) bool {
	switch c.Kind {
	case property.Number, property.DaysSince:
		from, _ := ParseNumber(low)
		to, _ := ParseNumber(high)
		return from.compare(to) > 0
	case property.Date, property.Time:
		from, _ := property.ParseMoment(strings.TrimSpace(low), c.Of.Zone)
		to, _ := property.ParseMoment(strings.TrimSpace(high), c.Of.Zone)
		if c.Kind == property.Date || from.Date || to.Date {
			return dayOf(from, c.Of.Zone) > dayOf(to, c.Of.Zone)
		}
		return from.Time.After(to.Time)
	default:
		// Without a schema, '9' and '10' may yet turn out to be numbers.
		prepare, _ := c.preparer()
		return c.Of.Field.Type != property.Untyped && prepare(low) > prepare(high)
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

// FilterMatcher compares by one of the schema's matching rules.
func FilterMatcher(a *directory.Assertion, term directory.Filter) Matcher {
	m := Matcher{Pass: func(_ *Context, v *Value) eval.Truth { return eval.TruthOf(a.Test(v.Text)) }}
	// Object classes also match by inheritance, which no key captures.
	if term.Op != directory.OpEqual || strings.HasSuffix(strings.ToLower(a.Type.Name), "objectclass") {
		return m
	}
	rule := a.Type.Equality
	wanted, _ := rule.Normalize(term.Value)
	m.Wanted = []string{wanted}
	m.Equality = Equality{a.Type.OID, func(v *Value, keys []string) ([]string, bool) {
		key, ok := rule.Normalize(v.Text)
		return append(keys, key), ok
	}}
	return m
}
