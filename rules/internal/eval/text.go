package eval

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// maxPatternSize bounds the regular expressions of one rule, with their repeats
// written out, because matching takes time in proportion.
const maxPatternSize = 100_000

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// normal is the normalization that LDAP's own string matching uses.
func normal(text string) string { return norm.NFKC.String(text) }

// folded is normal without case.
func folded(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	}
	return normal(cases.Fold().String(normal(text)))
}

// upper and lower follow Unicode's full mappings, as Java does and package strings does not.
func upper(text string) string { return cases.Upper(language.Und).String(text) }
func lower(text string) string { return cases.Lower(language.Und).String(text) }

// preparer returns what is done to both sides of a comparison, and a name for it.
func (c comparison) preparer() (func(string) string, string) {
	if c.ignoreCase {
		return folded, "folded"
	}
	return normal, "normal"
}

func (b *builder) stringMatcher(c comparison) matcher {
	prepare, name := c.preparer()
	literals := b.literals(c, tree.String)
	args := make([]string, len(literals))
	for i, literal := range literals {
		args[i] = prepare(literal.Text)
	}
	if c.Op == tree.Equal {
		return equality(keyer{name, func(v *item, keys []string) ([]string, bool) {
			return append(keys, prepare(v.text)), utf8.ValidString(v.text)
		}}, args, "text")
	}
	holds := textTest(c.Op, args)
	if c.Op == tree.Matches {
		prepare, holds = norm.NFC.String, b.patternTest(literals, c.ignoreCase)
	}
	return matcher{pass: func(e *evaluation, v *item) Truth {
		text := c.of.text(v)
		if !utf8.ValidString(text) {
			return e.unreadable(v, "text")
		}
		if c.kind != property.Reference {
			return truthOf(holds(prepare(text)))
		}
		dn, ok := parseReference(text)
		if !ok {
			return e.unreadable(v, "a DN")
		}
		return truthOf(holds(prepare(text)) || holds(prepare(dn.RDN().Value)))
	}}
}

func textTest(op tree.Op, args []string) func(text string) bool {
	if isOrdering(op) {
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

func (b *builder) patternTest(literals []tree.Literal, ignoreCase bool) func(string) bool {
	var patterns []*regexp.Regexp
	for _, literal := range literals {
		if pattern := b.pattern(literal, ignoreCase); pattern != nil {
			patterns = append(patterns, pattern)
		}
	}
	return func(text string) bool {
		return slices.ContainsFunc(patterns, func(p *regexp.Regexp) bool { return p.MatchString(text) })
	}
}

func (b *builder) pattern(literal tree.Literal, ignoreCase bool) *regexp.Regexp {
	text := norm.NFC.String(literal.Text)
	parsed, err := syntax.Parse(text, syntax.Perl)
	if err == nil {
		if b.patterns += patternSize(parsed); b.patterns > maxPatternSize {
			b.fail(literal.Span, "the rule's regular expressions are too large", "use smaller repeat counts")
			return nil
		}
		if ignoreCase {
			text = "(?i)" + text
		}
		var pattern *regexp.Regexp
		if pattern, err = regexp.Compile(text); err == nil {
			return pattern
		}
	}
	reason := strings.TrimPrefix(err.Error(), "error parsing regexp: ")
	b.fail(literal.Span, "the regular expression cannot be used: "+reason, "use Go's syntax, which has no lookaround and no backreferences")
	return nil
}

func patternSize(re *syntax.Regexp) int {
	size := 1
	if re.Op == syntax.OpLiteral {
		size = len(re.Rune)
	}
	for _, sub := range re.Sub {
		size += patternSize(sub)
	}
	return min(size*max(re.Min, re.Max, 1), maxPatternSize+1)
}

// rightMatcher compares name:target:privilege, where a part that the rule leaves out matches anything.
func (b *builder) rightMatcher(c comparison) matcher {
	prepare, _ := c.preparer()
	split := func(text string) (parts [3]string) {
		copy(parts[:], strings.SplitN(prepare(text), ":", len(parts)))
		return parts
	}
	var wanted [][3]string
	for _, literal := range b.literals(c, tree.String) {
		wanted = append(wanted, split(literal.Text))
	}
	return matcher{pass: func(_ *evaluation, v *item) Truth {
		held := split(v.text)
		fits := func(want [3]string, i int) bool { return want[i] == "" || want[i] == held[i] }
		return truthOf(slices.ContainsFunc(wanted, func(want [3]string) bool { return fits(want, 0) && fits(want, 1) && fits(want, 2) }))
	}}
}
