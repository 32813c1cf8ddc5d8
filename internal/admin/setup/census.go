package setup

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// traits are the attributes that make a good first group, best first.
var traits = []string{"department", "title", "departmentNumber", "employeeType", "l"}

// census sums up the users without keeping them.
type census struct {
	users int
	// ancestor is the deepest entry that all users but the service account are under.
	ancestor directory.DN
	login    string // of some user

	loginAttribute string
	serviceAccount directory.DN
	seenPeople     bool
	counts         map[string]map[string]int // by trait and value
}

func newCensus(profile *directory.Profile, serviceAccount string) *census {
	c := &census{loginAttribute: profile.LoginAttribute(), counts: map[string]map[string]int{}}
	c.serviceAccount, _ = directory.ParseDN(serviceAccount) // it need not be a DN
	for _, trait := range traits {
		if profile.Schema.Attribute(trait) != nil {
			c.counts[trait] = map[string]int{}
		}
	}
	return c
}

func (c *census) attributes() []string {
	return append(slices.Sorted(maps.Keys(c.counts)), c.loginAttribute)
}

// quotable values stand in a rule and in TOML as they are, with nothing to escape.
var quotable = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN &.,/()_-]{0,60}$`)

func (c *census) add(user *directory.Entry) {
	c.users++
	if user.DN.Equal(c.serviceAccount) {
		return
	}
	if !c.seenPeople {
		c.ancestor, c.seenPeople = user.DN.Parent(), true
	}
	for !user.DN.Within(c.ancestor) {
		c.ancestor = c.ancestor.Parent()
	}
	if login := user.First(c.loginAttribute); c.login == "" && quotable.MatchString(login) {
		c.login = login
	}
	for trait, counts := range c.counts {
		if value := user.First(trait); quotable.MatchString(value) {
			counts[value]++
		}
	}
}

// example is the first group.
type example struct{ Name, Syntax, Rule string }

// example takes the commonest value of the best trait that tells users apart. Failing that,
// it names one user, or takes them all.
func (c *census) example() example {
	for _, trait := range traits {
		if value := commonest(c.counts[trait]); value != "" && c.counts[trait][value] < c.users {
			return example{Name: groupName(trait, value), Rule: trait + ` in ("` + value + `")`}
		}
	}
	if c.login != "" {
		return example{Name: "first-group", Rule: `user in ("` + c.login + `")`}
	}
	return example{Name: "everyone", Syntax: "ldap", Rule: "(objectClass=*)"}
}

func commonest(counts map[string]int) string {
	best := ""
	for _, value := range slices.Sorted(maps.Keys(counts)) {
		if counts[value] > counts[best] {
			best = value
		}
	}
	return best
}

var notInName = regexp.MustCompile(`[^\pL\pM\pN]+`)

func groupName(trait, value string) string {
	prefix := map[string]string{"departmentNumber": "department", "employeeType": "type", "l": "location"}[trait]
	if prefix == "" {
		prefix = trait
	}
	return prefix + "-" + strings.Trim(notInName.ReplaceAllString(strings.ToLower(value), "-"), "-")
}
