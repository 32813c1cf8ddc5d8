package console

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

func node(text string, truth rules.Truth, children ...rules.Explanation) rules.Explanation {
	return rules.Explanation{Term: text, Truth: truth, Children: children}
}

func deciding(t term) (texts string) {
	if t.Decides {
		texts = t.Term
	}
	for _, part := range t.Parts {
		texts += deciding(part)
	}
	return texts
}

func TestDecidingTerms(t *testing.T) {
	const yes, no, unknown = rules.True, rules.False, rules.Unknown
	for _, c := range []struct {
		why    string
		member bool
		rule   rules.Explanation
		want   string
	}{
		{"what is wanting", false, node("or", no, node("a", no), node("and", no, node("b", yes), node("c", no))), "ac"},
		{"what lets in", true, node("or", yes, node("a", no), node("and", yes, node("b", yes), node("c", yes))), "bc"},
		{"what shuts out", false, node("and", no, node("a", yes), node("not", no, node("or", yes, node("b", no), node("c", yes)))), "c"},
		{"what cannot be read", false, node("or", unknown, node("a", no), node("b", unknown)), "b"},
		{"a quantifier as a whole", true, node("a", yes, node("b", yes)), "a"},
		{"overruled by exclude", false, node("a", yes), ""},
		{"overruled by include", true, node("a", no), ""},
	} {
		v := verdict{Explanation: &inspect.Explanation{Member: c.member, Rule: &c.rule}}
		assert.Equal(t, c.want, deciding(v.Tree()), c.why)
	}
}
