package rules_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

func TestComputersInEitherSpelling(t *testing.T) {
	var ldif string
	for _, c := range [][3]string{
		{"eleven", "Windows 11 Pro", "10.0 (22631)"}, {"ten", "Windows 10 Enterprise", "10.0 (19045)"},
		{"server", "Windows Server 2019 Standard", "10.0 (17763)"}, {"mac", "Mac OS X", "10.15.7"}, {"linux", "pc-linux-gnu", "unknown"},
	} {
		ldif += fmt.Sprintf("dn: CN=%s,DC=example,DC=com\nobjectClass: computer\ncn: %[1]s\noperatingSystem: %s\noperatingSystemVersion: %s\n\n", c[0], c[1], c[2])
	}
	d := ruletest.NewAD(t, ldif)
	wantSelections(t, d, "entra", map[string]string{
		`device.deviceOSType -eq "Windows"`:                                            "eleven server ten",
		`device.deviceOSType -ne "Windows"`:                                            "linux mac",
		`device.deviceOSType -in ["MacMDM", "Linux"]`:                                  "linux mac",
		`device.deviceOSType -eq "Windows 11 Pro"`:                                     "eleven",
		`device.deviceOSType -all (_ -contains "Server")`:                              "server",
		`device.operatingSystem -eq "Windows"`:                                         "",
		`device.deviceOSVersion -startsWith "10.0.2"`:                                  "eleven",
		`device.deviceOSVersion -notMatch "^10\.0\.1"`:                                 "eleven linux mac",
		`device.deviceOSVersion -eq "10.0 (19045)"`:                                    "ten",
		`device.deviceOSVersion -le "10.0.19045"`:                                      "server ten",
		`device.deviceOSVersion -ge "10.0 (22000)" -and device.platform -eq "Windows"`: "eleven",
	})
	wantSelections(t, d, "knox", map[string]string{`device.platform == 'W' && device.deviceVersionName != '10.0.17763'`: "eleven ten"})
}

func TestMappedPropertyHidesBuiltInNamesBelowIt(t *testing.T) {
	d := ruletest.New(t, `dn: uid=mapped,dc=example,dc=com
objectClass: inetOrgPerson
uid: mapped
exDimensions: [{"type": "work", "streetAddress": "Main St", "givenName": "Ann"}, {"type": "home", "streetAddress": "Elm St"}]

dn: uid=plain,dc=example,dc=com
objectClass: inetOrgPerson
uid: plain
street: Main St
givenName: Ann
l: Oslo
`)
	d.Settings.Properties["name"] = rules.Property{Attribute: "displayName"}
	wantSelections(t, d, "scim", map[string]string{`addresses.streetAddress eq "Main St" and name.givenName eq "Ann"`: "plain"})

	json := rules.Property{Attribute: "exDimensions", Type: "json"}
	d.Settings.Properties["addresses"], d.Settings.Properties["name"] = json, json
	d.Settings.Properties["addresses.locality"] = rules.Property{Attribute: "l"}
	wantSelections(t, d, "scim", map[string]string{
		`addresses.streetAddress eq "Main St"`:                    "mapped",
		`name.givenName eq "Ann"`:                                 "mapped",
		`addresses.locality eq "Oslo"`:                            "plain",
		`addresses[type eq "home" and streetAddress eq "Elm St"]`: "mapped",
		`addresses[type eq "work" and streetAddress eq "Elm St"]`: "",
	})
	wantSelections(t, d, "entra", map[string]string{`user.addresses.streetAddress -eq "Main St"`: "mapped"})
}

// many joins 5,000 items, each made from its number.
func many(format, separator string) string {
	items := make([]string, 5000)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, separator)
}

func TestLongLists(t *testing.T) {
	d := ruletest.New(t, "dn: uid=in,dc=example,dc=com\nobjectClass: inetOrgPerson\nuid: in\nmail: first.last4999@example.com\n\n"+
		"dn: uid=out,dc=example,dc=com\nobjectClass: inetOrgPerson\nuid: out\nmail: first.last5000@example.com\n")
	const address = "first.last%d@example.com"
	for _, c := range [][2]string{
		{"entra", `user.mail -in [` + many(`"`+address+`"`, ", ") + `]`},
		{"entra", many(`user.mail -eq "`+address+`"`, " -or ")},
		{"cybozu", `mail in (` + many(`"`+address+`"`, ", ") + `)`},
		{"knox", many(`user.mail == '`+address+`'`, " || ")},
		{"ldap", `(|` + many(`(mail=`+address+`)`, "\n") + `)`},
		{"memority", `mail IN (` + many(`'`+address+`'`, ", ") + `)`},
		{"memority", `<search:Prop op="IN" name="mail">` + many(`<value>`+address+`</value>`, "\n") + `</search:Prop>`},
		{"scim", many(`mail eq "`+address+`"`, " or ")},
		{"veza", many(`mail eq "`+address+`"`, "\nor ")},
	} {
		t.Run(c[0], func(t *testing.T) {
			require.Equal(t, []string{"in"}, d.Select(t, c[0], c[1]))
		})
	}
}

func TestSlowPatternsAreRefused(t *testing.T) {
	d := ruletest.New(t, "")
	match := func(pattern string) string { return `user.sn -match "` + pattern + `"` }
	for _, rule := range []string{
		match(strings.Repeat("(.?){1000}", 24)), match(strings.Repeat(".?", 20_000)), match(strings.Repeat(`\pL{0,900}`, 5)),
		match("((a|b|.)?){900}"), match(many("a.?.?%d.", "|")), many(match(".*%d"), " -or "),
	} {
		wantFault(t, d, "entra", rule, "too large to match quickly")
	}
	for _, pattern := range []string{`^[a-z.]{1,64}@[a-z.]{1,255}$`, `^.{1,1000}$`, "^(" + many("user%d", "|") + ")$"} {
		d.MustBind(t, "entra", match(pattern))
	}
}
