package console

import (
	"fmt"
	"slices"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/rules"
)

// workbenchVocabulary sends what the builder offers in a language.
func (s *site) workbenchVocabulary(v *visit) {
	syntax, profile := v.query.Get("syntax"), v.state.Profile()
	var properties []string
	if syntax != "ldap" {
		properties = rules.NewCompiler(s.config().Rules, profile).PropertyNames(syntax, false)
	}
	for _, attribute := range profile.Schema.Attributes() {
		if !attribute.Operational && !directory.IsPassword(attribute.Name) && !slices.Contains(properties, attribute.Name) {
			properties = append(properties, attribute.Name)
		}
	}
	v.sendJSON(map[string][]string{"properties": properties})
}

// built is the rule that the builder's rows make, or the problem with them, and the operators that fit each row.
type built struct {
	Rule      string               `json:"rule"`
	Problem   string               `json:"problem,omitempty"`
	Operators [][]builder.Operator `json:"operators"`
}

func (s *site) workbenchBuild(v *visit) {
	syntax, compiler := v.query.Get("syntax"), rules.NewCompiler(s.config().Rules, v.state.Profile())
	properties, operators, values := v.query["property"], v.query["operator"], v.query["value"]
	var answer built
	conditions := make([]builder.Condition, min(len(properties), len(operators), len(values)))
	for i := range conditions {
		c := builder.Condition{Property: properties[i], Operator: builder.Operator(operators[i]), Value: values[i]}
		fitting := builder.Fitting(compiler, syntax, c.Property)
		if conditions[i], answer.Operators = c, append(answer.Operators, fitting); c.Property != "" && !slices.Contains(fitting, c.Operator) {
			answer.Problem = fmt.Sprintf("“%s” does not fit %s in %s rules. Choose another operator.", c.Operator, c.Property, syntax)
		}
	}
	if answer.Problem == "" {
		answer.Rule, _ = builder.Rule(syntax, conditions, v.query.Get("join") != "any") // it has every operator that fits
	}
	v.sendJSON(answer)
}
