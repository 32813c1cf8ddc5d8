package compile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// matcher picks the meaning of an operator by the type of the values.
func (b *builder) matcher(c comparison) typed.Matcher {
	isTime := c.kind == property.Date || c.kind == property.Time
	switch {
	case c.Op == tree.Present:
		return typed.Matcher{Pass: c.of.Present}
	case isTime && (c.Op == tree.Equal || c.Op.IsOrdering() || c.Op.IsWindow()):
		return b.timeMatcher(c)
	case isTime || c.Offset != nil || c.Op.IsWindow():
	case c.Op.IsHierarchy():
		if c.kind == property.Organization || c.kind == property.Reference {
			return b.hierarchyMatcher(c)
		}
	default:
		if m, ok := b.plainMatcher(c); ok {
			return m
		}
	}
	b.unsuited(c)
	return typed.Matcher{}
}

func (b *builder) plainMatcher(c comparison) (typed.Matcher, bool) {
	equal := c.Op == tree.Equal
	switch c.kind {
	case property.Number, property.DaysSince:
		if !c.Op.IsTextual() {
			return b.numberMatcher(c), true
		}
	case property.Boolean:
		if equal {
			return b.booleanMatcher(c), true
		}
	case property.Binary:
		c.ignoreCase = c.of.Field.Derive != property.Base64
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
		} else if c.Op.IsTextual() {
			return b.stringMatcher(c), true
		}
	default:
		if c.kind == property.Right && equal {
			return c.operation().Rights(b.literals(c, tree.String)), true
		}
		if equal && c.ignoreCase && b.isLogin(c.of.Field) {
			return typed.Logins(b.schema(), b.literals(c, tree.String)), true
		}
		return b.stringMatcher(c), true
	}
	return typed.Matcher{}, false
}

func (b *builder) isLogin(f property.Field) bool {
	login, fault := b.names.Login()
	return fault == nil && f.Source == property.FromAttribute && f.Derive == property.AsStored && f.Attribute == login.Attribute
}

// unsuited reports an operator that the type does not have.
func (b *builder) unsuited(c comparison) {
	fault, suggestion := "cannot be put in order", "test it for equality"
	switch {
	case c.Op.IsWindow() || c.Offset != nil:
		fault, suggestion = "is no date or time", `if it holds dates, give its property type = "date" or "time"`
	case c.Op.IsHierarchy():
		fault, suggestion = "has no hierarchy", "use the organization, and list the attribute in organizations.from"
	case c.Op.IsTextual():
		fault, suggestion = "is not text", `compare it as a whole, or give its property type = "string"`
	}
	b.fail(c.Span, fmt.Sprintf("%s has type %s, which %s", b.subjectOf(c), c.kind, fault), suggestion)
}

func (b *builder) stringMatcher(c comparison) typed.Matcher {
	literals := b.literals(c, tree.String)
	var patterns []*regexp.Regexp
	for i := 0; c.Op == tree.Matches && i < len(literals); i++ {
		patterns = append(patterns, b.pattern(literals[i], c.ignoreCase))
	}
	return c.operation().Texts(literals, patterns)
}

func (b *builder) numberMatcher(c comparison) typed.Matcher {
	var args []typed.Number
	for _, literal := range b.literals(c, tree.Number) {
		if n, ok := typed.ParseNumber(literal.Text); ok {
			args = append(args, n)
		} else {
			b.mismatch(c, literal.Span, "no number", "write a number such as 3 or -2.5")
		}
	}
	if c.kind == property.DaysSince {
		b.needs.Clock = true
	}
	return c.operation().Numbers(args)
}

func (b *builder) booleanMatcher(c comparison) typed.Matcher {
	var wanted []string
	for _, literal := range b.literals(c, tree.Boolean) {
		value, ok := typed.ParseBoolean(literal.Text)
		if !ok {
			b.mismatch(c, literal.Span, "neither true nor false", "write true or false")
		}
		wanted = append(wanted, strconv.FormatBool(value))
	}
	return typed.Equal(typed.ByBoolean, wanted, "a boolean")
}

func (b *builder) jsonMatcher(c comparison) typed.Matcher {
	var wanted []typed.Document
	for _, literal := range b.literals(c, tree.String) {
		d, ok := typed.ParseJSON(literal.Text)
		if wanted = append(wanted, d); !ok {
			b.mismatch(c, literal.Span, "not valid JSON", `write it like {"name": "value"}`)
		}
	}
	return c.operation().Documents(wanted)
}

// entryMatcher is equality on the types whose values stand for entries.
func (b *builder) entryMatcher(c comparison) typed.Matcher {
	names := b.literals(c, tree.String)
	var wanted []string
	switch c.kind {
	case property.Organization:
		for _, unit := range b.units(names, c.in) {
			wanted = append(wanted, string(unit))
		}
	case property.Group:
		for _, group := range b.groups(names, c.in) {
			wanted, *c.of.named = append(wanted, string(group.DN.Key())), append(*c.of.named, group)
		}
	case property.Identity:
		ids, login := []property.Field{b.standardField(b.names.ID, c.of.place)}, b.standardField(b.names.Login, c.of.place)
		if b.profile != nil && b.profile.OtherID != "" {
			ids = append(ids, property.Field{Attribute: strings.ToLower(b.profile.OtherID)})
			b.needs.read(c.of.place, ids[1].Attribute)
		}
		m := typed.Equal(typed.ByIdentity(b.schema(), ids, login), typed.KeysOfNames(b.schema(), names), "")
		if slices.ContainsFunc(names, mayBeLogin) {
			return m.Needing(login.Attribute)
		}
		return m
	default:
		return typed.Equal(typed.ByReference(b.schema()), typed.KeysOfNames(b.schema(), names), "a DN")
	}
	return typed.Equal(typed.ByKey, wanted, "")
}

func mayBeLogin(name tree.Literal) bool {
	_, isGUID := directory.ParseGUID(name.Text)
	return !isGUID && !strings.Contains(name.Text, "=")
}

func (b *builder) hierarchyMatcher(c comparison) typed.Matcher {
	return c.operation().Hierarchy(b.schema(), b.units(b.literals(c, tree.String), c.in))
}
