package config

import (
	"cmp"
	"errors"
	"slices"

	"ldapd/internal/common/directory"
)

// Adopts reports whether the group takes over a stored one.
func (g Group) Adopts() bool { return !g.Adopt.IsRoot() }

// readPlace reads which entry a group is. It returns the setting that gives the DN, and the root if that is at fault.
func (g *Group) readPlace(t *table, sharedBase directory.DN) (setting string, entry directory.DN) {
	named := read(t, "name", &g.Name, groupName)
	read(t, "adopt", &g.Adopt, dn)
	g.Name = cmp.Or(g.Name, g.Adopt.RDN().Value)
	t.group = g.Name
	read(t, "base", &g.Base, dn)
	g.readAttributes(t)
	var stored string
	read(t, "stored_members", &stored, oneOf("replace", "keep"))
	g.KeepStored, g.ReplaceStored = stored == "keep", stored == "replace"

	if t.has("adopt") {
		refuseBesideAdopt(t)
		return "adopt", g.Adopt
	}
	if t.has("stored_members") {
		t.require("adopt", `"cn=vpn,ou=groups,dc=example,dc=com"`)
	} else {
		t.require("name", `"sales"`)
	}
	if !named {
		return "name", directory.DN{}
	}
	return "name", cmp.Or(g.Base, sharedBase).Child("cn", g.Name)
}

func refuseBesideAdopt(t *table) {
	for _, key := range []string{"base", "description", "gid_number", "attributes"} {
		if t.has(key) {
			t.fail(key, WithHint(errors.New("an adopted entry stays the upstream's, but for its members"), "change the entry in the directory"))
		}
	}
	if t.has("for_each") {
		t.failf("for_each", "a table adopts one group; write a [[group]] for each")
	}
}

// readAttributes leaves what takes a schema to the index.
func (g *Group) readAttributes(group *table) {
	t := group.table("attributes")
	t.group = group.group
	for _, name := range t.keys() {
		var values []string
		readList(t, name, &values, word)
		switch _, err := attribute(tomlValue{kind: aText, text: name}); {
		case err != nil:
			t.fail(name, err)
		case t.isEmptyList(name):
			t.failf(name, "the list is empty")
		case len(slices.Compact(slices.Sorted(slices.Values(values)))) < len(values):
			t.failf(name, "a value is given twice")
		}
		g.Attributes = append(g.Attributes, directory.Attribute{Name: name, Values: values})
	}
}
