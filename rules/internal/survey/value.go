package survey

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// coverage says how much of a value a comparison is about.
type coverage bool

const (
	whole coverage = false
	part  coverage = true
)

// wanted is one value that a term asks for.
type wanted struct {
	tree.Literal
	property string
	coverage coverage
}

// missName fits on one line of a configuration, whatever the rule holds.
func missName(of string) string {
	blank := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }
	return "no " + strings.Join(strings.FieldsFunc(strings.ToValidUTF8(of, "?"), blank), " ")
}

// test checks the properties of any comparison, but only the values of one that is about
// particular values: it is no mistake that nobody is above a bound.
func (w *walk) test(t tree.Test, in scope) {
	if _, isLiteral := t.Subject.(tree.Literal); isLiteral && t.Op == tree.Equal && len(t.Args) == 1 {
		t.Subject, t.Args = t.Args[0], []tree.Operand{t.Subject}
	}
	in.negated = in.negated != t.Negated
	ofProperty, held := in, true
	if slices.ContainsFunc(t.Args, isNull) {
		ofProperty.negated = !in.negated
	}
	for _, path := range slices.Concat(pathsIn(t.Subject), pathsIn(t.Args...)) {
		held = w.property(path, ofProperty) && held
	}
	if !held || t.Op > tree.Matches || len(pathsIn(t.Subject)) == 0 {
		return
	}
	name := w.text[t.Subject.Range().Start:t.Subject.Range().End]
	if path, ok := t.Subject.(tree.Path); ok {
		name = in.nameOf(path)
	}
	for _, arg := range t.Args {
		if literal, ok := arg.(tree.Literal); ok && literal.Text != "" {
			one := t
			one.Args = []tree.Operand{literal}
			w.value(one, wanted{literal, name, t.Op != tree.Equal}, in)
		}
	}
}

func isNull(arg tree.Operand) bool {
	literal, _ := arg.(tree.Literal)
	return literal.Kind == tree.Null
}

func (w *walk) assertion(a tree.Assertion, in scope) {
	term := a.Term
	if strings.EqualFold(term.Attribute, "memberOf") && term.Op != directory.OpSubstrings {
		return // Bind looks groups up
	}
	if term.Attribute != "" && !term.DNAttributes && !w.attribute(a, in) {
		return
	}
	want := wanted{tree.Literal{Span: a.Span, Text: term.Value}, cmp.Or(term.Attribute, "any attribute"), whole}
	switch {
	case term.Op == directory.OpSubstrings:
		s := term.Substrings
		want.Text, want.coverage = strings.Join(slices.Concat([]string{s.Initial}, s.Middle, []string{s.Final}), "*"), part
	case term.Op == directory.OpPresent, term.Op == directory.OpGreaterOrEqual, term.Op == directory.OpLessOrEqual,
		term.Rule == directory.RuleBitAnd, term.Rule == directory.RuleBitOr:
		return
	case in.negated && strings.EqualFold(term.Attribute, "objectClass"):
		return // the schema vouches for the name, and users.filter may have left the class out already
	}
	w.value(a, want, in)
}

// attribute is property for an item of a filter, in which a name can mean something else.
func (w *walk) attribute(a tree.Assertion, in scope) bool {
	a.Term = directory.Present(a.Term.Attribute)
	return w.held(a.Term.Attribute, a.Name, in, func() *gap {
		if c, counted := w.census(a, in); isGap(c, counted) {
			return &gap{a.Term.Attribute, checkAccess(c)}
		}
		return nil
	})
}

func (w *walk) value(term tree.Node, want wanted, in scope) {
	name := missName(want.property + "=" + want.Text)
	if !w.wants(name) {
		return
	}
	c, counted := w.census(term, in)
	if !counted || !c.Held || c.Met || isState(c, want.Text) || w.isSomebody(c, want) {
		return
	}
	message := fmt.Sprintf("nobody has the value %s for %s", tree.Shown(want.Text), tree.Shown(want.property))
	if want.coverage == part {
		message = fmt.Sprintf("nobody has a value for %s that fits %s", tree.Shown(want.property), tree.Shown(want.Text))
	}
	suggestion := w.nearest(want.Text, c.Values, want.coverage)
	if _, isGUID := directory.ParseGUID(want.Text); isGUID && c.Type == property.Identity {
		message = "nobody here has the identifier " + tree.Shown(want.Text)
		suggestion = strings.TrimPrefix(suggestion+"; one from another system means nothing here, so give a login or a DN", "; ")
	}
	w.report(name, want.Span, in, message, suggestion)
}

// isState reports whether a value is one that comes and goes, and cannot be misspelt.
func isState(c census, text string) bool {
	if slices.Contains([]property.Type{property.Boolean, property.Date, property.Time, property.DaysSince}, c.Type) {
		return true
	}
	if isMarker(c) && !strings.ContainsFunc(strings.TrimSuffix(text, "Z"), unicode.IsLetter) {
		return true // a number or a time
	}
	opposite, isBoolean := map[string]string{"true": "false", "false": "true"}[strings.ToLower(text)]
	if !isBoolean {
		return false
	}
	for value := range c.Values {
		if !strings.EqualFold(value, opposite) {
			return false
		}
	}
	return true
}

// isSomebody reports whether a reference names a real person, to whom nobody refers just now.
func (w *walk) isSomebody(c census, want wanted) bool {
	if want.coverage == part || c.Type != property.Identity && c.Type != property.Reference && !strings.Contains(want.Text, "=") {
		return false
	}
	self := tree.Path{Span: want.Span, Name: "objectId"}
	people, counted := w.census(tree.Test{Span: want.Span, Subject: self, Op: tree.Equal, Args: []tree.Operand{want.Literal}}, scope{})
	return counted && people.Met
}

func (w *walk) base(n tree.Within, in scope) {
	c, counted := w.census(n, in)
	if !counted || c.Met {
		return
	}
	suggestion := "nobody is that near to the base: give the scope sub"
	if !slices.Contains(slices.Collect(c.Values), string(n.Base.Key())) {
		suggestion = w.nearest(string(n.Base.Key()), c.Values, whole)
	}
	w.report(missName("one in "+n.Base.String()), n.Span, in, fmt.Sprintf("a search of %q reaches nobody", n.Base), suggestion)
}

// nearest suggests the real value that is most like a wanted one.
func (w *walk) nearest(text string, values iter.Seq[string], covers coverage) string {
	find := w.speller.Nearest
	if covers == part {
		text, find = strings.Trim(text, "*^$"), w.speller.NearestPart
	}
	match, found := find(text, values)
	if !found {
		return ""
	}
	return suggest(match)
}

func suggest(match spelling.Match) string {
	if match.Close {
		return fmt.Sprintf("did you mean %q?", match.Text)
	}
	return "the nearest that someone has is " + tree.Shown(match.Text)
}
