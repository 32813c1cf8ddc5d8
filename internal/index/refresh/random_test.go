package refresh

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

// churn makes random changes to the example directory.
type churn struct {
	*rand.Rand
	t     *testing.T
	admin *ldap.Conn
	names int
}

// pick returns a random entry of a class, but never a base of the configuration.
func (c *churn) pick(filter string) directory.DN {
	result, err := c.admin.Search(&ldap.SearchRequest{BaseDN: lab.Suffix, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: []string{"1.1"}})
	require.NoError(c.t, err)
	return directory.MustDN(result.Entries[c.IntN(len(result.Entries))].DN)
}

func (c *churn) user() directory.DN { return c.pick("(objectClass=inetOrgPerson)") }

// unit may have been moved out of the users' base, to ou=services.
func (c *churn) unit() directory.DN {
	return c.pick("(&(objectClass=organizationalUnit)(|(ou:dn:=people)(ou:dn:=services))(!(ou=people))(!(ou=services)))")
}

func (c *churn) parent() directory.DN {
	switch c.IntN(8) {
	case 0:
		return directory.MustDN("ou=services," + lab.Suffix)
	case 1, 2, 3:
		return directory.MustDN(lab.People)
	}
	return c.unit()
}

func (c *churn) oneOf(values ...string) string { return values[c.IntN(len(values))] }

func (c *churn) name() string {
	c.names++
	return fmt.Sprint("new", c.names)
}

func (c *churn) set(dn directory.DN, attribute string, values ...string) {
	lab.Replace(c.t, c.admin, dn.String(), attribute, values...)
}

func (c *churn) moveUnit() {
	unit, parent := c.unit(), c.parent()
	if !parent.Within(unit) && !parent.Equal(unit.Parent()) {
		move(c.t, c.admin, unit.String(), "ou="+directory.EscapeDNValue(unit.RDN().Value), parent.String())
	}
}

func (c *churn) changes(withDeletes bool) []func() {
	changes := []func(){
		func() { c.set(c.user(), "title", c.oneOf("Manager01", "chief02", "Intern")) },
		func() { c.set(c.user(), "givenName", c.oneOf("花子", "Johnny", "Ann")) },
		func() { c.set(c.user(), "manager", c.user().String()) },
		func() { addPilot(c.t, c.admin, c.name()) },
		func() { move(c.t, c.admin, c.user().String(), "uid="+c.name(), c.parent().String()) },
		c.moveUnit,
		func() {
			c.set(c.pick("(objectClass=groupOfNames)"), "member", c.user().String(), "cn=admins,"+lab.RealBase)
		},
		func() { c.set(c.pick("(objectClass=exAssignment)"), "owner", c.user().String()) },
		func() { c.set(c.pick("(exApplication=*)"), "exApplication", c.oneOf("o365", "sap")) },
		func() { c.set(c.pick("(exPlatform=*)"), "exPlatform", c.oneOf("A", "I", "W")) },
	}
	if withDeletes {
		changes = append(changes, func() { remove(c.t, c.admin, c.user().String()) })
	}
	return changes
}

// A cut brings on a full pass, which would hide a feed's mistakes, so the rounds
// with cuts alternate with rounds that the feed has to get right alone.
func TestRandomChangesAndCutsEndEqualToAFreshLoad(t *testing.T) {
	inEachMode(t, lab.SlapdOptions{}, func(t *testing.T, mode string, slapd *lab.Slapd) {
		relay := lab.StartRelay(t, slapd.Addr)
		k, judge := exampleSite(t, shortTTL, relay.URL()).keep(t), exampleSite(t, "", slapd.URL())
		c := &churn{Rand: rand.New(rand.NewPCG(5, uint64(len(mode)))), t: t, admin: slapd.Dial(t, lab.Admin)}
		changes := c.changes(mode != "poll")
		faults := []func(){
			relay.Cut,
			func() { relay.CutAfter(1 + c.Int64N(30000)) },
			func() { relay.Down(); changes[0](); relay.Heal() },
		}
		for round := range 12 {
			for range 25 {
				changes[c.IntN(len(changes))]()
				_, err := k.Confirm(t.Context(), c.user())
				require.NoError(t, err)
				if round%2 == 1 && c.IntN(5) == 0 {
					faults[c.IntN(len(faults))]()
				}
				time.Sleep(time.Duration(c.IntN(8)) * time.Millisecond)
			}
			relay.Heal()
			judge.awaitEqual(t, k)
			awaitStatus(t, k, "the feed", func(s Status) bool { return s.FeedUp && s.Err == nil })
		}
	})
}
