package suggest

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"ldapd/rules"
)

// howTheyFail names the terms that keep someone out, in the alternative that they come nearest to.
func howTheyFail(rule *rules.Explanation) string {
	if rule == nil {
		return "is not what the rule is about"
	}
	var reasons []string
	for _, term := range deciding(*rule) {
		reason := "fails " + shorten(term.Term)
		if term.Truth == rules.True { // under a negation
			reason = "is barred by " + shorten(term.Term)
		}
		reasons = append(reasons, reason+": has "+cmp.Or(quoted(term.Values), "no value"))
	}
	return strings.Join(slices.Compact(reasons), "; ")
}

// howTheyPass names the values that let someone in.
func howTheyPass(rule *rules.Explanation) string {
	var values []string
	for _, term := range deciding(*rule) {
		values = append(values, term.Values...)
	}
	if len(values) == 0 {
		return "fits the rule"
	}
	return "fits the rule with " + quoted(slices.Compact(values))
}

// deciding returns the comparisons that give a term its truth.
func deciding(x rules.Explanation) (terms []rules.Explanation) {
	if len(x.Children) == 0 {
		return []rules.Explanation{x}
	}
	for _, child := range x.Children {
		if child.Truth != x.Truth && x.Term != "not" {
			continue
		}
		if own := deciding(child); x.Term != "or" {
			terms = append(terms, own...)
		} else if terms == nil || len(own) < len(terms) {
			terms = own
		}
	}
	return terms
}

func quoted(values []string) string {
	const few = 4
	var texts []string
	for _, value := range values[:min(len(values), few)] {
		texts = append(texts, strconv.Quote(shorten(value)))
	}
	if len(values) > few {
		texts = append(texts, "...")
	}
	return strings.Join(texts, ", ")
}

func shorten(text string) string {
	const longest = 80
	if letters := []rune(text); len(letters) > longest {
		return string(letters[:longest]) + "..."
	}
	return text
}
