package scim_test

import (
	_ "embed"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
	"ldapd/rules/internal/scim"
)

var language = ruletest.Language{Syntax: "scim", Parse: scim.Parse, Print: scim.Print}

//go:embed testdata/directory.ldif
var entries string

func company(t *testing.T) *ruletest.Directory {
	d := ruletest.New(t, entries)
	d.Settings.Properties["ims"] = rules.Property{Type: "complex", Values: map[string]string{"xmpp": "exSSID", "icq": "exApplication"}}
	return d
}

func TestExampleRules(t *testing.T) { ruletest.Cases(t, "scim") }

func TestVendorExamples(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`https://id360.manageengine.com/api/v1/users?filter=firstName eq "John" and lastName eq "Doe"`: "jdoe",

		`filter=userName eq "bjensen"`:                       "bjensen",
		`filter=name.familyName co "O'Malley"`:               "Jill",
		`filter=userName sw "J"`:                             "Jill jdoe",
		`filter=title pr`:                                    "bjensen strauss",
		`filter=meta.lastModified gt "2011-05-13T04:42:34Z"`: "jdoe",
		`filter=meta.lastModified ge "2011-05-13T04:42:34Z"`: "bjensen jdoe",
		`filter=meta.lastModified lt "2011-05-13T04:42:34Z"`: "Jill",
		`filter=meta.lastModified le "2011-05-13T04:42:34Z"`: "Jill bjensen",
		`filter=title pr and userType eq "Employee"`:         "bjensen strauss",
		`filter=title pr or userType eq "Intern"`:            "Jill bjensen strauss",

		`filter=userType eq "Employee" and (emails co "example.com" or emails.value co "example.org")`:             "bjensen jdoe",
		`filter=userType ne "Employee" and not (emails co "example.com" or emails.value co "example.org")`:         "Jill bare",
		`filter=userType eq "Employee" and (emails.type eq "work")`:                                                "bjensen jdoe",
		`filter=userType eq "Employee" and emails[type eq "work" and value co "@example.com"]`:                     "bjensen",
		`filter=emails[type eq "work" and value co "@example.com"] or ims[type eq "xmpp" and value co "@foo.com"]`: "Jill bjensen",
	})
}

func TestMeaning(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`USERNAME Eq "BJensen" AND Name.GivenName PR`:  "bjensen",
		`name.familyName eq "STRAUSS"`:                 "strauss",
		`name.givenName eq "zoe\u0308"`:                "strauss",
		`title eq "\"chief\" \\ cook"`:                 "strauss",
		`department eq "TOURS"`:                        "bjensen jdoe",
		`costCode sw "T"`:                              "bjensen",
		`userName sw "jdoe" and userName ew "jdoe"`:    "jdoe",
		`userName ge "JD" and userName lt "s"`:         "Jill jdoe",
		`scores gt 9.5 and scores lt 1e1`:              "bjensen",
		`scores ne 9`:                                  "Jill bare jdoe strauss",
		`active eq FALSE`:                              "jdoe",
		`active ne true`:                               "Jill bare jdoe strauss",
		`emails eq null`:                               "bare",
		`manager ne null`:                              "Jill jdoe",
		`id eq "2819C223-7f76-453a-919d-413861904646"`: "bjensen",
		`manager.manager.userName eq "bjensen"`:        "Jill",
		`groups eq "guides"`:                           "Jill bjensen",
		`groups.display eq "Guides"`:                   "Jill bjensen",
		`not groups[value eq "guides"]`:                "bare jdoe strauss",
		`not active pr and title pr or scores eq 10`:   "jdoe strauss",

		`meta.lastModified eq "2011-05-13T06:42:34+02:00"`:        "bjensen",
		`manager.value eq "2819c223-7f76-453a-919d-413861904646"`: "jdoe",

		`urn:ietf:params:scim:schemas:core:2.0:User:name.familyName eq "Doe"`:                      "jdoe",
		`URN:IETF:params:scim:schemas:extension:enterprise:2.0:User:manager.userName eq "bjensen"`: "jdoe",
		`urn:ietf:params:scim:schemas:core:2.0:User:emails[type eq "home"]`:                        "bjensen jdoe strauss",
		`urn:example:acme:1.0:User:costCode eq "tours"`:                                            "jdoe",
	})
}

func TestValuePathsTakeOneValueAtATime(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`emails.type eq "work" and emails.value ew ".com"`:               "bjensen jdoe",
		`emails[type eq "work" and value ew ".com"]`:                     "bjensen",
		`emails[TYPE eq "Work"].value ew ".com"`:                         "bjensen",
		`emails[type eq "work" or value ew ".net"].value co "elsewhere"`: "Jill strauss",
		`emails.type ne "work"`:                                          "bare strauss",
		`emails[type ne "work"]`:                                         "bjensen jdoe strauss",
		`emails[not (value co "example")]`:                               "Jill bjensen strauss",
		`not (emails[value co "example"])`:                               "Jill bare strauss",
		`scores[value gt 9 and value lt 100]`:                            "jdoe",
		`phoneNumbers[type eq "mobile" and value eq "555-0100"]`:         "bjensen",
		`addresses[type eq "work" and locality eq "oslo"]`:               "bjensen",
		`name[givenName eq "john" or familyName sw "J"]`:                 "bjensen jdoe",
		`manager[name[familyName eq "Doe"]] and meta[lastModified pr]`:   "Jill",
		`manager[emails[type eq "home" and value ew ".com"]]`:            "Jill",
	})
}

