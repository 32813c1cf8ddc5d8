package suggest

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/config"
	"ldapd/internal/common/directory"
)

// Names are shared by many, and a birthday by some, so counting does not tell all that identifies a person.
var (
	identifying = anyOf(`uid cn sn gn name givenName middleName displayName\w* initials gecos personalTitle generationQualifier
		\w*(first|last|full|nick|user|login|given|family|maiden|account|principal|phonetic)\w*name \w*(employee|person|staff|badge)(number|id|no)
		uidNumber homeDirectory unixHomeDirectory profilePath carLicense labeledURI url wWWHomePage proxyAddresses homePostalAddress
		\w*(mail|phone|mobile|pager|birth|gender)\w* \w*(guid|uuid|ssn) \w*sid`)
	// bookkeeping is what a server or an application notes of an account, with the memberships that would explain themselves.
	bookkeeping = anyOf(`\w*memberOf\w* nsRole\w* primaryGroupID sambaPrimaryGroup\w* directReports managedObjects \w+BL
		\w*(pwd|password|logon|logoff|lockout)\w* shadow\w* uSN\w* accountExpires userAccountControl sAMAccountType adminCount
		codePage countryCode instanceType objectCategory distinguishedName isCriticalSystemObject lastKnownParent
		msDS(LastKnownRDN|SupportedEncryptionTypes|KeyCredentialLink)`)
)

func anyOf(names string) *regexp.Regexp {
	return regexp.MustCompile(`^(?i:` + strings.Join(strings.Fields(names), "|") + `)$`)
}

func (s Source) mayExplain(t *directory.AttributeType) bool {
	name := strings.ReplaceAll(t.Name, "-", "")
	return !t.Operational && t.Kind != directory.KindBinary && t.Kind != directory.KindTime && !directory.IsPassword(t.Name) &&
		t != s.Profile.Schema.Attribute(loginAttribute(s.Config, s.Profile)) && !identifying.MatchString(name) && !bookkeeping.MatchString(name)
}

func loginAttribute(cfg *config.Config, profile *directory.Profile) string {
	return cmp.Or(cfg.Rules.LoginAttribute, profile.LoginAttribute())
}

// spread counts the holders of each of an attribute's values, by its hash.
type spread map[uint64]int32

// isShared reports whether people have an attribute's values in common more often than alone.
func (s spread) isShared() bool {
	var alone, together int32
	for _, holders := range s {
		if holders == 1 {
			alone++
		} else {
			together += holders
		}
	}
	return together > 0 && together >= alone
}

// sharedAttributes returns those that could explain a group, sorted by name.
func (s Source) sharedAttributes(ctx context.Context) ([]*directory.AttributeType, error) {
	spreads, seed := map[*directory.AttributeType]spread{}, maphash.MakeSeed()
	for _, t := range s.Profile.Schema.Attributes() {
		if s.mayExplain(t) {
			spreads[t] = spread{}
		}
	}
	users := directory.Query{Base: s.Config.Users.Base, Scope: directory.ScopeSubtree, Filter: s.Config.Users.Filter, Attributes: []string{"*"}}
	err := s.counted("Looking at people's attributes")(ctx, users, func(entry *directory.Entry) error {
		for _, attribute := range entry.Attributes {
			if counts := spreads[s.Profile.Schema.Attribute(attribute.Name)]; counts != nil {
				for _, value := range attribute.Values {
					counts[maphash.String(seed, strings.ToLower(value))]++
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading users at %q: %w", users.Base, err)
	}
	var shared []*directory.AttributeType
	for t, counts := range spreads {
		if counts.isShared() {
			shared = append(shared, t)
		}
	}
	slices.SortFunc(shared, func(a, b *directory.AttributeType) int { return strings.Compare(a.Name, b.Name) })
	return shared, nil
}
