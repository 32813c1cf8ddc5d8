package rules_test

import (
	"fmt"
	"strings"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

func ExampleParse() {
	_, err := rules.Parse("cybozu", "organization <= \"営業部\" and\n\ttitle in (\"課長\" \"部長\")")
	fmt.Println(rules.Errors(err)[0].Detail())
	// Output:
	// line 2, column 17: expected "," or ")", found a double quote; put commas between the values, and ) after the last
	//  title in ("課長" "部長")
	//                   ^
}

func wantFault(t *testing.T, d *ruletest.Directory, syntax, rule, want string) {
	t.Helper()
	if got := d.Fault(t, syntax, rule).Error(); !strings.Contains(got, want) {
		t.Errorf("%.200s\ngives %s\nwant  %s", rule, got, want)
	}
}

func TestTextThatIsNoRule(t *testing.T) {
	d := ruletest.New(t, "")
	wantFault(t, d, "cybouz", `title = "a"`, `there is no rule language "cybouz"; did you mean "cybozu"?`)
	wantFault(t, d, "sql", `title = "a"`, `use one of cybozu, `)
	wantFault(t, d, "cybozu", `(title=Manager01)`, `if the rule is in ldap, set its syntax`)
	if got := d.Fault(t, "cybozu", `title="a" annd l="b"`).Suggestion; strings.Contains(got, "syntax") {
		t.Errorf("a slip of the pen gives: %s", got)
	}
	for _, syntax := range rules.Syntaxes() {
		wantFault(t, d, syntax, " \u00a0\n", "the rule is empty")
		wantFault(t, d, syntax, "ab\xff", "column 3: the rule is not valid UTF-8")
		wantFault(t, d, syntax, strings.Repeat("a", 1<<20+1), "the limit is 1 MiB")
	}
}

func TestLimitsAreExact(t *testing.T) {
	d := ruletest.New(t, "")
	d.MustBind(t, "cybozu", `title = "`+strings.Repeat("a", 1<<20-len(`title = ""`))+`"`)
	for _, c := range []struct{ syntax, opening, core, closing string }{
		{"cybozu", "(", `title = "a"`, ")"},
		{"cybozu", "not (", `title = "a"`, ")"},
		{"cybozu", "not ", `title = "a"`, ""},
		{"ldap", "(!", "(title=a)", ")"},
	} {
		nested := func(n int) string { return strings.Repeat(c.opening, n) + c.core + strings.Repeat(c.closing, n) }
		d.MustBind(t, c.syntax, nested(100))
		wantFault(t, d, c.syntax, nested(101), "more than 100 levels deep")
		wantFault(t, d, c.syntax, nested(10_000), "more than 100 levels deep")
	}
	wantFault(t, d, "cybozu", strings.Repeat("manager.", 100)+`title = "a"`, "more than 100 parts")
}

func TestEveryFaultIsReported(t *testing.T) {
	_, err := ruletest.New(t, "").Bind("cybozu", "titel = \"a\" or\njoinDate > \"soon\" or\nexLevel = \"high\"")
	var places []string
	for _, fault := range rules.Errors(fmt.Errorf("group a: %w", err)) {
		places = append(places, fmt.Sprintf("%d:%d", fault.Line, fault.Column))
	}
	if got := strings.Join(places, " "); got != "1:1 2:12 3:11" {
		t.Errorf("the faults are at %s: %v", got, err)
	}
}

func TestCaretIsShortAndSafeOnATerminal(t *testing.T) {
	long := strings.Repeat(`l = "a" or `, 50)
	fault := ruletest.New(t, "").Fault(t, "cybozu", long+"l = \"\x1b[2J\u202e\" or titel = \"a\" or "+long+`l = "a"`)
	line, marks, _ := strings.Cut(fault.Caret(), "\n")
	shown := []rune(line)
	if len(shown) > 140 || strings.ContainsAny(line, "\x1b\u202e") || string(shown[strings.Index(marks, "^"):len(marks)]) != "titel" {
		t.Errorf("got\n%s", fault.Caret())
	}
}
