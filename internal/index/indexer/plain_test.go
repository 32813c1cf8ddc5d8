package indexer_test

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// plainRules says what some of everyKindOfGroup mean, using nothing of the index or the rules.
func (u *upstream) plainRules(sales *directory.Entry) map[string]func(*directory.Entry) bool {
	managerIs := func(user *directory.Entry, test func(*directory.Entry) bool) bool {
		return slices.ContainsFunc(user.Values("manager"), func(dn string) bool { return u.entry(dn) != nil && test(u.entry(dn)) })
	}
	isBoss := func(user *directory.Entry) bool { return user.Has("title", "boss") }
	inOuter := func(user *directory.Entry) bool {
		return u.lists(outer, user, map[string]bool{}, func(group string) bool { return group == "cn=bosses,"+virtual && isBoss(user) })
	}
	return map[string]func(*directory.Entry) bool{
		"bosses": isBoss,
		"near":   func(user *directory.Entry) bool { return managerIs(user, isBoss) },
		"far": func(user *directory.Entry) bool {
			return !managerIs(user, func(manager *directory.Entry) bool {
				return managerIs(manager, func(top *directory.Entry) bool { return top.Has("departmentNumber", "red") })
			})
		},
		"in":  inOuter,
		"out": func(user *directory.Entry) bool { return !inOuter(user) },
		"sellers": func(user *directory.Entry) bool {
			return sales != nil && slices.ContainsFunc(u.unitsOf(user), func(unit string) bool { return key(unit).Within(sales.DN.Key()) })
		},
	}
}

func (u *upstream) lists(group string, user *directory.Entry, seen map[string]bool, inVirtual func(string) bool) bool {
	entry := u.entry(group)
	if key(group).Parent() == key(virtual) && (entry == nil || strings.HasPrefix(group, "cn=bosses,")) {
		return inVirtual(group)
	}
	if entry == nil || seen[group] {
		return false
	}
	seen[group] = true
	return slices.Contains(entry.Values("memberUid"), user.First("uid")) || slices.ContainsFunc(entry.Values("member"), func(member string) bool {
		return key(member) == user.DN.Key() || u.lists(member, user, seen, inVirtual)
	})
}

func (u *upstream) unitsOf(user *directory.Entry) []string {
	units := []string{user.DN.Parent().String()}
	if dn := user.First("seeAlso"); slices.Contains(u.units(), dn) {
		units = append(units, dn)
	}
	if coded := u.unitsCalled(user.First("businessCategory")); len(coded) == 1 {
		units = append(units, coded[0])
	}
	return units
}

// follow returns the unit that a code stands for: the one that it did, for as long as that exists.
func (u *upstream) follow(code string, former *directory.Entry) *directory.Entry {
	if former != nil && u.entries[former.DN.Key()] == former {
		return former
	}
	if units := u.unitsCalled(code); len(units) == 1 {
		return u.entry(units[0])
	}
	return nil
}

func (u *upstream) unitsCalled(code string) []string {
	return slices.DeleteFunc(u.units(), func(unit string) bool { return !u.entry(unit).Has("ou", code) })
}

func (u *upstream) units() []string { return u.below(people, "organizationalUnit") }

func (u *upstream) users() []string {
	return slices.DeleteFunc(u.below(people, "inetOrgPerson"), func(dn string) bool { return u.entry(dn).Has("employeeType", "former") })
}

func (u *upstream) below(base, class string) []string {
	var dns []string
	for _, k := range u.keys() {
		if k.Within(key(base)) && u.entries[k].Has("objectClass", class) {
			dns = append(dns, u.entries[k].DN.String())
		}
	}
	return dns
}
