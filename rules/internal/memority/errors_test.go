package memority_test

import (
	"strings"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

// fault is a bad rule, the text that its error marks, and part of what the error says.
type fault struct{ rule, marked, says string }

var faults = []fault{
	// Text.
	{`a == 'x'`, "==", "write ="},
	{`a <> 'x'`, "<>", "write !="},
	{`a <<< 'x'`, "<<<", "use one of =, ~"},
	{`a eq 'x'`, "eq", "write ="},
	{`a CONTIANS 'x'`, "CONTIANS", `did you mean "CONTAINS"?`},
	{`a START WITH 'x'`, "START", `did you mean "STARTS WITH"?`},
	{`a BELOW_OR_EQUAL 'x'`, "BELOW_OR_EQUAL", `did you mean "BELOW_OR_EQUALS"?`},
	{`a NOT CONTAINS 'x'`, "NOT", "put NOT before the whole condition"},
	{`a IS EMPTY`, "IS", "write IS NULL"},
	{`a IN THE LAST 'P1D'`, "THE", "write IN LAST"},
	{`a IN THE FUTUR`, "THE", `did you mean "IN THE FUTURE"?`},
	{`a`, "", "expected an operator, but the rule ends"},
	{`a = "x"`, `"`, "single quotes"},
	{`a = John`, "John", "single quotes"},
	{`a = 'x`, "'x", "never closed"},
	{`a = 'O'Neil'`, "Neil", `write \' for an apostrophe`},
	{`a > 2022-11-04`, "2022-11-04", "write '2022-11-04'"},
	{`a != null`, "null", "IS NULL"},
	{`a = OBJECT.manager`, "OBJECT.manager", "never run"},
	{`a IN 'x'`, "'", "expected a list"},
	{`a IN ()`, ")", "expected a value"},
	{`a IN ('x' 'y')`, "'", "commas"},
	{`a BETWEEN 1, 2`, ",", "BETWEEN low AND high"},
	{`a IS NULL 'x'`, "'", "the end of the rule"},
	{`a = 1 && b = 2`, "&&", "write AND"},
	{`!(a = 1)`, "!", "write NOT"},
	{`a = 1 AND`, "", "expected a property"},
	{`a = 1 OR AND b = 2`, "AND", "remove AND"},
	{`(a = 1`, "", `add ")"`},
	{`msDS-cloudName = 'x'`, "msDS-cloudName", `write "msDS-cloudName"`},
	{`"" = 1`, `""`, "name is empty"},
	{`f()`, ")", "write () as the argument"},
	{`f(a = 1, b = 2)`, ",", "join the conditions with AND"},

	// XML.
	{`<search:Prpo/>`, "search:Prpo", `did you mean "Prop"?`},
	{`<And><value>x</value></And>`, "value", "write <Prop>"},
	{`<And>text</And>`, "text", "expected an element"},
	{`<search:And/>`, "<search:And/>", "holds no condition"},
	{`<Or> </Or>`, "<Or>", "holds no condition"},
	{`<Not><Empty/><Empty /></Not>`, "<Empty />", "takes one condition"},
	{`<Func name="f"><Empty/><Empty /></Func>`, "<Empty />", "takes one condition"},
	{`<Empty><And/></Empty>`, "<", "close <Empty> first"},
	{`<Empty/><Empty/>`, "<", "a rule is one element"},
	{`<And><Empty/>`, "<And>", "add </And>"},
	{`<And><Empty/></Or>`, "</Or>", "write </And>"},
	{`<Prop name="a"/>`, `<Prop name="a"/>`, "has no op"},
	{`<Prop op="IS_NULL" nmae="a"/>`, "nmae", `did you mean "name"?`},
	{`<Prop op="IS_NULL" name="a" name="b"/>`, "name", "given twice"},
	{`<Prop op=IS_NULL name="a"/>`, "IS_NULL", "double quotes"},
	{prop("EQUAL", "a", "x"), `"EQUAL"`, `did you mean "EQUALS"?`},
	{prop("<<=", "a", "x"), `"<<="`, "write BELOW_OR_EQUALS"},
	{prop("EQUALS", "a", "x", "y"), `"EQUALS"`, "takes one value, and has 2"},
	{prop("NOT_IN", "a"), `"NOT_IN"`, "takes one or more values, and has 0"},
	{prop("IS_NULL", "a", "x"), `"IS_NULL"`, "takes no value"},
	{prop("EQUALS", "a", "R&D"), "R&D", "write & as &amp;"},
	{prop("EQUALS", "a", "1 < 2"), "<", "write &lt;"},
	{`<!-- <Empty/>`, "<!--", "never closed"},
	{`<Prop op="EQUALS" name="a"><value script="yes">x</value></Prop>`, `"yes"`, "true or false"},

	// XML that would reach outside the rule.
	{`<!DOCTYPE a [<!ENTITY x "y">]><Empty/>`, "<!", "cannot have a document type"},
	{`<?xml version="1.0"?><!DOCTYPE a SYSTEM "company.ldif"><Empty/>`, "<!", "cannot have a document type"},
	{`<?xml-stylesheet href="company.ldif"?><Empty/>`, "<?", "instructions"},
	{`<And><xi:include href="company.ldif"/></And>`, "xi:include", "cannot stand here"},
	{prop("EQUALS", "a", "&x;"), "&x;", "no entity can be defined"},
	{prop("IS_NULL", "&x;"), `"&x;"`, "no entity can be defined"},
	{`<Prop op="EQUALS" name="a"><value script="true">OBJECT.id + 1</value></Prop>`, "OBJECT.id + 1", "never run"},

	// Builder.
	{`expr { a.startWith("x") }`, "startWith", `did you mean "startsWith"?`},
	{`expr { a.IS_NULL() }`, "IS_NULL", "write isNull"},
	{`expr { a.isNull }`, "}", "expected a call"},
	{`expr { a == "x" }`, "==", `firstName.eq("John")`},
	{`expr { a.between(1) }`, "between", "takes two values, and has 1"},
	{`expr { a.eq(null) }`, "null", ".isNull()"},
	{`expr { a.eq(1) && b.eq(2) }`, "&&", "write &"},
	{`expr { a.eq(1) AND b.eq(2) }`, "AND", "join conditions with & or |"},
	{`expr { a.eq(1)`, "", `expected "}"`},
	{`expr { prop(a).eq(1) }`, "a", "put it in quotes"},
	{`expr { f(a.eq(1), b.eq(2)) }`, ",", "join the conditions with &"},
	{"def a = expr {}\ndef b = expr {}", "def", "line 2, column 1"},

	// Groovy that would have to run.
	{`def a = 1 + 1`, "1", "no other Groovy is run"},
	{`expr { a.eq(name) }`, "name", "no variables"},
	{`expr { a.eq(SUBJECT.id) }`, "SUBJECT.id", "never run"},
	{`expr { a.eq(OBJECT.ID) }`, "OBJECT.ID", "never run"},
	{`expr { a.eq(LocalDate.now()) }`, "LocalDate.now", "never run"},
	{`expr { a.eq("${name}") }`, `"${name}"`, `write \$`},
	{`expr { a.eq("x\\$name") }`, `"x\\$name"`, `write \$`},
	{`expr { a.eq("x" + "y") }`, "+", `expected "," or ")"`},
}

func checkFault(t *testing.T, c fault, err *rules.Error) {
	t.Helper()
	if marked := c.rule[err.Start:err.End]; marked != c.marked || !strings.Contains(err.Error(), c.says) || err.Suggestion == "" {
		t.Errorf("%s\nmarks %q and says: %v\n want %q, %q and a suggestion", c.rule, marked, err, c.marked, c.says)
	}
}

func TestSyntaxErrors(t *testing.T) {
	for _, c := range faults {
		if _, err := rules.Parse("memority", c.rule); err == nil {
			t.Errorf("%s was accepted", c.rule)
		} else {
			checkFault(t, c, rules.Errors(err)[0])
		}
	}
}

// The compiler finds these, and relies on each form to say where the parts are.
func TestErrorsOfMeaningPointAtThePlace(t *testing.T) {
	for _, c := range []fault{
		{`lastName = 'x' OR fristName = 'x'`, "fristName", "firstName"},
		{prop("EQUALS", "fristName", "x"), `"fristName"`, "firstName"},
		{`expr { fristName.eq("x") }`, "fristName", "firstName"},
		{`hasRoleMatchng(())`, "hasRoleMatchng", "hasRoleMatching"},
		{wrap(`Func name="hasRoleMatchng"`, "<Empty/>"), `"hasRoleMatchng"`, "hasRoleMatching"},
		{`expr { hasRoleMatchng(expr {}) }`, "hasRoleMatchng", "hasRoleMatching"},
		{`job_level > 'high'`, "'high'", "number"},
		{prop("GREATER", "job_level", "\n high\n"), "high", "number"},
		{`job_level BETWEEN 10 AND 9`, "10 AND 9", "lower bound first"},
		{`NOT lastName BETWEEN 'Z' AND 'A'`, "'Z' AND 'A'", "lower bound first"},
		{`expr { birthDate.between("2001-01-02", "2001-01-01") }`, `"2001-01-02", "2001-01-01"`, "lower bound first"},
		{`hire_date BETWEEN '2023-01-01T01:00Z' AND '2023-01-01T02:00+02:00'`, "'2023-01-01T01:00Z' AND '2023-01-01T02:00+02:00'", "lower bound first"},
		{prop("BETWEEN", "job_level", "10", "9"), "10</value>\n  <value>9", "lower bound first"},
		{`enabledUntil IN LAST '3 months'`, "'3 months'", "duration"},
		{`hasRoleMatching(dimensions CONTAINS '{')`, "'{'", "JSON"},
		{`securityOrganization != 'atlantis'`, "'atlantis'", "atlantis"},
	} {
		checkFault(t, c, ruletest.Fault(t, "memority", c.rule))
	}
}
