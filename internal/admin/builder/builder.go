// Package builder writes text for admins to paste: a rule in any language, from
// properties, operators and values, and the [[group]] table that holds a rule.
package builder

import (
	"fmt"
	"slices"
	"strings"
)

// Operator is a comparison, in the words that the console shows.
type Operator string

// The operators. No language has all of them.
const (
	Is         Operator = "is"
	IsNot      Operator = "is not"
	StartsWith Operator = "starts with"
	Contains   Operator = "contains"
	AtLeast    Operator = "is at least"
	AtMost     Operator = "is at most"
	Within     Operator = "is in or below"
	IsSet      Operator = "has a value"
)

// Condition is one row of the builder.
type Condition struct {
	Property string
	Operator Operator
	Value    string
}

// Operators returns those that a language has.
func Operators(syntax string) []Operator {
	all := []Operator{Is, IsNot, StartsWith, Contains, AtLeast, AtMost, Within, IsSet}
	return slices.DeleteFunc(all, func(o Operator) bool { return dialects[syntax].forms[o] == "" })
}

// Rule joins conditions with "and" if all must hold, and otherwise with "or".
// Those without a property are left out.
func Rule(syntax string, conditions []Condition, all bool) (string, error) {
	d := dialects[syntax]
	var terms []string
	for _, c := range conditions {
		property := strings.TrimSpace(c.Property)
		if property == "" {
			continue
		}
		form, known := d.forms[c.Operator]
		if !known {
			return "", fmt.Errorf("%s rules have no %q", syntax, c.Operator)
		}
		property = d.prefix + strings.TrimPrefix(property, d.prefix)
		terms = append(terms, strings.NewReplacer("$P", property, "$V", d.escape(c.Value)).Replace(form))
	}
	switch {
	case len(terms) < 2:
		return strings.Join(terms, ""), nil
	case all:
		return d.and(terms), nil
	}
	return d.or(terms), nil
}
