package rules_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

// spelling is how one language writes the things that all of them can say.
type spelling struct {
	syntax, and, or, not string
	// terms line up between the languages. Each takes its value through %s.
	terms [4]string
}

var spellings = []spelling{
	{"cybozu", "(%s and %s)", "(%s or %s)", "not (%s)",
		[4]string{`title in ("%s")`, `job_level >= %s`, `is_active = "%s"`, `manager.user = "%s"`}},
	{"ldap", "(&%s%s)", "(|%s%s)", "(!%s)",
		[4]string{`(title=%s)`, `(exLevel>=%s)`, `(exActive=%s)`, `(manager.uid=%s)`}},
	{"knox", "(%s && %s)", "(%s || %s)", "!(%s)",
		[4]string{`user.title == '%s'`, `user.job_level >= %s`, `user.enabled == '%s'`, `user.manager.userId == '%s'`}},
	{"memority", "(%s AND %s)", "(%s OR %s)", "NOT (%s)",
		[4]string{`title = '%s'`, `job_level >= %s`, `enabled = '%s'`, `manager.id = '%s'`}},
	{"scim", "(%s and %s)", "(%s or %s)", "not (%s)",
		[4]string{`title eq "%s"`, `job_level ge %s`, `active eq %s`, `manager.userName eq "%s"`}},
	{"veza", "(%s and %s)", "(%s or %s)", "not(%s)",
		[4]string{`title eq "%s"`, `job_level ge %s`, `is_active eq "%s"`, `manager.user eq "%s"`}},
	{"entra", "(%s -and %s)", "(%s -or %s)", "-not (%s)",
		[4]string{`user.jobTitle -eq "%s"`, `user.job_level -ge %s`, `user.accountEnabled -eq %s`, `user.manager.objectId -eq "%s"`}},
	{"powershell", "(%s -and %s)", "(%s -or %s)", "-not (%s)",
		[4]string{`Title -eq '%s'`, `job_level -ge %s`, `Enabled -eq $%s`, `Manager -eq '%s'`}},
}

var termValues = [4][]string{{"Intern", "Manager01", "Senior Engineer", "none"}, {"-1", "3", "9", "10"}, {"TRUE", "FALSE"}, {"sato", "u001", "u002"}}

// formula writes one random condition in any language.
type formula func(spelling) string

func drawFormula(t *rapid.T, term func(*rapid.T) formula, depth int) formula {
	shape := rapid.IntRange(0, min(depth, 1)*3).Draw(t, "shape")
	if shape == 0 {
		return term(t)
	}
	a := drawFormula(t, term, depth-1)
	if shape == 1 {
		return func(s spelling) string { return fmt.Sprintf(s.not, a(s)) }
	}
	b := drawFormula(t, term, depth-1)
	return func(s spelling) string { return fmt.Sprintf([]string{s.and, s.or}[shape-2], a(s), b(s)) }
}

func drawCommonTerm(t *rapid.T) formula {
	i := rapid.IntRange(0, len(termValues)-1).Draw(t, "term")
	value := rapid.SampledFrom(termValues[i]).Draw(t, "value")
	return func(s spelling) string { return fmt.Sprintf(s.terms[i], value) }
}

// seeded runs a property with the same cases every time, unless -rapid.seed is given.
func seeded(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

func TestLanguagesAgreeAndPrintBack(t *testing.T) {
	d := ruletest.Example(t)
	seeded(t, func(r *rapid.T) {
		write := drawFormula(r, drawCommonTerm, 4)
		want := d.Select(t, spellings[0].syntax, write(spellings[0]))
		for _, s := range spellings {
			rule, err := rules.Parse(s.syntax, write(s))
			if err != nil {
				r.Fatalf("%s\n%v", write(s), err)
			}
			for _, text := range []string{rule.Text(), rule.String()} {
				if got := d.Select(t, s.syntax, text); !slices.Equal(got, want) {
					r.Fatalf("%s\nselects %v\nbut %s\nselects %v", text, got, write(spellings[0]), want)
				}
			}
		}
	})
}

// One Selector shares its indexes and results between rules, in any languages. A
// rule must get the same from it as alone, where it is checked against a scan.
func TestSharedIndexesEqualAScan(t *testing.T) {
	d := ruletest.New(t, lab.ExampleLDIF(t)+"\n"+person("odd", "ou=europe,", "exLevel: high", "exScore: 7", "exScore: ?", "exActive: so-so",
		"exHireDate: once", "exBirthDate: 1", "manager: nobody", "exEndDate: 0"))
	examples := map[string][]string{}
	for _, g := range lab.ExampleRules(t) {
		if combinable(d, g) {
			examples[g.Syntax] = append(examples[g.Syntax], g.Rule)
		}
	}
	seeded(t, func(r *rapid.T) {
		var runs []*ruletest.Run
		var texts []string
		for _, s := range rapid.SliceOfN(rapid.SampledFrom(spellings), 6, 6).Draw(r, "languages") {
			text := drawFormula(r, func(r *rapid.T) formula {
				example := rapid.SampledFrom(examples[s.syntax]).Draw(r, "example")
				return func(spelling) string { return example }
			}, 2)(s)
			runs, texts = append(runs, d.MustBind(t, s.syntax, text)), append(texts, text)
		}
		for i, shared := range d.SelectTogether(runs) {
			if alone := runs[i].Selection(t); !shared.Members.Equals(alone.Members) || !shared.Unknown.Equals(alone.Unknown) {
				r.Fatalf("%s\nselects %v after %q, and %v alone", texts[i], shared.Members, texts[:i], alone.Members)
			}
		}
	})
}

// combinable reports whether an example is about users, and can stand inside a larger rule.
func combinable(d *ruletest.Directory, g lab.Group) bool {
	s := spellings[slices.IndexFunc(spellings, func(s spelling) bool { return s.syntax == g.Syntax })]
	run, err := d.Bind(g.Syntax, fmt.Sprintf(s.not, g.Rule))
	return err == nil && !run.Needs.Devices && !strings.HasPrefix(g.Rule, "ldap:")
}
