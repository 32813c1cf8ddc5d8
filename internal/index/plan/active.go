package plan

import (
	"errors"
	"fmt"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/rules"
)

// Activity is users.active, compiled.
type Activity struct {
	Match directory.Matcher
	// Attributes are those that it reads.
	Attributes []string
}

// compileActive refuses a term that could never be decided: it would make everyone a leaver, or nobody.
func (p *Plan) compileActive() error {
	filter := p.Config.Users.Active
	if filter == nil {
		return nil
	}
	p.Active = &Activity{Match: p.Profile.Schema.Compile(*filter)}
	var faults []error
	for term := range filter.Terms() {
		assertion, err := p.activeTerm(term)
		if err != nil {
			faults = append(faults, p.Config.Fault("users.active", err))
			continue
		}
		for _, t := range p.Profile.Schema.Attributes() {
			if name := p.canonical(t.Name); t.Is(assertion.Type) && name != p.canonical(p.Profile.DNAttribute()) {
				p.Active.Attributes = append(p.Active.Attributes, name)
			}
		}
	}
	p.Active.Attributes = slices.Compact(slices.Sorted(slices.Values(p.Active.Attributes)))
	p.Reads.add(rules.Needs{Attributes: p.Active.Attributes})
	return errors.Join(faults...)
}

func (p *Plan) activeTerm(term directory.Filter) (*directory.Assertion, error) {
	_, options := directory.SplitOptions(term.Attribute)
	switch assertion := p.Profile.Schema.Assertion(term); {
	case term.Attribute == "" || options != "":
		return nil, fmt.Errorf("%s must name an attribute, without options", term)
	case directory.IsPassword(term.Attribute):
		return nil, fmt.Errorf("%q holds passwords, which ldapd never reads", term.Attribute)
	case p.canonical(term.Attribute) == AttrMemberOf:
		return nil, config.WithHint(errors.New("groups depend on who is active, so this cannot depend on groups"), "test an attribute of the user's own entry")
	case p.Profile.Schema.Attribute(term.Attribute) == nil:
		return nil, p.unknownAttribute(term.Attribute)
	case assertion == nil:
		return nil, fmt.Errorf("%s can never be decided: the attribute has no such test, or the value does not fit its syntax", term)
	default:
		return assertion, nil
	}
}
