package plan

import (
	"errors"
	"fmt"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/internal/config"
)

// nameAttributes works out the attributes that give logins and units.
func (p *Plan) nameAttributes() {
	p.Login = p.canonical(p.Profile.LoginAttribute())
	if p.Config.Rules.LoginAttribute != "" {
		p.Login = p.canonical(p.Config.Rules.LoginAttribute)
	}
	p.UnitCode = p.canonical(p.Config.Organizations.Code)
	for _, from := range p.Config.Organizations.From {
		if strings.EqualFold(from, "dn") {
			p.UnitFromDN = true
		} else {
			p.UnitAttributes = append(p.UnitAttributes, p.canonical(from))
		}
	}
}

// canonical spells an attribute as rules do.
func (p *Plan) canonical(attribute string) string {
	if t := p.Profile.Schema.Attribute(attribute); t != nil && !strings.Contains(attribute, ";") {
		attribute = t.Name
	}
	return strings.ToLower(attribute)
}

// checkAttributes refuses settings that name an attribute which the upstream lacks. It would
// never have a value, and so widen every rule that negates a unit or a relation.
func (p *Plan) checkAttributes() error {
	faults := []error{p.checkAttribute("organizations.code", p.Config.Organizations.Code)}
	for _, from := range p.Config.Organizations.From {
		if !strings.EqualFold(from, "dn") {
			faults = append(faults, p.checkAttribute("organizations.from", from))
		}
	}
	for i, relation := range p.Config.Relations {
		faults = append(faults, p.checkAttribute(fmt.Sprintf("relation[%d].owner", i), relation.Owner))
	}
	return errors.Join(faults...)
}

func (p *Plan) checkAttribute(setting, attribute string) error {
	if directory.IsPassword(attribute) {
		return p.Config.Fault(setting, fmt.Errorf("%q holds passwords, which ldapd never reads", attribute))
	}
	if p.Profile.Schema.Attribute(attribute) != nil {
		return nil
	}
	return p.Config.Fault(setting, p.unknownAttribute(attribute))
}

func (p *Plan) unknownAttribute(attribute string) error {
	var names []string
	for _, t := range p.Profile.Schema.Attributes() {
		names = append(names, t.Names...)
	}
	err := fmt.Errorf("the directory has no attribute %q", attribute)
	if closest := spelling.Closest(attribute, names); closest != "" {
		err = config.WithHint(err, fmt.Sprintf("did you mean %q?", closest))
	}
	return err
}
