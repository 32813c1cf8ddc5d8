package builder

import (
	"slices"
	"strings"

	"ldapd/rules"
)

// samples has a value of each type.
var samples = []string{"a", "1", "TRUE", "2020-01-01", "20200101000000Z", "cn=a"}

// Fitting returns the operators of a language that mean for a property what their words say.
// For a property that is not known, they are those that could fit text.
func Fitting(compiler *rules.Compiler, syntax, property string) []Operator {
	d := dialects[syntax]
	reader, err := compiler.Reader(strings.TrimPrefix(strings.TrimSpace(property), d.prefix), false)
	isUnit := err == nil && reader.IsOrganization()
	// cybozu has one sign for "at most" and "in or below", and goes by the property.
	meant := slices.DeleteFunc(Operators(syntax), func(o Operator) bool {
		return isUnit && (o == AtLeast || o == AtMost) || !isUnit && o == Within && d.forms[Within] == d.forms[AtMost]
	})
	valid := slices.DeleteFunc(slices.Clone(meant), func(o Operator) bool {
		return !slices.ContainsFunc(samples, func(value string) bool { return compiles(compiler, syntax, Condition{property, o, value}) })
	})
	if len(valid) == 0 {
		return slices.DeleteFunc(meant, func(o Operator) bool { return o == Within })
	}
	return valid
}

func compiles(compiler *rules.Compiler, syntax string, c Condition) bool {
	text, _ := Rule(syntax, []Condition{c}, true) // the language has the operator
	rule, err := rules.Parse(syntax, text)
	if err == nil {
		_, err = compiler.Compile(rule)
	}
	return err == nil && text != ""
}
