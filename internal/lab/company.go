package lab

import (
	"fmt"
	"strings"
)

// The shape of a generated company.
const (
	divisions = 10
	teams     = 200
	titles    = 17
	places    = 17
)

// A Company is a generated directory: its users are dealt evenly into 200 teams
// under 10 divisions, with one of 17 titles and 17 places. Config fits it.
type Company struct{ Users int }

// Login returns the uid of user i, counted from 0.
func (Company) Login(i int) string { return fmt.Sprintf("u%07d", i) }

// User returns the account of user i.
func (c Company) User(i int) Account {
	return Account{"uid=" + c.Login(i) + "," + teamDN(i%teams), c.Login(i) + "-secret"}
}

func divisionDN(n int) string { return fmt.Sprintf("ou=division%d,%s", n, People) }
func teamDN(n int) string     { return fmt.Sprintf("ou=team%d,%s", n, divisionDN(n%divisions)) }

// LDIF returns the directory, with the accounts Service and App, and an empty RealBase.
func (c Company) LDIF() string {
	var out strings.Builder
	out.WriteString("dn: " + Suffix + "\nobjectClass: domain\ndc: example\n\n")
	add := func(dn, attributes string) {
		rdn, _, _ := strings.Cut(dn, ",")
		fmt.Fprintf(&out, "dn: %s\n%s\n%s\n\n", dn, strings.Replace(rdn, "=", ": ", 1), attributes)
	}
	const unit = "objectClass: organizationalUnit"
	for _, dn := range []string{People, RealBase, "ou=services," + Suffix} {
		add(dn, unit)
	}
	for _, account := range []Account{Service, App} {
		add(account.DN, "objectClass: organizationalRole\nobjectClass: simpleSecurityObject\nuserPassword: "+account.Password)
	}
	for n := range divisions {
		add(divisionDN(n), unit)
	}
	for n := range teams {
		add(teamDN(n), unit)
	}
	for i := range c.Users {
		add(c.User(i).DN, c.attributes(i))
	}
	return out.String()
}

func (c Company) attributes(i int) string {
	return fmt.Sprintf(`objectClass: inetOrgPerson
cn: User %[1]d
sn: Number%[1]d
mail: %[2]s@example.com
userPassword: %[3]s
departmentNumber: dept%[4]d
title: title%[5]d
l: place%[6]d
employeeType: %[7]s`, i, c.Login(i), c.User(i).Password, i%teams, titleOf(i), placeOf(i), [2]string{"staff", "contractor"}[i%2])
}

func titleOf(i int) int { return i % titles }
func placeOf(i int) int { return i / titles % places }

// Groups returns 500 groups with their members: "half" of all users, then 200 by
// department ("dept7"), 289 by title and place ("title3-place9") and 10 by subtree ("division2").
func (c Company) Groups() []Group {
	groups := []Group{c.group("half", `employeeType in ("staff")`, 0, 2)}
	for n := range teams {
		groups = append(groups, c.group(fmt.Sprintf("dept%d", n), fmt.Sprintf(`departmentNumber in ("dept%d")`, n), n, teams))
	}
	for n := range titles * places {
		name := fmt.Sprintf("title%d-place%d", titleOf(n), placeOf(n))
		rule := fmt.Sprintf(`title in ("title%d") and l in ("place%d")`, titleOf(n), placeOf(n))
		groups = append(groups, c.group(name, rule, n, titles*places))
	}
	for n := range divisions {
		groups = append(groups, c.group(fmt.Sprintf("division%d", n), fmt.Sprintf(`organization <= "division%d"`, n), n, divisions))
	}
	return groups
}

// SmallGroups returns n further groups (at most 57,800), each of one department, title and place.
func (c Company) SmallGroups(n int) []Group {
	groups := make([]Group, n)
	for i := range groups {
		rule := fmt.Sprintf(`departmentNumber in ("dept%d") and title in ("title%d") and l in ("place%d")`, i%teams, titleOf(i), placeOf(i))
		groups[i] = c.group(fmt.Sprintf("small%d", i), rule, i, teams*titles*places)
	}
	return groups
}

// group lists every step-th user from first on: members come from arithmetic, not from the rule.
func (c Company) group(name, rule string, first, step int) Group {
	g := Group{Name: name, Syntax: "cybozu", Rule: rule}
	for i := first; i < c.Users; i += step {
		g.Members = append(g.Members, c.User(i).DN)
		g.Logins = append(g.Logins, c.Login(i))
	}
	return g
}

// Scattered returns a group of the first n titles, at most 17, whose members are spread evenly over all teams.
func (c Company) Scattered(n int) Group {
	g, listed := Group{Name: fmt.Sprintf("titles%d", n), Syntax: "cybozu"}, make([]string, n)
	for i := range listed {
		listed[i] = fmt.Sprintf(`"title%d"`, i)
	}
	g.Rule = "title in (" + strings.Join(listed, ", ") + ")"
	for i := range c.Users {
		if titleOf(i) < n {
			g.Members, g.Logins = append(g.Members, c.User(i).DN), append(g.Logins, c.Login(i))
		}
	}
	return g
}
