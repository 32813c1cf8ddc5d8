package suggest

import (
	"slices"
	"strings"

	"ldapd/internal/admin/builder"
	"ldapd/internal/admin/suggest/learn"
)

// write returns a rule's text, which is empty for no rule.
func (v *vocabulary) write(rule learn.Rule) string {
	if slices.ContainsFunc(rule, func(clause learn.Clause) bool { return len(clause) == 0 }) {
		return v.clause(v.everyone).String()
	}
	shared, rest := rule.Factor()
	var alternatives []builder.Expression
	for _, clause := range rest {
		alternatives = append(alternatives, v.clause(clause))
	}
	slices.SortFunc(alternatives, func(a, b builder.Expression) int { return strings.Compare(a.String(), b.String()) })
	return v.language.And(v.language.Or(alternatives...), v.clause(shared)).String()
}

// clause puts exclusions last.
func (v *vocabulary) clause(clause learn.Clause) builder.Expression {
	var asked, excluded []builder.Expression
	for _, term := range slices.SortedFunc(slices.Values(clause), func(a, b learn.Term) int { return a.Column - b.Column }) {
		c := v.columns[term.Column]
		if c.order != unordered {
			asked = append(asked, v.between(c, term.Values[0], term.Values[1]))
			continue
		}
		var spellings []string
		var tests []builder.Expression
		for _, i := range term.Values {
			spellings, tests = append(spellings, c.values[i].spellings...), append(tests, c.values[i].test)
		}
		spellings = slices.Compact(slices.Sorted(slices.Values(spellings)))
		if !term.Not {
			asked = append(asked, v.language.Or(append(tests, v.language.In(c.property, spellings...))...))
			continue
		}
		for _, test := range tests {
			excluded = append(excluded, v.language.Not(test))
		}
		excluded = append(excluded, v.language.NotIn(c.property, spellings...))
	}
	return v.language.And(slices.Concat(asked, excluded)...)
}
