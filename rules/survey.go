package rules

import "ldapd/rules/internal/survey"

type (
	// Survey finds the values, properties, identifiers and bases in rules that match nobody.
	Survey = survey.Survey
	// Miss is one of those.
	Miss = survey.Miss
)

// NewSurvey prepares to hold rules against the selector's population. The programs must have
// been compiled with a profile.
func NewSurvey(selector *Selector) *Survey { return survey.New(selector.inner) }
