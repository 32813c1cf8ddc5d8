// Package ruletest is what the tests of all rule languages share: a small
// directory in memory, and checks that hold for any rule.
package ruletest

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
	"ldapd/internal/lab" //nolint:depguard // this package is itself only for tests
	"ldapd/rules"
)

// Directory is a set of entries, and the settings with which rules read them. It
// is laid out like the example directory, and has its schema and its properties.
type Directory struct {
	Settings rules.Settings
	Profile  *directory.Profile
	Now      time.Time
	// Value is the for_each value, for rules that mention it.
	Value rules.Value
	// Movers are the logins of the users who moved lately.
	Movers []string

	entries []*entry
	byKey   map[directory.Key]*entry
	dynamic []dynamicGroup
}

// Example returns the example directory.
func Example(t testing.TB) *Directory {
	t.Helper()
	return New(t, lab.ExampleLDIF(t))
}

// New returns a directory that holds only the given entries. Change its fields as needed.
func New(t testing.TB, ldif string) *Directory {
	t.Helper()
	stored, err := memory.ParseLDIF(ldif)
	if err != nil {
		t.Fatal(err)
	}
	return Of(t, stored)
}

// Of is New for entries that are already read.
func Of(t testing.TB, stored []*directory.Entry) *Directory {
	t.Helper()
	d := &Directory{
		Settings: exampleSettings(), Profile: exampleProfile(t), byKey: map[directory.Key]*entry{},
		Now: time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC),
	}
	for _, e := range stored {
		d.entries = append(d.entries, newEntry(e))
		d.byKey[e.DN.Key()] = d.entries[len(d.entries)-1]
	}
	return d
}

// NewAD is New for entries of Active Directory, with no properties configured.
func NewAD(t testing.TB, ldif string) *Directory {
	t.Helper()
	d := New(t, ldif)
	d.Settings, d.Profile = rules.Settings{Properties: map[string]rules.Property{}}, directory.ActiveDirectory.StandardProfile()
	return d
}

func exampleProfile(t testing.TB) *directory.Profile {
	t.Helper()
	definitions := directory.OpenLDAP.StandardDefinitions()
	numeric := strings.NewReplacer("exAttr:", "1.3.6.1.4.1.32473.1.", "exClass:", "1.3.6.1.4.1.32473.2.")
	for line := range strings.Lines(numeric.Replace(lab.ReadFile(t, lab.Path(t, "testdata", "example", "example.schema")))) {
		if text, ok := strings.CutPrefix(line, "attributetype "); ok {
			definitions.AttributeTypes = append(definitions.AttributeTypes, text)
		} else if text, ok := strings.CutPrefix(line, "objectclass "); ok {
			definitions.ObjectClasses = append(definitions.ObjectClasses, text)
		}
	}
	return &directory.Profile{Product: directory.OpenLDAP, Schema: directory.OpenLDAP.NewSchema(definitions)}
}

// relations gives the object class of each relation's entries.
var relations = map[string]string{"hasRoleMatching": "exAssignment", "hasRecertificationMetadataMatching": "exRecertification"}

// exampleSettings are those of testdata/example/languages.toml.
func exampleSettings() rules.Settings {
	s := rules.Settings{
		GroupBase: directory.MustDN(lab.VirtualBase),
		Properties: map[string]rules.Property{
			"birthDate":      {Attribute: "exBirthDate", Type: "date"},
			"scores":         {Attribute: "exScore", List: true},
			"tags":           {Attribute: "exTag", List: true},
			"employee_types": {Attribute: "employeeType", List: true},
			"costCode":       {Attribute: "departmentNumber", CaseExact: true},
			"emails":         {Type: "complex", Values: map[string]string{"work": "mail", "home": "exHomeMail"}},
			"rights":         {Attribute: "exRight", Type: "right"},
			"dimensions":     {Attribute: "exDimensions", Type: "json"},
		},
		DeviceProperties: map[string]rules.Property{
			"platform": {Attribute: "exPlatform"}, "enrolledType": {Attribute: "exEnrolledType"}, "updated": {Attribute: "exSeen"},
			"lastSeenDay": {Attribute: "exSeen", Type: "days_since"}, "network.ssid": {Attribute: "exSSID"},
		},
	}
	for attribute, names := range map[string]string{
		"exHireDate": "joinDate created hire_date employeeHireDate", "exActive": "is_active active enabled accountEnabled",
		"departmentNumber": "department", "exEndDate": "enabledUntil", "exLevel": "job_level", "l": "location", "exRole": "role",
		"businessCategory": "type", "exStatus": "status", "exApplication": "application", "exSeen": "recertifiedAt",
	} {
		for name := range strings.FieldsSeq(names) {
			s.Properties[name] = rules.Property{Attribute: attribute}
		}
	}
	s.Relations = slices.Sorted(maps.Keys(relations))
	return s
}
