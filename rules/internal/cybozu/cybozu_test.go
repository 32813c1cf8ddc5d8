package cybozu_test

import (
	"slices"
	"strings"
	"testing"

	"ldapd/rules/internal/cybozu"
	"ldapd/rules/internal/ruletest"
)

func TestExampleRules(t *testing.T) { ruletest.Cases(t, "cybozu") }

func TestPrint(t *testing.T) {
	for text, want := range map[string]string{
		`title IN("a","b")`:                          `title in ("a", "b")`,
		"title\u00a0not\r\n in\u200b(“a”, „b“)":      `title not in ("a", "b")`,
		`title in ("a”, "b”)`:                        `title in ("a", "b")`,
		`title in ("say “hi” twice")`:                `title in ("say “hi” twice")`,
		`title in ("a\"b", "R&D\2C Labs")`:           `title in ("a\"b", "R&D\\2C Labs")`,
		`employeeNumber in (01027)`:                  `employeeNumber in ("01027")`,
		`title = "No Title"`:                         `title = "no title"`,
		`user = “a”or user = “b”`:                    `user in ("a") or user in ("b")`,
		`user = "sato"`:                              `user in ("sato")`,
		`organization<="a"and joinDate>"2020-01-01"`: `organization <= "a" and joinDate > "2020-01-01"`,
		`((a = "1" or b = "2")) and not c = "3"`:     `(a in ("1") or b in ("2")) and not (c in ("3"))`,
		`a = "1" or (b = "2" and c = "3")`:           `a in ("1") or b in ("2") and c in ("3")`,
	} {
		ruletest.RoundTrip(t, cybozu.Parse, cybozu.Print, text)
		if rule, _ := cybozu.Parse(text); cybozu.Print(rule) != want {
			t.Errorf("%s prints as %s, want %s", text, cybozu.Print(rule), want)
		}
	}
}

func TestSameMeaning(t *testing.T) {
	d := ruletest.Example(t)
	for _, pair := range [][2]string{
		{`joinDate = "2024-05-17T23:59:00-11:00"`, `joinDate = "2024-05-17"`},
		{`birthDate <= "1986-03-20 08:00"`, `birthDate <= "1986-03-20"`},
		{`title = "no title" or title in ("no title")`, `title = "no title"`},
		{`sn in ("MU` + "\u0308" + `LLER")`, `lastName in ("müller")`},
		{`manager.organization <= "people"`, `manager.user not in ("x") and manager.title = "no title" and manager.uid >= "" or manager.title >= ""`},
	} {
		a, b := d.Select(t, "cybozu", pair[0]), d.Select(t, "cybozu", pair[1])
		if len(a) == 0 || !slices.Equal(a, b) {
			t.Errorf("%s selects %v\n%s selects %v", pair[0], a, pair[1], b)
		}
	}
	if got := d.Select(t, "cybozu", `title in ("no title")`); len(got) > 0 {
		t.Errorf(`inside "in", "no title" is a code, but it selects %v`, got)
	}
}

func TestFaults(t *testing.T) {
	d := ruletest.Example(t)
	for text, want := range map[string]string{
		`title in "a"`:                     `column 10: expected a list, found a double quote; put the values between ( and )`,
		`title in ("a" "b")`:               `column 15: expected "," or ")"`,
		`title in ()`:                      `column 11: expected a value`,
		`title in (a)`:                     `put the value in double quotes`,
		`title in ("a)`:                    `column 11: this string is never closed`,
		`title inn ("a")`:                  `did you mean "in"?`,
		`title != "a"`:                     `write not in ("value")`,
		`title == "a"`:                     `column 7: expected an operator, found "=="`,
		`title = "a" and`:                  `column 16: expected a key, but the rule ends`,
		`(title = "a"`:                     `expected ")", but the rule ends`,
		`title = "a")`:                     `this ")" closes nothing`,
		`title = "a" && l = "b"`:           `expected the end of the rule, found "&&"`,
		`organization > "a"`:               `use in, not in, < or <=`,
		`joinDate = 2024-05-17`:            `column 12: expected a value`,
		`joinDate = "17/05/2024"`:          `"joinDate" has type time, but this is no date or time`,
		`birthDate < "2023-02-29"`:         `no date or time`,
		`titel in ("a")`:                   `column 1: there is no property or attribute "titel"; did you mean "title"?`,
		"user = \"a\" or\n  group < \"a\"": `line 2, column 3: "group" has type group, which cannot be put in order`,
	} {
		if got := d.Fault(t, "cybozu", text).Error(); !strings.Contains(got, want) {
			t.Errorf("%s\ngives %s\nwant  %s", text, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "cybozu", `not (manager.title = "no title" or exLevel >= 3)`, `title in (“a”, "b\"")`)
}
