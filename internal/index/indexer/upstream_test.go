package indexer_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

const (
	suffix  = "dc=example,dc=com"
	people  = "ou=people," + suffix
	stored  = "ou=groups," + suffix
	virtual = "ou=dynamic," + suffix
)

// upstream is a directory that can be changed, and answers queries as a server would.
type upstream struct {
	profile  *directory.Profile
	entries  map[directory.Key]*directory.Entry
	serial   int
	searches int
	// refint makes renames and deletions rewrite the values that name the entry, unreported.
	refint bool
}

func newUpstream(activeDirectory bool) *upstream {
	product := directory.OpenLDAP
	if activeDirectory {
		product = directory.ActiveDirectory
	}
	u := &upstream{profile: product.StandardProfile(suffix), entries: map[directory.Key]*directory.Entry{}}
	u.add(suffix, "objectClass: domain")
	u.addUnit(people)
	u.addUnit(stored)
	return u
}

func key(dn string) directory.Key { return directory.MustDN(dn).Key() }

func (u *upstream) entry(dn string) *directory.Entry { return u.entries[key(dn)] }

func (u *upstream) keys() []directory.Key { return slices.Sorted(maps.Keys(u.entries)) }

// add makes an entry from lines of the form "attribute: value", and returns its DN.
func (u *upstream) add(dn string, lines ...string) string {
	u.serial++
	entry := &directory.Entry{DN: directory.MustDN(dn)}
	entry.Add(entry.DN.RDN().Attribute, entry.DN.RDN().Value)
	entry.Add(u.profile.IDAttribute(), fmt.Sprintf("00000000-0000-0000-0000-%012d", u.serial))
	for _, line := range lines {
		attribute, value, _ := strings.Cut(line, ": ")
		entry.Add(attribute, value)
	}
	u.entries[entry.DN.Key()] = entry
	return dn
}

func (u *upstream) addUnit(dn string) string { return u.add(dn, "objectClass: organizationalUnit") }

func (u *upstream) addUser(login, parent string, lines ...string) string {
	return u.add("uid="+login+","+parent, append(lines, "objectClass: inetOrgPerson")...)
}

func (u *upstream) addGroup(dn string, members ...string) string {
	return u.set(u.add(dn, "objectClass: groupOfNames"), "member", members...)
}

func (u *upstream) set(dn, attribute string, values ...string) string {
	entry := u.entry(dn)
	entry.Attributes = slices.DeleteFunc(entry.Attributes, func(a directory.Attribute) bool { return strings.EqualFold(a.Name, attribute) })
	entry.Add(attribute, values...)
	return dn
}

func (u *upstream) remove(dn string) string {
	u.rewrite(func(value directory.DN) (directory.DN, bool) { return value, !value.Key().Within(key(dn)) })
	maps.DeleteFunc(u.entries, func(k directory.Key, _ *directory.Entry) bool { return k.Within(key(dn)) })
	return dn
}

func (u *upstream) rename(old, dn string) string {
	from, to := directory.MustDN(old), directory.MustDN(dn)
	u.rewrite(func(value directory.DN) (directory.DN, bool) { return value.Moved(from, to), true })
	for _, k := range u.keys() {
		if entry := u.entries[k]; k.Within(from.Key()) {
			delete(u.entries, k)
			entry.DN = entry.DN.Moved(from, to)
			u.entries[entry.DN.Key()] = entry
		}
	}
	return u.set(dn, to.RDN().Attribute, to.RDN().Value)
}

func (u *upstream) rewrite(change func(directory.DN) (directory.DN, bool)) {
	if !u.refint {
		return
	}
	for _, entry := range u.entries {
		for _, attribute := range []string{"member", "manager", "owner", "seeAlso"} {
			var kept []string
			for _, value := range entry.Values(attribute) {
				if dn, keep := change(directory.MustDN(value)); u.entry(value) == nil {
					kept = append(kept, value)
				} else if keep {
					kept = append(kept, dn.String())
				}
			}
			u.set(entry.DN.String(), attribute, kept...)
		}
	}
}

func (u *upstream) search(_ context.Context, query directory.Query, visit func(*directory.Entry) error) error {
	u.searches++
	if u.entries[query.Base.Key()] == nil {
		return directory.ErrNoSuchBase
	}
	matches, selection := u.profile.Schema.Compile(query.Filter), u.profile.Schema.Select(query.Attributes)
	for _, k := range u.keys() {
		entry := directory.Entry{DN: u.entries[k].DN, Attributes: slices.Clone(u.entries[k].Attributes)}
		entry.Add(u.profile.DNAttribute(), entry.DN.String())
		if !query.Scope.Covers(query.Base.Key(), k) || matches(&entry) != directory.True {
			continue
		}
		entry.Attributes = slices.DeleteFunc(entry.Attributes, func(a directory.Attribute) bool { return !selection.Includes(a.Name) })
		if err := visit(&entry); err != nil {
			return err
		}
	}
	return nil
}
