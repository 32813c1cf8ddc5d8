package ruletest

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/tree"
)

// Language runs tables of rules. Every rule that parses is also printed and parsed again.
type Language struct {
	Syntax string
	Parse  func(string) (*tree.Rule, error)
	Print  func(*tree.Rule) string
}

// Selects checks whom each rule selects: sorted logins, with spaces between them.
func (l Language) Selects(t *testing.T, d *Directory, table map[string]string) {
	t.Helper()
	for text, want := range table {
		run, err := d.Bind(l.Syntax, text)
		if err != nil {
			t.Errorf("%s\n%v", text, err)
			continue
		}
		RoundTrip(t, l.Parse, l.Print, text)
		if got := strings.Join(d.Logins(run.Selection(t).Members), " "); got != want {
			t.Errorf("%s\nselects %q, want %q", text, got, want)
		}
	}
}

// Prints checks the standard form of each rule.
func (l Language) Prints(t *testing.T, table map[string]string) {
	t.Helper()
	for text, want := range table {
		RoundTrip(t, l.Parse, l.Print, text)
		if rule, _ := l.Parse(text); l.Print(rule) != want {
			t.Errorf("%s\nprints as %s\nwant      %s", text, l.Print(rule), want)
		}
	}
}

// Refuses checks that each rule's first error suggests a mend and holds the given
// words. The rule shows with « and » what the error must point at.
func (l Language) Refuses(t *testing.T, d *Directory, table map[string]string) {
	t.Helper()
	unmark := strings.NewReplacer("«", "", "»", "")
	for marked, want := range table {
		text := unmark.Replace(marked)
		_, err := d.Bind(l.Syntax, text)
		faults := rules.Errors(err)
		if len(faults) == 0 {
			t.Errorf("%s\ngives %v, want %s", text, err, want)
			continue
		}
		f := faults[0]
		got := text[:f.Start] + "«" + text[f.Start:f.End] + "»" + text[f.End:]
		if got != marked || f.Suggestion == "" || !strings.Contains(f.Error(), want) {
			t.Errorf("%s\ngives %v\nwant  %s: %s", got, f, marked, want)
		}
	}
}

// Nests checks that a term can be wrapped as often as the limit allows, and no more.
func (l Language) Nests(t *testing.T, d *Directory, before, term, after string) {
	t.Helper()
	wrapped := func(n int) string { return strings.Repeat(before, n) + term + strings.Repeat(after, n) }
	d.MustBind(t, l.Syntax, wrapped(tree.MaxDepth)).Selection(t)
	for _, n := range []int{tree.MaxDepth + 1, (tree.MaxBytes - len(term)) / len(before+after)} {
		if got := d.Fault(t, l.Syntax, wrapped(n)); !strings.Contains(got.Message, "levels deep") {
			t.Errorf("%d times %s%s%s gives %v", n, before, term, after, got)
		}
	}
}

// Grammar lists the ways to write each {symbol}, starting from {rule}. The first
// way must not lead back to its own symbol.
type Grammar map[string][]string

var symbol = regexp.MustCompile(`\{[a-z]+\}`)

func (g Grammar) expand(text string, random *rand.Rand, depth int) string {
	return symbol.ReplaceAllStringFunc(text, func(name string) string {
		ways := g[strings.Trim(name, "{}")]
		if depth <= 0 {
			ways = ways[:1]
		}
		return g.expand(ways[random.IntN(len(ways))], random, depth-1)
	})
}

// Generates checks seeded random rules: each prints back, and is judged alike by
// index and by scan.
func (l Language) Generates(t *testing.T, d *Directory, g Grammar) {
	t.Helper()
	random, outcomes := rand.New(rand.NewPCG(1, 2)), map[string]bool{}
	for range 500 {
		text := g.expand("{rule}", random, 7)
		RoundTrip(t, l.Parse, l.Print, text)
		outcomes[fmt.Sprint(d.Select(t, l.Syntax, text))] = true
	}
	if len(outcomes) < 10 {
		t.Errorf("the rules select only %d different sets, so they test little", len(outcomes))
	}
}
