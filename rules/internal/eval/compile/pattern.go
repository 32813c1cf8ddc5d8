package compile

import (
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"ldapd/rules/internal/tree"
)

// These bound the regular expressions of one rule. Their size costs memory, and
// their work is paid for each character of each value.
const (
	maxPatternSize = 100_000
	maxPatternWork = 2_500
)

// patternCost is what regular expressions come to, with their repeats written out.
type patternCost struct{ size, work int }

func (b *builder) pattern(literal tree.Literal, ignoreCase bool) *regexp.Regexp {
	text := norm.NFC.String(literal.Text)
	parsed, err := syntax.Parse(text, syntax.Perl)
	if err == nil {
		cost := costOf(parsed)
		b.patterns = patternCost{b.patterns.size + cost.size, b.patterns.work + cost.work}
		if b.patterns.size > maxPatternSize || b.patterns.work > maxPatternWork {
			b.fail(literal.Span, "the rule's regular expressions are too large to match quickly", "use fewer and smaller repeats, and -in for a list of values")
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

// costOf counts as work the parts that can be in play at one character. A run of
// plain text is one, and of alternatives that start with different letters only one goes on.
func costOf(re *syntax.Regexp) patternCost {
	cost, byLetter, busiest := patternCost{size: 1}, map[rune]int{}, 0
	if re.Op == syntax.OpLiteral {
		cost.size = len(re.Rune)
	}
	for _, sub := range re.Sub {
		part := costOf(sub)
		cost.size += part.size
		if letter, ok := firstLetter(sub); ok && re.Op == syntax.OpAlternate {
			byLetter[letter] += part.work
			busiest = max(busiest, byLetter[letter])
		} else {
			cost.work += part.work
		}
	}
	if cost.work += busiest; re.Op != syntax.OpConcat && re.Op != syntax.OpRepeat {
		cost.work++
	}
	times := max(re.Min, re.Max, 1)
	return patternCost{min(cost.size*times, maxPatternSize+1), min(cost.work*times, maxPatternWork+1)}
}

func firstLetter(re *syntax.Regexp) (rune, bool) {
	if re.Op == syntax.OpConcat {
		re = re.Sub[0]
	}
	if re.Op != syntax.OpLiteral {
		return 0, false
	}
	return unicode.ToLower(re.Rune[0]), true
}
