package main

import (
	"fmt"
	"math/rand/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// work is one kind of request, with the rate that ldapd must reach as a multiple of a peer's.
type work struct {
	name        string
	connections int
	peer        string
	target      float64
	do          func(c *client, random *rand.Rand) error
}

const (
	stored   = "stored"
	backLDAP = "back_ldap"

	worksOnGroups = 6 // the first of the works

	departments    = 200
	divisions      = 10
	titles, places = 17, 17
)

// The works that also show how ldapd scales.
const (
	workGroupsOfUser = "A user's groups, `(member=DN)`"
	workCompare      = "Compare on the large group"
	workUser         = "One user with `memberOf`"
)

// activeUser spreads the users who are asked about over the whole company.
func activeUser(company lab.Company, n int) int {
	const stride = 7919 // a prime, so that they are in all teams
	return n * stride % company.Users
}

// works returns requests about so many active users.
func works(company lab.Company, active int) []work {
	someone := func(random *rand.Rand) int { return activeUser(company, random.IntN(active)) }
	accounts := make([]lab.Account, active) // spelling one out for each request would load the client
	for n := range accounts {
		accounts[n] = company.User(activeUser(company, n))
	}
	user := func(random *rand.Rand) lab.Account { return accounts[random.IntN(active)] }
	department := func(random *rand.Rand) string { return groupDN(fmt.Sprint("dept", random.IntN(departments))) }
	small, large := thousands(float64(company.Users/departments)), thousands(float64(company.Users/2))
	return []work{
		{workGroupsOfUser, 8, stored, 3, func(c *client, r *rand.Rand) error { return c.findGroups(user(r).DN) }},
		{workCompare, 8, stored, 3, func(c *client, r *rand.Rand) error {
			return c.expect(isInHalf(user(r).DN), wire.CompareTrue, wire.CompareFalse)
		}},
		{"Read a " + small + "-member group", 8, stored, 1.5, func(c *client, r *rand.Rand) error {
			return c.search(department(r), directory.ScopeBase, anyEntry, "member")
		}},
		{"Read the " + large + "-member group", 2, stored, 1, func(c *client, _ *rand.Rand) error {
			return c.search(groupDN("half"), directory.ScopeBase, anyEntry, "member")
		}},
		{workUser, 8, backLDAP, 1.2, func(c *client, r *rand.Rand) error {
			return c.findUser(company.Login(someone(r)))
		}},
		{"Users of a " + small + "-member group", 8, backLDAP, 1.5, func(c *client, r *rand.Rand) error {
			return c.search(lab.People, directory.ScopeSubtree, directory.Equal("memberOf", department(r)), "uid", "mail")
		}},
		{"Bind", 8, backLDAP, 2.2, func(c *client, r *rand.Rand) error { return c.expect(bind(user(r)), wire.Success) }},
		{thousands(float64(company.Users/divisions)) + " entries passed through", 2, backLDAP, 1, func(c *client, r *rand.Rand) error {
			base := fmt.Sprintf("ou=division%d,%s", r.IntN(divisions), lab.People)
			return c.search(base, directory.ScopeSubtree, directory.Equal("objectClass", "inetOrgPerson"), "uid", "cn", "mail")
		}},
		{"Connect, bind, search, close", 8, backLDAP, 1, func(c *client, r *rand.Rand) error {
			return c.logInAnew(company, someone(r))
		}},
		// A department is a team, and so fills a container. These members are spread over all of them.
		{"Users of a scattered " + thousands(float64(company.Users/(titles*places))) + "-member group", 8, backLDAP, 1, func(c *client, r *rand.Rand) error {
			group := groupDN(fmt.Sprintf("title%d-place%d", r.IntN(titles), r.IntN(places)))
			return c.search(lab.People, directory.ScopeSubtree, directory.Equal("memberOf", group), "uid", "mail")
		}},
	}
}

var anyEntry = directory.Present("objectClass")

func groupDN(name string) string { return "cn=" + name + "," + lab.VirtualBase }

func isInHalf(dn string) wire.Message {
	return wire.Compare{DN: groupDN("half"), Attribute: "member", Value: dn}.Message()
}

func (c *client) search(base string, scope directory.Scope, filter directory.Filter, attributes ...string) error {
	return c.expect((&wire.Search{Base: base, Scope: scope, Filter: filter, Attributes: attributes}).Message(), wire.Success)
}

func (c *client) findGroups(dn string) error {
	return c.search(lab.VirtualBase, directory.ScopeSubtree, directory.Equal("member", dn), "cn")
}

func (c *client) findUser(login string) error {
	return c.search(lab.People, directory.ScopeSubtree, directory.Equal("uid", login), "uid", "mail", "memberOf")
}

// logInAnew uses a connection of its own, to the same server.
func (c *client) logInAnew(company lab.Company, user int) error {
	fresh, err := dial(c.server)
	if err != nil {
		return err
	}
	defer fresh.close()
	fresh.lines = c.lines
	if err := fresh.expect(bind(company.User(user)), wire.Success); err != nil {
		return err
	}
	return fresh.findUser(company.Login(user))
}
