package memority_test

import (
	"strings"
	"testing"

	"ldapd/rules/internal/memority"
	"ldapd/rules/internal/ruletest"
	"ldapd/rules/internal/tree"
)

// readings pairs a rule with how it prints.
var readings = []struct{ rule, want string }{
	// Text.
	{`a=1 and not b<<='x'or c is  null`, `a = 1 AND NOT (b <<= 'x') OR c IS NULL`},
	{`((a = 1 OR b = 2)) AND (c = 3 AND d = 4)`, `(a = 1 OR b = 2) AND (c = 3 AND d = 4)`},
	{"\ufeffa\u00a0STARTS\r\nWITH\u00a0‘x’\u200b", `a STARTS WITH 'x'`},
	{`“a b” = ‘O’Neil’`, `"a b" = 'O’Neil'`},
	{`a = 'cn=Doe\, J\\'`, `a = 'cn=Doe\\, J\\'`},
	{`a IN ('x')`, `a = 'x'`},
	{`a NOT IN (1,-2.5,TRUE)`, `a NOT IN (1, -2.5, true)`},
	{`a<-1`, `a < -1`},
	{`manager."first name" = ''`, `"manager.first name" = ''`},
	{`"has role"(( ))`, `"has role"(())`},
	{`"not" = 1 OR notes = 2 OR order = 3`, `"not" = 1 OR notes = 2 OR order = 3`},
	{`expr = 1`, `expr = 1`},
	{`def IN (1, 2)`, `def IN (1, 2)`},
	{`a = 'OBJECT.id' OR a IN (OBJECT.id, 'x')`, `a = 'OBJECT.id' OR a IN (OBJECT.id, 'x')`},

	// XML.
	{`<?xml version="1.0" encoding="ISO-8859-1"?> <!-- all --> <Empty></Empty> <!-- of them -->`, `()`},
	{`<s:Prop xmlns:s="urn:example" name='a' op = 'IS_NULL' />`, `a IS NULL`},
	{"<search:Prop\u00a0op=“EQUALS”\u00a0name=“a”>\u00a0<value>x</value></search:Prop>", `a = 'x'`},
	{prop("EQUALS", "a&amp;b", "&lt;&#x41;&apos;"), `"a&b" = '<A\''`},
	{prop("EQUALS", "a", "<![CDATA[</value> &x;]]>"), `a = '</value> &x;'`},
	{prop("EQUALS", "a", "<!-- c -->x<!-- </value> -->y<!-- d -->"), `a = 'xy'`},
	{prop("STARTS_WITH", "a", " Senior "), `a STARTS WITH ' Senior '`},
	{prop("EQUALS", "a", "\r\n    two words\r\n  "), `a = 'two words'`},
	{prop("EQUALS", "a", "OBJECT.id"), `a = 'OBJECT.id'`},
	{`<Prop op="IN" name="a"><value/><value script="false">x</value><value script="true"> OBJECT.id </value></Prop>`, `a IN ('', 'x', OBJECT.id)`},
	{wrap("And", wrap("Or", prop("IS_NULL", "a"))), `a IS NULL`},
	{wrap("And", wrap("Or", prop("IS_NULL", "a"), "<Empty/>"), wrap("Not", prop("IS_NULL", "b"))), `(a IS NULL OR ()) AND NOT (b IS NULL)`},

	// Builder.
	{`expr{a.eq(1)|b.eq(true)&!c.isNull()}`, `a = 1 OR b = true AND NOT (c IS NULL)`},
	{`expr { !(a.eq(1) | b.eq(2)) & f(expr {}) }`, `NOT (a = 1 OR b = 2) AND f(())`},
	{"// who\ndef x = expr { /* first */ a\n  .eq('//') // why\n  & b.eq(2);\n};", `a = '//' AND b = 2`},
	{`expr { manager.firstName.eq(“x”) & prop('role').application.eq('y') }`, `manager.firstName = 'x' AND role.application = 'y'`},
	{`expr { a.in(["x", 'y']) & b.notIn(1) }`, `a IN ('x', 'y') AND b != 1`},
	{`expr { a.in(Status.ON, com.example.Role.Status.OFF, OBJECT.id) }`, `a IN ('ON', 'OFF', OBJECT.id)`},
	{`expr { a.in("\u00e9\"", '$x', "\$x", "PC$", '\\$') }`, `a IN ('é"', '$x', '$x', 'PC$', '\\$')`},
	{`expr { prop.eq(1) & expr.eq(2) & like.like("x") }`, `prop = 1 AND expr = 2 AND like LIKE 'x'`},
}

func TestReadings(t *testing.T) {
	for _, c := range readings {
		if got := printed(t, c.rule); got != c.want {
			t.Errorf("%s\nreads as %s\n    want %s", c.rule, got, c.want)
		}
		ruletest.RoundTrip(t, memority.Parse, memority.Print, c.rule)
	}
}

func TestNestingIsLimitedInEveryForm(t *testing.T) {
	for _, c := range []struct{ frame, opening, core, closing string }{
		{"%", "(", "a = 1", ")"},
		{"%", "NOT ", "a = 1", ""},
		{"%", "f(", "()", ")"},
		{"%", "<Not>", prop("EQUALS", "a", "1"), "</Not>"},
		{"%", `<Func name="f">`, "<Empty/>", "</Func>"},
		{"expr {%}", "!", "a.eq(1)", ""},
		{"expr {%}", "f(", "a.eq(1)", ")"},
		{"expr {%}", "expr {", "a.eq(1)", "}"},
	} {
		nested := func(depth int) string {
			return strings.Replace(c.frame, "%", strings.Repeat(c.opening, depth)+c.core+strings.Repeat(c.closing, depth), 1)
		}
		ruletest.RoundTrip(t, memority.Parse, memority.Print, nested(tree.MaxDepth))
		if _, err := memority.Parse(nested(tree.MaxDepth + 1)); err == nil || !strings.Contains(err.Error(), "100 levels") {
			t.Errorf("101 levels of %s: got %v, want the limit", c.opening, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	seeds := []string{
		`securityOrganization <<= 'Finance' AND hasRoleMatching(role IN ('sap_user') OR dimensions CONTAINS '{"a": [1]}')`,
		`scores BETWEEN 1 AND 9.5 OR enabledUntil IN LAST 'P3M' OR rights = 'a::2' OR manager.firstName NOT LIKE 'j*'`,
		wrap(`Func name="hasSecurityOrganizationMatching"`, prop("JUST_ABOVE", "id", "paris")),
	}
	for _, c := range readings {
		seeds = append(seeds, c.rule)
	}
	for _, c := range faults {
		seeds = append(seeds, c.rule)
	}
	ruletest.Fuzz(f, "memority", seeds...)
}
