package typed

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// Normal is the normalization that LDAP's own string matching uses.
func Normal(text string) string { return norm.NFKC.String(text) }

// Folded is normal without case.
func Folded(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	}
	return Normal(cases.Fold().String(Normal(text)))
}

// upper and lower follow Unicode's full mappings, as Java does and package strings does not.
func upper(text string) string { return cases.Upper(language.Und).String(text) }
func lower(text string) string { return cases.Lower(language.Und).String(text) }

// preparer returns what is done to both sides of a comparison, and a name for it.
func (c Operation) preparer() (func(string) string, string) {
	if c.IgnoreCase {
		return Folded, "folded"
	}
	return Normal, "normal"
}

// Texts compares strings. For Matches it takes the literals compiled, as patterns.
func (c Operation) Texts(literals []tree.Literal, patterns []*regexp.Regexp) Matcher {
	prepare, name := c.preparer()
	args := make([]string, len(literals))
	for i, literal := range literals {
		args[i] = prepare(literal.Text)
	}
	if c.Op == tree.Equal {
		return Equal(Equality{name, func(v *Value, keys []string) ([]string, bool) {
			for _, spelling := range c.Of.Field.Respell.Of(v.Text) {
				keys = append(keys, prepare(spelling))
			}
			return append(keys, prepare(v.Text)), utf8.ValidString(v.Text)
		}}, args, "text")
	}
	holds := textTest(c.Op, args)
	if c.Op == tree.Matches {
		prepare, holds = norm.NFC.String, func(text string) bool {
			return slices.ContainsFunc(patterns, func(p *regexp.Regexp) bool { return p.MatchString(text) })
		}
	}
	return Matcher{Pass: func(e *Context, v *Value) eval.Truth {
		text := c.Of.Text(v)
		if !utf8.ValidString(text) {
			return e.unreadable(v, "text")
		}
		if others := c.Of.Field.Respell.Of(text); others != nil {
			if !c.Op.IsOrdering() {
				return eval.TruthOf(slices.ContainsFunc(append(others, text), func(text string) bool { return holds(prepare(text)) }))
			} else if slices.ContainsFunc(args, c.Of.Field.Respell.Gives) { // only one spelling can be put in order
				text = others[0]
			}
		}
		if c.Kind != property.Reference {
			return eval.TruthOf(holds(prepare(text)))
		}
		dn, ok := ParseReference(text)
		if !ok {
			return e.unreadable(v, "a DN")
		}
		return eval.TruthOf(holds(prepare(text)) || holds(prepare(dn.RDN().Value)))
	}}
}

func textTest(op tree.Op, args []string) func(text string) bool {
	if op.IsOrdering() {
		return func(text string) bool {
			return ordered(op, len(args), func(i int) int { return strings.Compare(text, args[i]) })
		}
	}
	holds := map[tree.Op]func(text, arg string) bool{
		tree.StartsWith: strings.HasPrefix, tree.EndsWith: strings.HasSuffix, tree.Contains: strings.Contains, tree.Like: like,
	}[op]
	return func(text string) bool {
		return slices.ContainsFunc(args, func(arg string) bool { return holds(text, arg) })
	}
}

// like matches a pattern in which * is any text. Taking the first place where
// each part fits is always right, so there is no backtracking.
func like(text, pattern string) bool {
	part, pattern, starred := strings.Cut(pattern, "*")
	if !starred {
		return text == part
	}
	text, fits := strings.CutPrefix(text, part)
	for fits {
		if part, pattern, starred = strings.Cut(pattern, "*"); !starred {
			return strings.HasSuffix(text, part)
		}
		_, text, fits = strings.Cut(text, part)
	}
	return false
}

// Rights compares name:target:privilege, where a part that the rule leaves out matches anything.
func (c Operation) Rights(literals []tree.Literal) Matcher {
	prepare, _ := c.preparer()
	split := func(text string) (parts [3]string) {
		copy(parts[:], strings.SplitN(prepare(text), ":", len(parts)))
		return parts
	}
	var wanted [][3]string
	for _, literal := range literals {
		wanted = append(wanted, split(literal.Text))
	}
	return Matcher{Pass: func(_ *Context, v *Value) eval.Truth {
		held := split(v.Text)
		fits := func(want [3]string, i int) bool { return want[i] == "" || want[i] == held[i] }
		return eval.TruthOf(slices.ContainsFunc(wanted, func(want [3]string) bool { return fits(want, 0) && fits(want, 1) && fits(want, 2) }))
	}}
}
