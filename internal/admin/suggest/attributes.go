package suggest

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/admin/review"
	"ldapd/internal/admin/suggest/learn"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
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
		msDS(LastKnownRDN|SupportedEncryptionTypes|KeyCredentialLink) when\w+ dSCorePropagationData \w*last\w* \w*timestamp sambaRID krb\w+`)
	// ownChoice is what sites commonly let people write themselves. No server tells a reader who may write.
	ownChoice = anyOf(`description preferredLanguage loginShell secretary seeAlso street postalAddress`)
)

func anyOf(names string) *regexp.Regexp {
	return regexp.MustCompile(`^(?i:` + strings.Join(strings.Fields(names), "|") + `)$`)
}

func (s Source) mayExplain(t *directory.AttributeType) bool {
	name := strings.ReplaceAll(t.Name, "-", "")
	return !t.Operational && t.Kind != directory.KindBinary && !directory.IsPassword(t.Name) &&
		t != s.Profile.Schema.Attribute(loginAttribute(s.Config, s.Profile)) && !identifying.MatchString(name) && !bookkeeping.MatchString(name) &&
		!ownChoice.MatchString(name) && !review.IsSelfWritable(s.Profile, t.Name)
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

// attribute is one that could explain a group: by its values if they are shared, and by a range if they have an order.
type attribute struct {
	*directory.AttributeType
	shared bool
	order  order
}

// tellingAttributes returns them sorted by name.
func (s Source) tellingAttributes(ctx context.Context) ([]attribute, error) {
	spreads, seed := map[*directory.AttributeType]spread{}, maphash.MakeSeed()
	shapes := map[*directory.AttributeType]shape{}
	for _, t := range s.Profile.Schema.Attributes() {
		if s.mayExplain(t) {
			spreads[t] = spread{}
		}
	}
	users := directory.Query{Base: s.Config.Users.Base, Scope: directory.ScopeSubtree, Filter: s.Config.Users.Filter, Attributes: []string{"*"}}
	err := s.counted("Looking at people's attributes")(ctx, users, func(entry *directory.Entry) error {
		for _, attribute := range entry.Attributes {
			if t := s.Profile.Schema.Attribute(attribute.Name); spreads[t] != nil {
				shapes[t] = shapes[t].with(attribute.Values)
				for _, value := range attribute.Values {
					spreads[t][maphash.String(seed, strings.ToLower(value))]++
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading users at %q: %w", users.Base, err)
	}
	var telling []attribute
	for t, counts := range spreads {
		// Titles are worth a look for patterns even where few are alike.
		a := attribute{t, t.Kind != directory.KindTime && counts.isShared() || t.Name == "title" && len(counts) > 0, shapes[t].order(t)}
		if len(counts) < learn.MinRange || a.order == byCode && !a.shared {
			a.order = unordered
		}
		if a.shared || a.order != unordered {
			telling = append(telling, a)
		}
	}
	slices.SortFunc(telling, func(a, b attribute) int { return strings.Compare(a.Name, b.Name) })
	return telling, nil
}
