package groups

import (
	"errors"
	"fmt"
	"strings"

	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/internal/spelling"
)

// nameAttributes works out the attributes that give logins and units.
func (p *plan) nameAttributes() {
	p.login = p.canonical(p.profile.LoginAttribute())
	if p.config.Rules.LoginAttribute != "" {
		p.login = p.canonical(p.config.Rules.LoginAttribute)
	}
	p.unitCode = p.canonical(p.config.Organizations.Code)
	for _, from := range p.config.Organizations.From {
		if strings.EqualFold(from, "dn") {
			p.unitFromDN = true
		} else {
			p.unitAttributes = append(p.unitAttributes, p.canonical(from))
		}
	}
}

// canonical spells an attribute as rules do.
func (p *plan) canonical(attribute string) string {
	if t := p.profile.Schema.Attribute(attribute); t != nil && !strings.Contains(attribute, ";") {
		attribute = t.Name
	}
	return strings.ToLower(attribute)
}

// checkAttributes refuses settings that name an attribute which the upstream lacks. It would
// never have a value, and so widen every rule that negates a unit or a relation.
func (p *plan) checkAttributes() error {
	faults := []error{p.checkAttribute("organizations.code", p.config.Organizations.Code)}
	for _, from := range p.config.Organizations.From {
		if !strings.EqualFold(from, "dn") {
			faults = append(faults, p.checkAttribute("organizations.from", from))
		}
	}
	for i, relation := range p.config.Relations {
		faults = append(faults, p.checkAttribute(fmt.Sprintf("relation[%d].owner", i), relation.Owner))
	}
	return errors.Join(faults...)
}

func (p *plan) checkAttribute(setting, attribute string) error {
	if directory.IsPassword(attribute) {
		return p.config.Fault(setting, fmt.Errorf("%q holds passwords, which ldapd never reads", attribute))
	}
	if p.profile.Schema.Attribute(attribute) != nil {
		return nil
	}
	var names []string
	for _, t := range p.profile.Schema.Attributes() {
		names = append(names, t.Names...)
	}
	err := fmt.Errorf("the directory has no attribute %q", attribute)
	if closest := spelling.Closest(attribute, names); closest != "" {
		err = config.WithHint(err, fmt.Sprintf("did you mean %q?", closest))
	}
	return p.config.Fault(setting, err)
}
