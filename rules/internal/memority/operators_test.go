package memority_test

import (
	"strings"
	"testing"
)

// Each row is one operator. It is tried as a formula, by name, in XML and in the builder.
var operatorCases = []struct {
	property, formula, name, method string
	values                          []string
	want                            string
}{
	{"tags", "=", "EQUALS", "eq", []string{"red"}, "jane john"},
	{"tags", "=", "EQUALS", "equals", []string{"RED"}, "mara"},
	{"tags", "~", "EQUALS_LIKE", "equalsLike", []string{"red"}, "jane john mara"},
	{"tags", "!=", "NOT_EQUALS", "notEquals", []string{"red"}, "john mara max otto remy root zoe"},
	{"tags", "!~", "NOT_EQUALS_LIKE", "notEqualsLike", []string{"red"}, "john max otto remy root zoe"},
	{"tags", "LIKE", "LIKE", "like", []string{"r*D"}, "jane john mara otto"},
	{"tags", "NOT LIKE", "NOT_LIKE", "notLike", []string{"*red*"}, "john max remy root zoe"},
	{"tags", "STARTS WITH", "STARTS_WITH", "startsWith", []string{"Red"}, "otto"},
	{"tags", "STARTS WITH LIKE", "STARTS_WITH_LIKE", "startsWithLike", []string{"Red"}, "jane john mara otto"},
	{"tags", "ENDS WITH", "ENDS_WITH", "endsWith", []string{"ED"}, "mara"},
	{"tags", "ENDS WITH LIKE", "ENDS_WITH_LIKE", "endsWithLike", []string{"ED"}, "jane john mara otto"},
	{"tags", "CONTAINS", "CONTAINS", "contains", []string{"re"}, "jane john max otto"},
	{"tags", "CONTAINS LIKE", "CONTAINS_LIKE", "containsLike", []string{"re"}, "jane john mara max otto"},
	{"tags", "IN", "IN", "in", []string{"blue", "green"}, "john max"},
	{"tags", "NOT IN", "NOT_IN", "notIn", []string{"blue", "red"}, "mara max otto remy root zoe"},
	{"tags", "IS NULL", "IS_NULL", "isNull", nil, "remy root zoe"},
	{"tags", "IS NOT NULL", "IS_NOT_NULL", "isNotNull", nil, "jane john mara max otto"},

	{"scores", "BETWEEN", "BETWEEN", "between", []string{"10", "20"}, "jane john max"},
	{"scores", ">", "GREATER", "greater", []string{"10"}, "jane"},
	{"scores", ">=", "GREATER_OR_EQUALS", "greaterOrEquals", []string{"10"}, "jane john max"},
	{"scores", "<", "LESS", "less", []string{"20"}, "max"},
	{"scores", "<=", "LESS_OR_EQUALS", "lessOrEquals", []string{"20"}, "jane john max"},

	{"enabledUntil", "IN LAST", "IN_LAST", "inLast", []string{"P2M"}, "john"},
	{"enabledUntil", "IN NEXT", "IN_NEXT", "inNext", []string{"P3W"}, "jane"},
	{"enabledUntil", "IN THE PAST", "IN_THE_PAST", "inThePast", nil, "john mara"},
	{"enabledUntil", "IN THE FUTURE", "IN_THE_FUTURE", "inTheFuture", nil, "jane max"},

	{"securityOrganization", "<<", "BELOW", "below", []string{"europe"}, "otto remy zoe"},
	{"securityOrganization", "<<=", "BELOW_OR_EQUALS", "belowOrEquals", []string{"europe"}, "jane otto remy zoe"},
	{"securityOrganization", "<<!", "JUST_BELOW", "justBelow", []string{"europe"}, "otto remy"},
	{"securityOrganization", ">>", "ABOVE", "above", []string{"paris"}, "jane remy root"},
	{"securityOrganization", ">>=", "ABOVE_OR_EQUALS", "aboveOrEquals", []string{"paris"}, "jane remy root zoe"},
	{"securityOrganization", ">>!", "JUST_ABOVE", "justAbove", []string{"paris"}, "remy"},
}

func TestEveryOperatorAgreesInEveryForm(t *testing.T) {
	var cases []selection
	for _, c := range operatorCases {
		var quoted []string
		for _, value := range c.values {
			quoted = append(quoted, "'"+value+"'")
		}
		arguments, operands := strings.Join(quoted, ", "), strings.Join(quoted, " AND ")
		if strings.HasSuffix(c.name, "IN") {
			operands = "(" + arguments + ")"
		}
		text := strings.TrimSpace(c.property + " " + c.formula + " " + operands)
		for _, rule := range []string{
			text,
			c.property + " " + strings.ToLower(c.formula) + operands,
			c.property + " " + c.name + " " + operands,
			prop(c.name, c.property, c.values...),
			"expr { " + c.property + "." + c.method + "(" + arguments + ") }",
		} {
			cases = append(cases, selection{rule, c.want})
			if got := printed(t, rule); got != text {
				t.Errorf("%s reads as %s, want %s", rule, got, text)
			}
		}
	}
	checkSelections(t, cases)
}

