package rules_test

import (
	"reflect"
	"strings"
	"testing"

	"ldapd/internal/common/directory"
	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

func TestNeeds(t *testing.T) {
	d := ruletest.Example(t)
	got := d.MustBind(t, "cybozu", `surname = "a" or manager.manager.organization.type = "b" or manager.firstName = "c" or group in ("ops")`).Needs
	want := rules.Needs{
		Attributes: []string{"manager", "sn"}, Follows: []string{"manager"}, Depth: 2, Referenced: []string{"givenname", "manager"},
		Organizations: true, UnitAttributes: []string{"businesscategory"}, Groups: []string{"ops"},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestPasswordsCannotBeRead(t *testing.T) {
	d := ruletest.New(t, "dn: uid=a\nobjectClass: inetOrgPerson\nuid: a\nuserPassword: secret\noldPassword: secret\n")
	definitions := directory.OpenLDAP.StandardDefinitions()
	definitions.AttributeTypes = append(definitions.AttributeTypes,
		"( 1.2.3.1 NAME 'oldPassword' SUP userPassword )", "( 1.2.3.2 NAME ( 'hash' 'sambaNTPassword' ) SUP name )")
	d.Profile.Schema = directory.OpenLDAP.NewSchema(definitions)
	d.Settings.Properties = map[string]rules.Property{
		"pin": {Attribute: "userPassword;binary"}, "old": {Attribute: "oldPassword", Type: "string"},
		"keys": {Type: "complex", Values: map[string]string{"a": "mail", "b": "1.2.3.2"}},
	}
	for syntax, texts := range map[string][]string{
		"cybozu": {`USERPASSWORD = "a"`, `manager.userPassword = "a"`, `password = "a"`, `pin = "a"`, `old = "a"`, `keys = "a"`, `hash = "a"`,
			`organization.oldPassword = "a"`, `extension_0123456789abcdef0123456789abcdef_userPassword = "a"`},
		"ldap": {"(userPassword=a)", "(2.5.4.35=*)", "(userPassword;binary=*)", "(userPassword:2.5.13.18:=a)", "(oldPassword=*)", "(1.2.3.2=a*)",
			"(pin=a)", "(manager.userPassword=*)", "(unicodePwd=*)", "ldap:///??sub?(user%50assword=*)"},
	} {
		for _, text := range texts {
			wantFault(t, d, syntax, text, "no rule may read")
		}
	}
	for _, filter := range []string{"(:octetStringMatch:=secret)", "(name=*)"} {
		if read := strings.Join(d.MustBind(t, "ldap", filter).Needs.Attributes, " "); strings.Contains(read, "password") || strings.Contains(read, "hash") {
			t.Errorf("%s reads %s", filter, read)
		}
	}
	if _, err := rules.NewCompiler(d.Settings, d.Profile).Reader("userPassword", false); err == nil {
		t.Error("for_each can read passwords")
	}
	d.Settings.UnitCode, d.Settings.LoginAttribute = "userPassword", "userPassword"
	wantFault(t, d, "cybozu", `organization = "a"`, "no rule may read")
	wantFault(t, d, "cybozu", `objectId = "a"`, "no rule may read")
}

func TestOfflineChecksWhatItCan(t *testing.T) {
	compiler := rules.NewCompiler(ruletest.New(t, "").Settings, nil)
	for _, c := range []struct{ syntax, text, want string }{
		{"cybozu", `custom = "a" and boss.custom <= "b" and joinDate < "2020-01-01" and organization <= "a"`, ""},
		{"ldap", `(&(custom>=a)(2.5.4.3=b)(cn;lang-ja=c)(:dn:1.2.3:=d))`, ""},
		{"cybozu", `birthDate < "soon"`, "no date or time"},
		{"cybozu", `boss.userPassword = "a"`, "no rule may read"},
		{"ldap", `(2.5.4.35=a)`, "no rule may read"},
	} {
		rule, err := rules.Parse(c.syntax, c.text)
		if err == nil {
			_, err = compiler.Compile(rule)
		}
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s gives %v, want %q", c.text, err, c.want)
		}
	}
}

func TestValidate(t *testing.T) {
	for want, p := range map[string]rules.Property{
		`did you mean "number"?`:          {Attribute: "a", Type: "nubmer"},
		"use one of string, number":       {Attribute: "a", Type: "organization"},
		"names no attribute":              {Type: "date"},
		"is not the name of an attribute": {Attribute: "a)(b"},
		"only for complex":                {Attribute: "a", Values: map[string]string{"work": "mail"}},
		"has values and no attribute":     {Type: "complex"},
		"format is only for":              {Attribute: "a", Type: "number", Format: "unix"},
		"lacks a year, a month or a day":  {Attribute: "a", Type: "date", Format: "MM/YYYY"},
	} {
		if err := p.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %s", p, err, want)
		}
	}
}

func TestMappingToAMissingAttribute(t *testing.T) {
	d := ruletest.New(t, "")
	d.Settings.Properties["grade"] = rules.Property{Attribute: "exLevl"}
	wantFault(t, d, "cybozu", `grade = "1"`, `the property "grade" cannot be used: the upstream has no attribute "exLevl"; did you mean "exLevel"?`)
	wantFault(t, ruletest.NewAD(t, ""), "cybozu", `birthDate = "2000-01-01"`, `under [properties]: birthDate = { attribute = "ATTRIBUTE", type = "date" }`)
}
