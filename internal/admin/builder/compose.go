package builder

import "strings"

// Expression is a condition in one language. The zero value stands for one that the language
// cannot state, and is left out of what joins it.
type Expression struct {
	text string
	// joint is "and" or "or" if it has several parts.
	joint string
	parts []Expression
}

func (e Expression) String() string { return e.text }

// Language composes rules with lists and nesting. It is the name of a syntax.
type Language string

// idiom is what a dialect has beyond simple conditions.
type idiom struct {
	in, notIn string // with $L for the values, each written as item
	item      string
	not       string // with $X for a condition
	endsWith  string
}

var idioms = map[Language]idiom{
	"cybozu":     {in: `$P in ($L)`, notIn: `$P not in ($L)`, item: `"$V"`, not: `not ($X)`},
	"entra":      {in: `$P -in [$L]`, notIn: `$P -notIn [$L]`, item: `"$V"`, not: `-not ($X)`, endsWith: `$P -endsWith "$V"`},
	"knox":       {in: `Utils.arraysIn($P, [$L])`, notIn: `Utils.arraysNotIn($P, [$L])`, item: `'$V'`, not: `!($X)`},
	"ldap":       {not: `(!$X)`, endsWith: `($P=*$V)`},
	"memority":   {in: `$P IN ($L)`, notIn: `NOT $P IN ($L)`, item: `'$V'`, not: `NOT ($X)`},
	"powershell": {not: `-not ($X)`, endsWith: `$P -like '*$V'`},
	"scim":       {not: `not ($X)`, endsWith: `$P ew "$V"`},
	"veza":       {not: `not ($X)`, endsWith: `$P ew "$V"`},
}

func (l Language) fill(form, property, value string) Expression {
	d := dialects[string(l)]
	return Expression{text: strings.NewReplacer("$P", d.prefix+property, "$V", d.escape(value)).Replace(form)}
}

// Test compares a property with one value.
func (l Language) Test(property string, operator Operator, value string) Expression {
	return l.fill(dialects[string(l)].forms[operator], property, value)
}

// EndsWith holds if a value of the property ends with the text.
func (l Language) EndsWith(property, text string) Expression {
	return l.fill(idioms[l].endsWith, property, text)
}

// Item is an item of an LDAP filter, such as "entryDN:dnSubtreeMatch:" and a DN.
func Item(description, value string) Expression { return Language("ldap").Test(description, Is, value) }

// Filter takes an LDAP filter as it is.
func Filter(text string) Expression { return Expression{text: text} }

// In holds if the property has one of the values.
func (l Language) In(property string, values ...string) Expression {
	return l.list(property, values, Is, idioms[l].in, l.Or)
}

// NotIn holds if it has none of them.
func (l Language) NotIn(property string, values ...string) Expression {
	return l.list(property, values, IsNot, idioms[l].notIn, l.And)
}

func (l Language) list(property string, values []string, single Operator, form string, join func(...Expression) Expression) Expression {
	var tests []Expression
	var items []string
	for _, value := range values {
		tests, items = append(tests, l.Test(property, single, value)), append(items, l.fill(idioms[l].item, "", value).text)
	}
	if form == "" || len(values) < 2 {
		return join(tests...)
	}
	return Expression{text: strings.Replace(l.fill(form, property, "").text, "$L", strings.Join(items, ", "), 1)}
}

// Not negates a condition.
func (l Language) Not(e Expression) Expression {
	if e.text == "" {
		return e
	}
	return Expression{text: strings.Replace(idioms[l].not, "$X", e.text, 1)}
}

// And holds if all of the conditions do.
func (l Language) And(parts ...Expression) Expression {
	return l.join(parts, "and", dialects[string(l)].and)
}

// Or holds if any of them does.
func (l Language) Or(parts ...Expression) Expression {
	return l.join(parts, "or", dialects[string(l)].or)
}

// join puts parentheses around "and" within "or" too, since not every language or reader binds it tighter.
func (l Language) join(parts []Expression, joint string, write func([]string) string) Expression {
	joined := Expression{joint: joint}
	for _, part := range parts {
		if part.joint == joint {
			joined.parts = append(joined.parts, part.parts...)
		} else if part.text != "" {
			joined.parts = append(joined.parts, part)
		}
	}
	switch len(joined.parts) {
	case 0:
		return Expression{}
	case 1:
		return joined.parts[0]
	}
	texts := make([]string, len(joined.parts))
	for i, part := range joined.parts {
		if texts[i] = part.text; part.joint != "" && l != "ldap" {
			texts[i] = "(" + part.text + ")"
		}
	}
	joined.text = write(texts)
	return joined
}
