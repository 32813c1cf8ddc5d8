package report

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/internal/config"
	"ldapd/rules"
)

// audit warns of settings that load, but that can hardly be meant for this upstream.
type audit struct {
	cfg      *config.Config
	profile  *directory.Profile
	warnings []error
}

func auditSettings(cfg *config.Config, profile *directory.Profile) []*config.Fault {
	a := &audit{cfg: cfg, profile: profile}
	a.groupBase()
	if cfg.Users.Filter.String() != config.Default().Users.Filter.String() { // which is written for two kinds of server
		a.filter("users.filter", cfg.Users.Filter)
	}
	a.filter("organizations.filter", cfg.Organizations.Filter)
	a.properties("properties", cfg.Rules.Properties)
	if cfg.Devices != nil {
		a.filter("devices.filter", cfg.Devices.Filter)
		a.properties("devices.properties", cfg.Rules.DeviceProperties)
	}
	for i, relation := range cfg.Relations {
		a.filter(fmt.Sprintf("relation[%d].filter", i), relation.Filter)
	}
	return config.Faults(errors.Join(a.warnings...))
}

func (a *audit) groupBase() {
	if err := a.outside(a.cfg.Groups.Base); err != nil {
		a.warnings = append(a.warnings, a.cfg.Fault("groups.base", err))
	}
	for _, group := range a.cfg.Group {
		if err := a.outside(group.Base); err != nil && !group.Base.IsRoot() {
			a.warnings = append(a.warnings, group.Fault("base", err))
		}
	}
}

func (a *audit) outside(base directory.DN) error {
	contexts := a.profile.NamingContexts()
	if _, inside := a.profile.ContextOf(base); inside || len(contexts) == 0 {
		return nil
	}
	return fmt.Errorf("%s is not under %s, so a search from there finds no dynamic group", base, contexts[0])
}

func (a *audit) filter(setting string, filter directory.Filter) {
	for term := range filter.Terms() {
		a.attribute(setting, term.Attribute)
	}
}

func (a *audit) properties(table string, properties map[string]rules.Property) {
	for name, property := range properties {
		for _, attribute := range append(slices.Collect(maps.Values(property.Values)), property.Attribute) {
			a.attribute(table+"."+name, attribute)
		}
	}
}

func (a *audit) attribute(setting, name string) {
	if name == "" || name == "dn" || a.profile.Schema.Attribute(name) != nil {
		return
	}
	var known []string
	for _, attribute := range a.profile.Schema.Attributes() {
		known = append(known, attribute.Name)
	}
	err := fmt.Errorf("the upstream has no attribute %q", name)
	if guess := spelling.Closest(name, known); guess != "" {
		err = config.WithHint(err, fmt.Sprintf("did you mean %q?", guess))
	}
	a.warnings = append(a.warnings, a.cfg.Fault(setting, err))
}
