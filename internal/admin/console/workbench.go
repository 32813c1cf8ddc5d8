package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"ldapd/internal/admin/builder"
	"ldapd/internal/admin/suggest"
	"ldapd/internal/common/directory"
	"ldapd/rules"
)

type workbenchPage struct {
	*trial
	Syntaxes []string
	Name     string
	TOML     string
	// Adopt is the DN of the stored group that the rule is for, if any.
	Adopt    string
	Adoption *suggest.Table
	AdoptErr error
	Matches  roster
	// Population is the number of users, or of devices if the rule is about those.
	Population int
	Devices    bool
}

func (s *site) workbenchPage(v *visit) {
	v.show(http.StatusOK, "workbench", "workbench", "Workbench", s.workbench(v))
}

// workbenchResults sends the parts of the page that change as one types.
func (s *site) workbenchResults(v *visit) {
	if page := s.workbench(v); v.r.Context().Err() == nil {
		v.render(http.StatusOK, "workbench", "live", page)
	}
}

func (s *site) workbench(v *visit) workbenchPage {
	page := workbenchPage{trial: s.try(v), Syntaxes: rules.Syntaxes(), Name: strings.TrimSpace(v.query.Get("name"))}
	page.Adopt = v.query.Get("adopt")
	if !page.Works() || v.r.Context().Err() != nil {
		return page
	}
	state := page.result.State
	if page.Adopt == "" {
		page.TOML = builder.Table(cmp.Or(page.Name, "new-group"), page.Syntax, strings.TrimSpace(page.Rule))
	} else if page.Adoption, page.AdoptErr = s.adoption(v.r.Context(), page.trial, page.Adopt); page.AdoptErr == nil {
		page.TOML = page.Adoption.TOML
	}
	page.Matches = s.roster(v, "/workbench", state, byLogin(state, page.group.Members), "syntax", page.Syntax, "rule", page.Rule)
	page.Population = int(state.Users().GetCardinality())
	if rule, err := rules.Parse(page.Syntax, page.Rule); err == nil && rule.Devices() {
		page.Population, page.Devices = int(state.Devices().GetCardinality()), true
	}
	return page
}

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
	v.sendJSON(struct {
		Properties []string           `json:"properties"`
		Operators  []builder.Operator `json:"operators"`
	}{properties, builder.Operators(syntax)})
}

// workbenchBuild sends the rule that the builder's rows make.
func (s *site) workbenchBuild(v *visit) {
	properties, operators, values := v.query["property"], v.query["operator"], v.query["value"]
	conditions := make([]builder.Condition, min(len(properties), len(operators), len(values)))
	for i := range conditions {
		conditions[i] = builder.Condition{Property: properties[i], Operator: builder.Operator(operators[i]), Value: values[i]}
	}
	rule, err := builder.Rule(v.query.Get("syntax"), conditions, v.query.Get("join") != "any")
	if err != nil {
		v.sendJSON(map[string]string{"problem": err.Error()})
		return
	}
	v.sendJSON(map[string]string{"rule": rule})
}
