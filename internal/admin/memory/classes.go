package memory

import (
	"slices"

	"ldapd/internal/common/directory"
)

// categories gives the objectCategory of Active Directory's classes. A derived class stands before its superior.
var categories = []struct{ class, category string }{
	{"msDS-GroupManagedServiceAccount", "ms-DS-Group-Managed-Service-Account"},
	{"msDS-ManagedServiceAccount", "ms-DS-Managed-Service-Account"},
	{"computer", "Computer"}, {"user", "Person"}, {"contact", "Person"},
	{"group", "Group"}, {"organizationalUnit", "Organizational-Unit"},
}

// deriveCategories completes an export of chosen attributes, as "ldifde -l" writes.
func (d *Directory) deriveCategories() {
	if d.profile.Schema.Attribute("objectCategory") == nil {
		return
	}
	for _, e := range d.entries {
		for _, c := range categories {
			if e.Has("objectClass", c.class) && e.First("objectCategory") == "" {
				domain, _ := d.profile.ContextOf(e.DN)
				e.Add("objectCategory", domain.Child("CN", "Configuration").Child("CN", "Schema").Child("CN", c.category).String())
			}
		}
	}
}

// Unclassified counts the entries below base that fail a filter, but that the server may well select: they have no
// objectClass, or look like people and have one that the export does not define. It also returns those classes.
func (d *Directory) Unclassified(base directory.DN, filter directory.Filter) (count int, classes []string) {
	matches := d.profile.Schema.Compile(filter)
	entries, _ := d.inScope(base.Key(), directory.ScopeSubtree)
	for _, e := range entries {
		if matches(e) == directory.True || len(e.Attributes) == 0 {
			continue
		}
		unknown := slices.DeleteFunc(slices.Clone(d.unknownClasses), func(class string) bool { return !e.Has("objectClass", class) })
		if e.First("objectClass") == "" || len(unknown) > 0 && matches(d.asPerson(e)) == directory.True {
			count, classes = count+1, append(classes, unknown...)
		}
	}
	slices.Sort(classes)
	return count, slices.Compact(classes)
}

// OtherPeople counts the accounts below base that a filter leaves out only for their class, and returns their classes.
func (d *Directory) OtherPeople(base directory.DN, filter directory.Filter) (count int, classes []string) {
	matches := d.profile.Schema.Compile(filter)
	entries, _ := d.inScope(base.Key(), directory.ScopeSubtree)
	for _, e := range entries {
		i := slices.IndexFunc(personClasses, func(class string) bool { return e.Has("objectClass", class) })
		if i >= 0 && e.First("objectCategory") == "" && matches(e) != directory.True && matches(d.asPerson(e)) == directory.True {
			count, classes = count+1, append(classes, personClasses[i])
		}
	}
	slices.Sort(classes)
	return count, slices.Compact(classes)
}

var personClasses = []string{"nsPerson", "posixAccount", "organizationalPerson", "person", "account"}

// asPerson returns an entry as it would be if its class derived from that of people. One without a login or surname cannot.
func (d *Directory) asPerson(e *directory.Entry) *directory.Entry {
	if e.First("sn")+e.First(d.profile.LoginAttribute()) == "" {
		return e
	}
	classes := directory.Attribute{Name: "objectClass", Values: []string{"inetOrgPerson", "user"}}
	return &directory.Entry{DN: e.DN, Attributes: append(slices.Clip(e.Attributes), classes)}
}