// These are the attributes of RFC 7643's core and enterprise user schemas.
func TestEveryAttributeIsKnown(t *testing.T) {
	language.Knows(t, "%s pr", `id externalId schemas meta.resourceType meta.created meta.lastModified meta.location meta.version
		userName name name.formatted name.familyName name.givenName name.middleName name.honorificPrefix name.honorificSuffix
		displayName nickName profileUrl title userType preferredLanguage locale timezone active
		emails emails.value emails.type phoneNumbers phoneNumbers.value phoneNumbers.type ims ims.value photos
		addresses addresses.formatted addresses.streetAddress addresses.locality addresses.region addresses.postalCode
		addresses.country addresses.type groups groups.value groups.display entitlements roles roles.value x509Certificates
		employeeNumber costCenter organization division department manager manager.value manager.$ref manager.displayName`)
}

func TestPrint(t *testing.T) {
	language.Prints(t, map[string]string{
		"Filter = title\u00a0PR\r\nOR(a EQ“x”)":  `title pr or a eq "x"`,
		`filter eq "filter="`:                    `filter eq "filter="`,
		`a eq "/users?filter=b"`:                 `a eq "/users?filter=b"`,
		`not-before pr and not notes pr`:         `not-before pr and not (notes pr)`,
		`a eq "\ud83d\ude00\/\n" or a eq "R\,D"`: `a eq "😀/\u000a" or a eq "R\\,D"`,
		`urn:x:2.0:User:manager.$ref ne NULL`:    `manager.$ref ne null`,
		`a[b eq -1.5e3].c eq True`:               `a[b eq -1.5e3 and c eq true]`,
		`a ne ""`:                                `a ne ""`,
	})
}

func TestErrors(t *testing.T) {
	language.Refuses(t, company(t), map[string]string{
		`title «=» "x"`:             `write eq`,
		`title «contains» "x"`:      `write co`,
		`title «in» ("x")`:          `one eq for each value`,
		`title «is» "x"`:            `use eq, ne, `,
		`title«»`:                   `expected an operator, but the rule ends`,
		`title eq «Guide»`:          `double quotes`,
		`title eq «'»Guide'`:        `double quotes`,
		`title eq «"Guide»`:         `never closed`,
		`hire_date gt «2024»-01-01`: `dates in double quotes`,
		`title pr «"»x"`:            `expected the end of the rule`,
		`title pr «&&» active pr`:   `write and`,
		`«!»(title pr)`:             `write not (...)`,
		"title pr and«»\n":          `but the rule ends`,
		`filter=«»`:                 `expected an attribute`,
		`filter=title«%»20pr`:       `percent-encoded`,
		`«"»x" eq title`:            `expected an attribute`,
		`«5» lt scores`:             `not the name of an attribute`,
		`«name..givenName» pr`:      `not the name of an attribute`,
		`«urn:x:» pr`:               `not the name of an attribute`,
		`«User:title» pr`:           `not the URN of a schema`,
		`emails[type eq "work"«»`:   `expected "]"`,
		`emails[«]»`:                `expected an attribute`,
		`active gt «true»`:          `gt cannot compare with true`,
		`title co «null»`:           `use eq or ne`,
		`«active ge "true"»`:        `cannot be put in order`,
		`«jpegPhoto gt "a"»`:        `cannot be put in order`,
		`scores eq «"ten"»`:         `number`,
		`title eq «5»`:              `quotes`,
		`«userNmae» pr`:             `did you mean "userName"?`,
		`emails[«tpye» eq "work"]`:  `use type or value`,
		`«nickName» pr`:             `[properties]`,
		"«#» a\ntitle pr":           `expected an attribute`,
		`«urn:ietf:params:scim:schemas:core:2.0:Group:displayName» pr`: `write groups eq`,
	})
}

func TestNesting(t *testing.T) {
	language.Nests(t, company(t), "(", "title pr", ")")
	language.Nests(t, company(t), "not (", "title pr", ")")
	language.Nests(t, company(t), "not ", "title pr", "")
}

var grammar = ruletest.Grammar{
	"rule": {"{term}", "{rule} and {rule}", "{rule} OR {rule}", "not ({rule})", "not {rule}", "({rule})"},
	"term": {
		"{name} {operator} {string}", "{name} pr", "{name} ne null", "scores {order} 10", "active eq true",
		"emails[{inner}]", "emails[{inner}].value {operator} {string}",
	},
	"inner":    {"value {operator} {string}", `type eq "work"`, "{inner} and {inner}", "{inner} or {inner}", "not ({inner})"},
	"name":     {"userName", "costCode", "emails.value", "manager.title", "urn:x:2.0:User:name.familyName"},
	"operator": {"co", "eq", "ne", "sw", "EW", "{order}"},
	"order":    {"gt", "ge", "lt", "le"},
	"string":   {`"j"`, `"Tours"`, `“.com”`, `"\"\\\n\u00df"`, `""`},
}

func TestGeneratedRules(t *testing.T) { language.Generates(t, company(t), grammar) }

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "scim",
		`/v2/Users?filter=not (urn:x:2.0:User:manager.title ne null) or scores le -1.5e3`,
		`emails[type eq “work” or not value pr].value ew "\ud83d\ude00\\"`)
}
