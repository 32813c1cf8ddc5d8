package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
)

// staff is the group that the changes move users into and out of. All others keep their members.
const staff = "cn=half," + lab.VirtualBase

var errWrong = errors.New("wrong answer")

// visits are what applications do, each about one user.
var visits = []func(*client, int) error{
	(*client).logIn, (*client).mistype, (*client).listDepartment,
	askIfStaff(byCompare), askIfStaff(byMemberOf), askIfStaff(byUserFilter), askIfStaff(byGroupFilter),
}

func (c *client) logIn(user int) error {
	who := company.User(user)
	if err := c.conn.Bind(who.DN, who.Password); err != nil {
		return err
	}
	c.bound = true
	return c.expectIdentity("dn:" + who.DN)
}

func (c *client) mistype(user int) error {
	c.bound = false
	switch err := c.conn.Bind(company.User(user).DN, "wrong"); {
	case err == nil:
		return fmt.Errorf("%w: user %d got in with a wrong password", errWrong, user)
	case !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials):
		return err
	}
	return c.expectIdentity("")
}

func (c *client) expectIdentity(want string) error {
	got, err := c.conn.WhoAmI(nil)
	if err == nil && got.AuthzID != want {
		return fmt.Errorf("%w: the identity is %q, not %q", errWrong, got.AuthzID, want)
	}
	return err
}

var departments = company.Groups()[1:201]

func (c *client) listDepartment(user int) error {
	const pageSize = 30
	group := departments[user%len(departments)]
	found, err := c.conn.SearchWithPaging(subtree(lab.People, "(memberOf="+group.DN(lab.VirtualBase)+")", "uid"), pageSize)
	if err != nil {
		return err
	}
	if logins := slices.Sorted(slices.Values(values(found, "uid"))); !slices.Equal(logins, group.Logins) {
		return fmt.Errorf("%w: %s lists %q", errWrong, group.Name, logins)
	}
	return nil
}

// askIfStaff takes either answer only while a change to that user is younger than cache.ttl.
func askIfStaff(ask func(*ldap.Conn, int) (bool, error)) func(*client, int) error {
	return func(c *client, user int) error {
		flips := c.truth.flips[user].Load()
		got, err := ask(c.conn, user)
		if err == nil && !underWay(flips) && flips == c.truth.flips[user].Load() && got != isStaff(user, flips) {
			return fmt.Errorf("%w: user %d is staff: %t", errWrong, user, got)
		}
		return err
	}
}

func byCompare(conn *ldap.Conn, user int) (bool, error) {
	return conn.Compare(staff, "member", company.User(user).DN)
}

func byMemberOf(conn *ldap.Conn, user int) (bool, error) {
	return finds(conn, subtree(lab.People, "(uid="+company.Login(user)+")", "memberOf"), staff)
}

func byUserFilter(conn *ldap.Conn, user int) (bool, error) {
	return finds(conn, subtree(lab.People, "(&(uid="+company.Login(user)+")(memberOf="+staff+"))", "uid"), company.Login(user))
}

func byGroupFilter(conn *ldap.Conn, user int) (bool, error) {
	return finds(conn, subtree(lab.VirtualBase, "(member="+company.User(user).DN+")", "cn"), "half")
}

func subtree(base, filter, attribute string) *ldap.SearchRequest {
	return &ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: []string{attribute}}
}

func finds(conn *ldap.Conn, search *ldap.SearchRequest, value string) (bool, error) {
	found, err := conn.Search(search)
	return err == nil && slices.Contains(values(found, search.Attributes[0]), value), err
}

func values(found *ldap.SearchResult, attribute string) (all []string) {
	for _, entry := range found.Entries {
		all = append(all, entry.GetAttributeValues(attribute)...)
	}
	return all
}
