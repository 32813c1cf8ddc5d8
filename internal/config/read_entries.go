package config

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/rules"
)

// readEntries reads the tables that say which entries rules see, and by what names.
func (c *Config) readEntries(top *table) {
	users := top.table("users")
	c.Users.read(users, "people")
	if active := new(directory.Filter); read(users, "active", active, filter) {
		c.Users.Active = active
	}
	c.Organizations.Base = c.Users.Base
	c.Organizations.read(top.table("organizations"))
	c.Rules.Properties = readProperties(top.table("properties"))
	if devices := top.table("devices"); devices.values != nil {
		c.Devices = &Subjects{Filter: directory.MustFilter(defaultDeviceFilter)}
		c.Devices.read(devices, "devices")
		c.Rules.DeviceProperties = readProperties(devices.table("properties"))
	}
	for _, t := range top.tables("relation") {
		c.addRelation(t)
	}
}

func (s *Subjects) read(t *table, example string) {
	read(t, "base", &s.Base, dn)
	read(t, "filter", &s.Filter, filter)
	t.require("base", `"ou=`+example+`,dc=example,dc=com"`)
}

func (o *Organizations) read(t *table) {
	read(t, "base", &o.Base, dn)
	read(t, "filter", &o.Filter, filter)
	read(t, "code", &o.Code, attribute)
	readList(t, "from", &o.From, func(raw tomlValue) (string, error) {
		name, err := attribute(raw)
		if strings.EqualFold(name, "dn") {
			name = "dn"
		}
		return name, err
	})
}

func (c *Config) addRelation(t *table) {
	r := Relation{Filter: directory.Present("objectClass"), Owner: "owner"}
	read(t, "function", &r.Function, word)
	read(t, "base", &r.Base, dn)
	read(t, "filter", &r.Filter, filter)
	read(t, "owner", &r.Owner, attribute)
	t.require("function", `"hasRoleMatching"`)
	t.require("base", `"ou=assignments,dc=example,dc=com"`)
	if r.Function != "" && slices.ContainsFunc(c.Rules.Relations, func(name string) bool { return strings.EqualFold(name, r.Function) }) {
		t.failf("function", "another [[relation]] already defines %s", r.Function)
	}
	c.Relations = append(c.Relations, r)
	c.Rules.Relations = append(c.Rules.Relations, r.Function)
}

func readProperties(t *table) map[string]rules.Property {
	properties := map[string]rules.Property{}
	collectProperties(t, "", properties)
	return properties
}

func collectProperties(t *table, prefix string, into map[string]rules.Property) {
	for _, key := range t.keys() {
		var property rules.Property
		switch raw := t.values[key]; {
		case raw.kind != aTable:
			read(t, key, &property.Attribute, attribute)
		case isDottedName(raw.entries):
			collectProperties(t.table(key), prefix+key+".", into)
			continue
		default:
			property = readProperty(t, key)
		}
		if _, taken := into[prefix+key]; taken {
			t.failf(key, "the property %s is defined twice", prefix+key)
		}
		into[prefix+key] = property
	}
}

// isDottedName tells `network.ssid = "exSSID"`, which TOML reads as a table, from a property's own table.
func isDottedName(values map[string]tomlValue) bool {
	for key := range values {
		if spelling.Closest(key, []string{"attribute", "case_exact"}) != "" || slices.Contains([]string{"attr", "type", "list", "format", "values"}, key) {
			return false
		}
	}
	return len(values) > 0
}

func readProperty(parent *table, name string) rules.Property {
	var p rules.Property
	t, faultsBefore := parent.table(name), len(parent.loader.faults)
	read(t, "attribute", &p.Attribute, attribute)
	read(t, "type", &p.Type, word)
	read(t, "list", &p.List, boolean)
	read(t, "case_exact", &p.CaseExact, boolean)
	read(t, "format", &p.Format, word)
	values := t.table("values")
	for _, key := range values.keys() {
		if p.Values == nil {
			p.Values = map[string]string{}
		}
		var stored string
		read(values, key, &stored, attribute)
		p.Values[key] = stored
	}
	if err := p.Validate(); err != nil && len(t.loader.faults) == faultsBefore && len(t.unknownKeys()) == 0 {
		parent.fail(name, err)
	}
	return p
}

func (m *Mover) read(t *table) {
	readList(t, "properties", &m.Properties, word)
	read(t, "window", &m.Window, duration)
	read(t, "state_file", &m.StateFile, t.loader.path)
	if len(m.Properties) > 0 {
		t.require("state_file", `"/var/lib/ldapd/mover.state"`)
	}
}
