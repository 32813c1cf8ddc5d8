package compile

import (
	"strconv"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// asUpstream compiles a test as the item of an LDAP filter. It reports false if the upstream
// could not decide that: if the property is more than an attribute, or the schema lacks the test.
func (b *builder) asUpstream(t tree.Test, in scope) (run.Condition, bool) {
	path, _ := t.Subject.(tree.Path)
	if t.Case != tree.AsUpstream {
		return nil, false
	}
	chain, _ := b.names.Resolve(path.Name, in.holder, b.dialect)
	field := property.Field{Attribute: path.Name}
	if chain != nil {
		field = chain.Last()
	}
	term, isConstant := filterTerm(t, field.Attribute)
	switch {
	case field.Type == property.Reference && t.Op == tree.Like:
		b.fail(t.Span, "a filter has no wildcards for DNs, so the directory would find nobody", "compare the whole DN, or give -SearchBase")
		return nil, true
	case b.profile == nil || !isConstant:
		return nil, false
	case b.profile.ANR && strings.EqualFold(path.Name, "anr"):
		term.Attribute = "anr"
	case len(chain) != 1 || !b.names.IsAsStored(field):
		return nil, false
	case field.Type == property.Time:
		if t.Op != tree.Present {
			term.Value = b.storedTime(b.isoTime(tree.Literal{Span: t.Args[0].Range(), Text: term.Value}), field)
		}
		fallthrough
	case field.Type != property.Reference:
		if b.profile.Schema.Assertion(term) == nil {
			return nil, false
		}
	case t.Op == tree.Equal && !strings.Contains(term.Value, "=") && (field.Attribute == "manager" || field.Attribute == "managedby"):
		path.Name += ".objectId" // the module looks the person up, by login or GUID
		t.Subject, t.Case = path, tree.PropertyCase
		return b.test(t, in), true
	}
	in.negated = in.negated != t.Negated
	item := b.filterItem(tree.Assertion{Span: t.Span, Name: path.Span, Term: term}, in)
	switch c := item.(type) {
	case *run.Test:
		c.Negated = t.Negated
	case *run.Membership:
		c.Negated = t.Negated
	case *run.Junction:
		if t.Negated {
			item = &run.Negation{Label: run.Label{Span: t.Span, Term: "not"}, Of: c}
		}
	}
	return item, true
}

var filterOps = map[tree.Op]directory.Op{
	tree.Equal: directory.OpEqual, tree.Like: directory.OpSubstrings,
	tree.LessOrEqual: directory.OpLessOrEqual, tree.GreaterOrEqual: directory.OpGreaterOrEqual,
}

func filterTerm(t tree.Test, attribute string) (term directory.Filter, isConstant bool) {
	if t.Op == tree.Present {
		return directory.Present(attribute), true
	}
	literal, isConstant := t.Args[0].(tree.Literal)
	term = directory.Filter{Op: filterOps[t.Op], Attribute: attribute, Value: literal.Text}
	if parts := strings.Split(literal.Text, "*"); t.Op == tree.Like {
		last := len(parts) - 1
		term.Value, term.Substrings = "", &directory.Substrings{Initial: parts[0], Middle: parts[1:last], Final: parts[last]}
	}
	return term, isConstant
}

// storedTime writes a date or a time as the attribute stores it. A date is the midnight that starts it.
func (b *builder) storedTime(text string, field property.Field) string {
	moment, ok := property.ParseMoment(text, b.zone)
	if moment.Date {
		year, month, day := moment.Time.Date()
		moment.Time = time.Date(year, month, day, 0, 0, 0, 0, b.zone)
	}
	switch {
	case !ok:
		return text
	case field.Layout != "":
		return strconv.FormatInt((moment.Time.Unix()-directory.FileTime(0).Unix())*int64(time.Second/100), 10)
	}
	return directory.FormatTime(moment.Time)
}
