package rules_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
	"ldapd/internal/demo"
	"ldapd/internal/lab"
	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

var (
	fencedBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	heading     = regexp.MustCompile(`(?m)^## (.*)$`)
)

// demoCompany returns the demo's entries, with the additions and the properties that some pages assume.
func demoCompany(t *testing.T) *ruletest.Directory {
	t.Helper()
	now := time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)
	entries, err := demo.Company(now)
	require.NoError(t, err)
	additions, err := memory.ParseLDIF(lab.ReadFile(t, "testdata/additions.ldif"))
	require.NoError(t, err)
	for _, addition := range additions {
		if i := slices.IndexFunc(entries, func(e *directory.Entry) bool { return e.DN.Key() == addition.DN.Key() }); i >= 0 {
			entries[i].Attributes = append(entries[i].Attributes, addition.Attributes...)
		} else {
			entries = append(entries, addition)
		}
	}
	d := ruletest.Of(t, entries)
	d.Now, d.Profile = now, memory.New(entries).Profile()
	mapped := d.Settings.Properties
	d.Settings.Properties = map[string]rules.Property{"job_level": {Attribute: "jobLevel"}, "joinDate": {Attribute: "hireDate", Type: "date"}}
	for _, name := range []string{"tags", "emails", "employee_types", "rights", "role", "status", "dimensions"} {
		d.Settings.Properties[name] = mapped[name]
	}
	return d
}

// checkExamples runs the rules in the blocks that are tagged with a language, and counts them.
func checkExamples(t *testing.T, page string) (count int) {
	t.Helper()
	d := demoCompany(t)
	for _, block := range fencedBlock.FindAllStringSubmatch(page, -1) {
		if !slices.Contains(rules.Syntaxes(), block[1]) {
			continue
		}
		for example := range strings.SplitSeq(block[2], "\n\n") {
			run := d.MustBind(t, block[1], example)
			if count++; len(run.Warnings()) > 0 || run.Selection(t).Members.IsEmpty() {
				t.Errorf("%s\nshould select somebody, without warnings: %v", example, run.Warnings())
			}
		}
	}
	return count
}

func TestLanguagePages(t *testing.T) {
	want := []string{"Examples", "Syntax", "Operators", "Properties", "Our reading", "Differences from the vendor"}
	for _, syntax := range rules.Syntaxes() {
		t.Run(syntax, func(t *testing.T) {
			page := lab.ReadFile(t, lab.Path(t, "docs", "reference", "rules", syntax+".md"))
			var sections []string
			for _, match := range heading.FindAllStringSubmatch(page, -1) {
				sections = append(sections, match[1])
			}
			if !slices.Equal(sections, want) {
				t.Errorf("the sections are %q, want %q", sections, want)
			}
			if checkExamples(t, page) == 0 {
				t.Error("the page has no examples")
			}
		})
	}
}

func TestCommonPages(t *testing.T) {
	for _, name := range []string{"properties.md", "rules/README.md"} {
		if checkExamples(t, lab.ReadFile(t, lab.Path(t, "docs", "reference", name))) == 0 {
			t.Errorf("%s has no examples", name)
		}
	}
}

func TestEveryBuiltInNameIsDocumented(t *testing.T) {
	page := lab.ReadFile(t, lab.Path(t, "docs", "reference", "properties.md"))
	for _, d := range []*ruletest.Directory{ruletest.New(t, ""), ruletest.NewAD(t, "")} {
		compiler := rules.NewCompiler(rules.Settings{}, d.Profile)
		for _, syntax := range rules.Syntaxes() {
			for _, name := range slices.Concat(compiler.PropertyNames(syntax, false), compiler.PropertyNames(syntax, true)) {
				if !strings.Contains(page, "`"+name+"`") {
					t.Errorf("properties.md does not mention %s, which %s has built in", name, syntax)
				}
			}
		}
	}
}

var codeWord = regexp.MustCompile("`([^`]+)`")

// wantDocumentedCounterparts checks that a server's schema has a counterpart for
// just the names that properties.md says it has, but for the optional ones.
func wantDocumentedCounterparts(t *testing.T, d *ruletest.Directory, optional ...string) {
	t.Helper()
	var working []string
	compiler := rules.NewCompiler(rules.Settings{}, d.Profile)
	for _, syntax := range rules.Syntaxes() {
		working = slices.Concat(working, compiler.PropertyNames(syntax, false), compiler.PropertyNames(syntax, true))
	}
	_, tables, _ := strings.Cut(lab.ReadFile(t, lab.Path(t, "docs", "reference", "properties.md")), "### Users and devices")
	tables, _, _ = strings.Cut(tables, "### Computers")
	for row := range strings.Lines(tables) {
		cells := strings.Split(row, "|")
		if len(cells) < 4 || strings.Contains(row, "APPID") {
			continue
		}
		names, _, _ := strings.Cut(cells[1], ", of type")
		onSlapd, _, _ := strings.Cut(cells[2], "; on 389")
		want := d.Profile.Product == directory.ActiveDirectory || strings.TrimSpace(onSlapd) != "–"
		for _, name := range codeWord.FindAllStringSubmatch(names, -1) {
			if got := slices.Contains(working, name[1]); got != want && !slices.Contains(optional, name[1]) {
				t.Errorf("%s has a counterpart: %t, but the page says %t", name[1], got, want)
			}
		}
	}
}