func TestMeaningAtTheEdges(t *testing.T) {
	checkSelections(t, []selection{
		// != asks for one value that differs; NOT asks that none match.
		{`NOT tags = 'red'`, "mara max otto remy root zoe"},
		{`NOT tags != 'red'`, "jane"},
		{`manager.firstName != 'John'`, "jane john otto remy root zoe"},
		{`securityOrganization != 'germany'`, "jane john mara max remy root zoe"},
		// Ordering needs a value, so its negation holds without one.
		{`NOT scores > 10`, "john mara max otto remy root zoe"},
		{`scores BETWEEN 10 AND 20 AND lastName = 'Doe'`, "jane john"},
		// These bounds are in order, as the days that a date is compared by.
		{`birthDate BETWEEN '2022-11-04T23:00:00Z' AND '2022-11-04'`, "remy"},

		{`firstName = 'Jane' OR firstName = 'John' AND tags = 'blue'`, "jane john"},
		{`NOT firstName = 'Jane' AND lastName = 'Doe'`, "john remy"},
		{`() AND NOT () OR firstName = 'max'`, "max"},

		{`firstName LIKE 'john'`, "john remy"},
		{`firstName LIKE '*'`, "jane john mara max otto remy zoe"},
		{`firstName LIKE 'J_hn' OR firstName LIKE 'J%' OR firstName LIKE 'J.hn' OR firstName LIKE 'J?hn'`, ""},
		{`firstName = 'J*'`, ""},
		{"firstName = 'Zoe\u0308'", "zoe"},
		{`firstName ~ 'ZOË'`, "zoe"},
		{`enabled = false`, "mara"},
		{`enabled != true`, "mara max otto remy root zoe"},
		{`birthDate = '2022-11-04T23:00:00Z'`, "remy"},
		{`enabledFrom <= '2023-01-01'`, "jane john mara zoe"},

		{`securityOrganization = 'FINANCE'`, "john"},
		{`securityOrganization IN ('Audit', 'germany')`, "mara otto remy"},
		{`securityOrganization <<= 'OU=finance, ou=people,dc=example,dc=com'`, "john mara"},
		{`securityOrganization >>! 'people'`, ""},
		{`securityOrganization.type = 'division'`, "john max"},
		{`securityOrganization.id <<! 'Finance'`, "mara"},
		{`manager.securityOrganization << 'europe'`, "remy zoe"},
		{`hasSecurityOrganizationMatching(id = 'France')`, "remy"},
		{`hasSecurityOrganizationMatching(id = 'france' AND id = 'germany')`, ""},
		{`hasSecurityOrganizationMatching(type = 'country' AND id != 'germany')`, "remy"},

		{`manager = 'john'`, "mara max"},
		{`manager = 'UID=john,ou=finance,ou=people,dc=example,dc=com'`, "mara max"},
		{`manager = 'JOHN'`, "mara max"},
		{`manager IS NULL`, "jane root"},
		{`manager.manager.firstName = 'Jane'`, "mara max remy"},

		{`hasRoleMatching(())`, "john mara max zoe"},
		{`NOT hasRoleMatching(status = 'PENDING')`, "jane mara otto remy root zoe"},
		{`hasRoleMatching(NOT status = 'PENDING')`, "john mara zoe"},
		{`hasRoleMatching(role = 'someRole') AND hasRoleMatching(status = 'ASSIGNED')`, "john mara"},
		{`hasRoleMatching(role.id = 'someRole')`, "john mara"},
		{`hasRoleMatching(dimensions IS NULL)`, "john zoe"},
		{`hasRoleMatching(dimensions CONTAINS '{"dim2": ["bar"]}')`, "john mara max"},
		{`hasRoleMatching(dimensions CONTAINS '{"dim3": 1.0}')`, "mara"},

		{`rights = '::2'`, "jane mara"},
		{`rights = 'user.manager:France:2'`, ""},
		{`rights = 'app.o365.access:mail'`, "john"},
		{`rights IN ('user.manager', ':Sales:1')`, "jane john max"},

		{prop("EQUALS", "lastName", "R&amp;D &#60;b&gt;"), "max"},
		{prop("BETWEEN", "job_level", "4", "100"), "jane mara"},
		{`expr { description.eq("cost \$5") | lastName.eq("O\'Neil") }`, "mara remy"},
	})
}
