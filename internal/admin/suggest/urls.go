package suggest

import (
	"errors"
	"net/url"
	"strings"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/rules"
)

var scopeRules = map[string]string{"one": ":dnOneLevelMatch:", "sub": ":dnSubtreeMatch:", "children": ":dnSubordinateMatch:"}

// ruleOfURLs returns one URL as it is. A rule holds only one, so several become a filter.
func ruleOfURLs(urls []string, cfg *config.Config, profile *directory.Profile) (config.Group, error) {
	const ldap builder.Language = "ldap"
	var searches []builder.Expression
	for _, text := range urls {
		rule, err := rules.Parse(string(ldap), text)
		if err == nil {
			_, err = rules.NewCompiler(cfg.Rules, profile).Compile(rule)
		}
		if placed := rules.Errors(err); len(placed) > 0 {
			return config.Group{}, errors.New(placed[0].Message)
		}
		standard, isURL := strings.CutPrefix(rule.String(), "ldap:///")
		if !isURL {
			return config.Group{}, errors.New("it is not a URL")
		}
		parts := strings.Split(standard, "?") // base, attributes, scope and filter, with any other "?" encoded
		base, _ := url.PathUnescape(parts[0])
		filter, _ := url.PathUnescape(parts[3])
		searches = append(searches, ldap.And(builder.Item(profile.DNAttribute()+scopeRules[parts[2]], base), builder.Filter(filter)))
	}
	switch len(urls) {
	case 0:
		return config.Group{}, errors.New("there is none")
	case 1:
		return config.Group{Rule: urls[0], Syntax: string(ldap)}, nil
	}
	return config.Group{Rule: ldap.Or(searches...).String(), Syntax: string(ldap)}, nil
}
