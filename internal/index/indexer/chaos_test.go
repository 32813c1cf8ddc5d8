package indexer_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"ldapd/internal/common/directory"
)

// chaos changes a directory at random, and reports only what a feed would.
type chaos struct {
	*fixture
	random   *rand.Rand
	reported []string
}

func newChaos(t *testing.T, seed uint64) *chaos {
	c := &chaos{fixture: company(t), random: rand.New(rand.NewPCG(seed, 0))}
	c.refint = seed%2 == 0
	c.addUser("keeper", people)
	c.addUser("guest", suffix, "title: boss", "manager: "+ann)
	c.addUnit(virtual)
	for range 45 {
		c.addPerson()
	}
	for range 150 {
		c.changePerson()
	}
	for range 6 {
		c.changeGroup()
		c.changeRole()
	}
	return c
}

func (c *chaos) pick(choices ...string) string { return choices[c.random.IntN(len(choices))] }

// maybe returns one of the choices, or none.
func (c *chaos) maybe(choices ...string) []string {
	if c.random.IntN(4) == 0 {
		return nil
	}
	return []string{c.pick(choices...)}
}

func (c *chaos) person() string { return c.pick(c.below(suffix, "inetOrgPerson")...) }
func (c *chaos) login() string  { return fmt.Sprint("u", c.random.IntN(60)) }
func (c *chaos) code() string   { return c.pick("sales", "tokyo", "legal", "paris", "north", "south") }

// step reports one change, a batch or, through a reload, a great many.
func (c *chaos) step() {
	c.pass(time.Duration(c.random.IntN(3)) * 7 * time.Hour)
	c.reported = nil
	switch c.random.IntN(10) {
	case 0:
		for range 60 {
			c.change()
		}
		c.reload()
	case 1, 2:
		c.reported = slices.Concat(c.change(), c.change(), c.change())
	default:
		c.reported = c.change()
	}
	c.report(c.reported...)
}

func (c *chaos) change() []string {
	changes := []func() []string{
		c.changePerson, c.changePerson, c.changePerson, c.addPerson, c.movePerson, c.changeUnit, c.changeGroup, c.changeRole,
	}
	return changes[c.random.IntN(len(changes))]()
}

func (c *chaos) addPerson() []string {
	if login, unit := c.login(), c.pick(c.units()...); c.entry("uid="+login+","+unit) == nil {
		return []string{c.addUser(login, unit, "title: "+c.pick("boss", "clerk"))}
	}
	return nil
}

func (c *chaos) changePerson() []string {
	dn := c.person()
	switch c.random.IntN(10) {
	case 0:
		c.set(dn, "title", c.maybe("boss", "clerk", "BOSS")...)
	case 1, 2:
		c.set(dn, "departmentNumber", append(c.maybe("red", "Red", "blue"), c.maybe("bosses", "real", "a,b")...)...)
	case 3, 4, 5:
		c.set(dn, "manager", c.maybe(c.person(), c.person(), ann, "uid=guest,"+suffix)...)
	case 6:
		c.set(dn, "employeeNumber", c.maybe("1", "7", "seven")...)
		c.set(dn, "description", c.maybe(directory.FormatTime(c.now.Add(-time.Hour)), "20200101000000Z")...)
	case 7:
		c.set(dn, "seeAlso", c.maybe(c.units()...)...)
	case 8:
		c.set(dn, "businessCategory", c.maybe(c.code())...)
	case 9:
		if !strings.HasPrefix(dn, "uid=keeper,") {
			c.set(dn, "employeeType", c.maybe("former", "current", "current")...)
		}
	}
	return []string{dn}
}

func (c *chaos) movePerson() []string {
	dn, to := c.person(), "uid="+c.login()+","+c.pick(c.units()...)
	switch {
	case strings.HasPrefix(dn, "uid=keeper,"):
		return nil
	case c.entry(to) != nil || c.random.IntN(3) == 0:
		return []string{c.remove(dn)}
	}
	return []string{c.rename(dn, to)}
}

func (c *chaos) changeUnit() []string {
	unit, to := c.pick(c.units()...), "ou="+c.code()+","+c.pick(c.units()...)
	switch {
	case c.entry(to) != nil:
		return []string{c.set(to, "ou", append(c.maybe("extra", c.code()), directory.MustDN(to).RDN().Value)...)}
	case key(to).Within(key(unit)):
		return []string{c.addUnit(to)}
	case c.random.IntN(4) == 0:
		return []string{c.remove(unit)}
	}
	return []string{c.rename(unit, to)}
}

func (c *chaos) changeGroup() []string {
	dns := []string{outer, outer, inner, inner, "cn=bosses," + virtual, "cn=real," + virtual}
	dn := c.pick(dns...)
	switch {
	case c.entry(dn) == nil:
		c.addGroup(dn)
	case c.random.IntN(6) == 0:
		return []string{c.remove(dn)}
	}
	c.set(dn, "member", c.person(), c.person(), "uid="+c.login()+","+people, c.pick(dns...))
	return []string{c.set(dn, "memberUid", c.maybe(c.login())...)}
}

func (c *chaos) changeRole() []string {
	dn := fmt.Sprintf("cn=role%d,%s", c.random.IntN(6), suffix)
	if c.entry(dn) != nil && c.random.IntN(3) == 0 {
		return []string{c.remove(dn)}
	}
	if c.entry(dn) == nil {
		c.add(dn, "objectClass: organizationalRole")
	}
	c.set(dn, "l", c.pick("admin", "reader"))
	return []string{c.set(dn, "owner", c.person())}
}
