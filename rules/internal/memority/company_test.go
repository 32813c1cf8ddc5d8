package memority_test

import (
	_ "embed"
	"slices"
	"strings"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/memority"
	"ldapd/rules/internal/ruletest"
)

//go:embed testdata/company.ldif
var companyLDIF string

const everyone = "jane john mara max otto remy root zoe"

func newCompany(t *testing.T) *ruletest.Directory {
	t.Helper()
	company := ruletest.New(t, companyLDIF)
	company.Settings.Properties["enabledFrom"] = rules.Property{Attribute: "exHireDate"}
	company.Settings.Properties[`some "weird" property`] = rules.Property{Attribute: "description"}
	return company
}

// selection is a rule and the logins that it selects in the company, sorted.
type selection struct{ rule, want string }

func checkSelections(t *testing.T, cases []selection) {
	t.Helper()
	company := newCompany(t)
	for _, c := range cases {
		t.Run(c.rule, func(t *testing.T) {
			if got := company.Select(t, "memority", c.rule); !slices.Equal(got, strings.Fields(c.want)) {
				t.Errorf("selects %v, want [%s]", got, c.want)
			}
			ruletest.RoundTrip(t, memority.Parse, memority.Print, c.rule)
		})
	}
}

func printed(t *testing.T, text string) string {
	t.Helper()
	rule, err := memority.Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return memority.Print(rule)
}

// prop writes a condition in XML.
func prop(op, name string, values ...string) string {
	element := `<search:Prop op="` + op + `" name="` + name + `">`
	for _, value := range values {
		element += "\n  <value>" + value + "</value>"
	}
	return element + "\n</search:Prop>"
}

// wrap puts conditions in an XML element. The tag may have attributes.
func wrap(tag string, conditions ...string) string {
	name, _, _ := strings.Cut(tag, " ")
	return "<search:" + tag + ">\n" + strings.Join(conditions, "\n") + "\n</search:" + name + ">"
}
