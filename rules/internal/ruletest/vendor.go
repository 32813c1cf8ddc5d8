package ruletest

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"ldapd/rules"
)

// Usage is a vendor's example of one property.
type Usage struct {
	Rule string
	// Attribute holds the property, where that is built in. Otherwise it is empty,
	// and the test maps the property.
	Attribute string
	// Passes and Fails are stored values. Empty means none.
	Passes, Fails string
}

// Uses checks that each rule tells two entries apart. A property that is not built
// in must first be refused with the line to add.
func (l Language) Uses(t *testing.T, usages []Usage) {
	t.Helper()
	for _, u := range usages {
		rule, err := l.Parse(u.Rule)
		if err != nil {
			t.Errorf("%s\n%v", u.Rule, err)
			continue
		}
		d := New(t, u.entry("passes", u.Passes, rule.Devices)+u.entry("fails", u.Fails, rule.Devices))
		d.Settings = rules.Settings{}
		if u.Attribute == "" {
			d.mapMissing(t, l.Syntax, u.Rule, rule.Devices)
		}
		l.Selects(t, d, map[string]string{u.Rule: "passes"})
	}
}

// Knows checks that on OpenLDAP and on Active Directory each of a vendor's names
// is built in, or is refused with the line to add. Format makes a rule of a name.
func (l Language) Knows(t *testing.T, format, names string) {
	t.Helper()
	openLDAP := New(t, "")
	openLDAP.Settings = rules.Settings{}
	for upstream, d := range map[string]*Directory{"OpenLDAP": openLDAP, "Active Directory": NewAD(t, "")} {
		for name := range strings.FieldsSeq(names) {
			if _, err := d.Bind(l.Syntax, fmt.Sprintf(format, name)); err != nil && !strings.Contains(err.Error(), "add this line") {
				t.Errorf("%s on %s: %v", name, upstream, err)
			}
		}
	}
}

// spareAttribute holds the properties that are not built in.
const spareAttribute = "exStatus"

func (u Usage) entry(name, value string, device bool) string {
	ldif := "dn: uid=" + name + ",ou=people,dc=example,dc=com\nobjectClass: inetOrgPerson\nuid: " + name + "\n"
	if device {
		ldif = "dn: cn=" + name + ",ou=devices,dc=example,dc=com\nobjectClass: device\ncn: " + name + "\n"
	}
	if value != "" {
		ldif += cmp.Or(u.Attribute, spareAttribute) + ": " + value + "\n"
	}
	return ldif + "\n"
}

// mapMissing adds the line that a rule's error asks for.
func (d *Directory) mapMissing(t *testing.T, syntax, text string, device bool) {
	t.Helper()
	fault := d.Fault(t, syntax, text)
	_, name, _ := strings.Cut(text[fault.Start:fault.End], ".")
	table, properties := "[properties]", &d.Settings.Properties
	if device {
		table, properties = "[devices.properties]", &d.Settings.DeviceProperties
	}
	if hint := strings.ToLower(fault.Suggestion); !strings.Contains(hint, table) || !strings.Contains(hint, strings.ToLower(name)) {
		t.Errorf("%s\ngives %v, want the line to add to %s", text, fault, table)
	}
	*properties = map[string]rules.Property{name: {Attribute: spareAttribute}}
}
