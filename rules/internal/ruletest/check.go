package ruletest

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"ldapd/internal/lab" //nolint:depguard // this package is itself only for tests
	"ldapd/rules"
	"ldapd/rules/internal/tree"
)

// Cases runs the example rules of one language, and compares their members with those listed.
func Cases(t *testing.T, syntax string) {
	t.Helper()
	d, ran := Example(t), 0
	for _, group := range lab.ExampleRules(t) {
		if group.Syntax != syntax {
			continue
		}
		if got, want := d.Select(t, syntax, group.Rule), d.LoginsOf(group.Members); !slices.Equal(got, want) {
			t.Errorf("%s\nselects %v\nwant    %v", group.Rule, got, want)
		}
		if cautions := d.MustBind(t, syntax, group.Rule).Cautions; len(cautions) > 0 {
			t.Errorf("%s\nis a good rule, but draws %v", group.Rule, cautions)
		}
		d.Define(t, group.Name, syntax, group.Rule)
		ran++
	}
	if ran == 0 {
		t.Errorf("there are no example rules in %s", syntax)
	}
}

// RoundTrip checks that a rule, printed and parsed again, gives the same tree.
func RoundTrip(t testing.TB, parse func(string) (*tree.Rule, error), write func(*tree.Rule) string, text string) {
	t.Helper()
	first, err := parse(text)
	if err != nil {
		t.Fatalf("%s\n%v", text, err)
	}
	printed := write(first)
	second, err := parse(printed)
	if err != nil {
		t.Fatalf("%s\nprints as %s\n%v", text, printed, err)
	}
	if !sameButForSpans(reflect.ValueOf(first), reflect.ValueOf(second)) {
		t.Fatalf("%s\nprints as %s\nwhich is %+v\nand not  %+v", text, printed, second.Root, first.Root)
	}
}

func sameButForSpans(a, b reflect.Value) bool {
	if !a.IsValid() || !b.IsValid() || a.Type() != b.Type() {
		return a.IsValid() == b.IsValid() && !a.IsValid()
	}
	same := true
	switch a.Kind() {
	case reflect.Pointer, reflect.Interface:
		return sameButForSpans(a.Elem(), b.Elem())
	case reflect.Struct:
		for i := 0; a.Type() != reflect.TypeFor[tree.Span]() && i < a.NumField(); i++ {
			same = same && sameButForSpans(a.Field(i), b.Field(i))
		}
	case reflect.Slice:
		same = a.Len() == b.Len()
		for i := 0; same && i < a.Len(); i++ {
			same = sameButForSpans(a.Index(i), b.Index(i))
		}
	default:
		return a.Equal(b)
	}
	return same
}

// fuzzLDIF is small, so that the fuzzer spends its time on rules.
const fuzzLDIF = `dn: ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: people

dn: ou=sales00,ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: sales00

dn: uid=sato,ou=sales00,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: sato
givenName: John
mail: sato@example.com
title: Manager01
exTag: tag1
exTag: tag2
exLevel: 9
exActive: TRUE
exBirthDate: 1979-10-04
exHireDate: 20250317123000Z
exRight: user.manager:France:1
manager: uid=sato,ou=sales00,ou=people,dc=example,dc=com

dn: uid=odd,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: odd
exLevel: many
exActive: perhaps
exBirthDate: long ago
manager: not a DN

dn: cn=role,dc=example,dc=com
objectClass: exAssignment
owner: uid=sato,ou=sales00,ou=people,dc=example,dc=com
exStatus: ASSIGNED
exDimensions: {"dim1": "foo", "dim2": ["bar", 1]}

dn: cn=admins,dc=example,dc=com
objectClass: groupOfNames
cn: admins
member: uid=sato,ou=sales00,ou=people,dc=example,dc=com

dn: cn=phone,dc=example,dc=com
objectClass: device
cn: phone
exSeen: 20250317123000Z
`

// Fuzz checks that any text is either refused with a proper error, or prints
// back, and is judged alike by index, by scan and in its explanation.
func Fuzz(f *testing.F, syntax string, seeds ...string) {
	f.Helper()
	for _, group := range lab.ExampleRules(f) {
		if group.Syntax == syntax {
			f.Add(group.Rule)
		}
	}
	for _, seed := range seeds {
		f.Add(seed)
	}
	d := New(f, fuzzLDIF)
	f.Fuzz(func(t *testing.T, text string) {
		if rule, err := rules.Parse(syntax, text); err == nil {
			checkPrinting(t, rule)
			_, err = rules.NewCompiler(d.Settings, nil).Compile(rule)
			checkErrors(t, text, err)
		}
		run, err := d.Bind(syntax, text)
		if checkErrors(t, text, err); err == nil {
			run.Selection(t)
			for _, caution := range run.Cautions {
				checkErrors(t, text, caution)
			}
		}
	})
}

func checkPrinting(t *testing.T, rule *rules.Rule) {
	t.Helper()
	printed := rule.String()
	again, err := rules.Parse(rule.Syntax(), printed)
	switch {
	case err != nil && (len(printed) > tree.MaxBytes || strings.Contains(err.Error(), "levels deep")):
		// Printing may add spaces and parentheses, and so pass a limit.
	case err != nil:
		t.Fatalf("prints as %s\n%v", printed, err)
	case again.String() != printed:
		t.Fatalf("prints as %s\nand then as %s", printed, again)
	}
}

func checkErrors(t *testing.T, text string, err error) {
	t.Helper()
	faults := rules.Errors(err)
	if err != nil && len(faults) == 0 {
		t.Fatalf("%v has no place in the rule", err)
	}
	for _, fault := range faults {
		if fault.Text != text || fault.Message == "" || strings.Count(fault.Detail(), "\n") != 2 {
			t.Fatalf("malformed error:\n%s", fault.Detail())
		}
	}
}
