package memority

import (
	"fmt"
	"strings"
	"unicode"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// operator is a comparison, as each form spells it and as the tree holds it.
type operator struct {
	name    string // in XML and in text
	formula string // in text
	values  int    // how many it takes, or list
	op      tree.Op
	traits  traits
}

// list stands for one or more values.
const list = -1

// traits are the settings of a tree.Test that an operator turns on.
type traits uint8

const (
	anyCase traits = 1 << iota
	every
	negated
	// someFails is how Memority negates a comparison: it holds if one value
	// differs, even though another may match.
	someFails = every | negated
)

// operators has each formula before any that it starts with.
var operators = []operator{
	{"EQUALS", "=", 1, tree.Equal, 0},
	{"EQUALS_LIKE", "~", 1, tree.Equal, anyCase},
	{"NOT_EQUALS", "!=", 1, tree.Equal, someFails},
	{"NOT_EQUALS_LIKE", "!~", 1, tree.Equal, someFails | anyCase},
	{"LIKE", "LIKE", 1, tree.Like, anyCase},
	{"NOT_LIKE", "NOT LIKE", 1, tree.Like, someFails | anyCase},
	{"STARTS_WITH_LIKE", "STARTS WITH LIKE", 1, tree.StartsWith, anyCase},
	{"STARTS_WITH", "STARTS WITH", 1, tree.StartsWith, 0},
	{"ENDS_WITH_LIKE", "ENDS WITH LIKE", 1, tree.EndsWith, anyCase},
	{"ENDS_WITH", "ENDS WITH", 1, tree.EndsWith, 0},
	{"CONTAINS_LIKE", "CONTAINS LIKE", 1, tree.Contains, anyCase},
	{"CONTAINS", "CONTAINS", 1, tree.Contains, 0},
	{"BETWEEN", "BETWEEN", 2, tree.Between, every},
	{"IN_LAST", "IN LAST", 1, tree.InLast, every},
	{"IN_NEXT", "IN NEXT", 1, tree.InNext, every},
	{"IN_THE_PAST", "IN THE PAST", 0, tree.InPast, every},
	{"IN_THE_FUTURE", "IN THE FUTURE", 0, tree.InFuture, every},
	{"IN", "IN", list, tree.Equal, 0},
	{"NOT_IN", "NOT IN", list, tree.Equal, someFails},
	{"GREATER", ">", 1, tree.Greater, every},
	{"GREATER_OR_EQUALS", ">=", 1, tree.GreaterOrEqual, every},
	{"LESS", "<", 1, tree.Less, every},
	{"LESS_OR_EQUALS", "<=", 1, tree.LessOrEqual, every},
	{"BELOW", "<<", 1, tree.Below, 0},
	{"BELOW_OR_EQUALS", "<<=", 1, tree.BelowOrEqual, 0},
	{"JUST_BELOW", "<<!", 1, tree.JustBelow, 0},
	{"ABOVE", ">>", 1, tree.Above, 0},
	{"ABOVE_OR_EQUALS", ">>=", 1, tree.AboveOrEqual, 0},
	{"JUST_ABOVE", ">>!", 1, tree.JustAbove, 0},
	{"IS_NULL", "IS NULL", 0, tree.Present, negated},
	{"IS_NOT_NULL", "IS NOT NULL", 0, tree.Present, 0},
}

// The operators by how XML and the builder spell them.
var (
	byName   = spelt(func(o operator) string { return o.name })
	byMethod = spelt(operator.method)
)

// spellings has one word for each of the operators, in their order.
type spellings []string

func spelt(spell func(operator) string) spellings {
	words := make(spellings, len(operators))
	for i, o := range operators {
		words[i] = spell(o)
	}
	return words
}

// find returns the operator that a word spells, or fails at the word.
func (words spellings) find(s *scan.Scanner, word string, at tree.Span) operator {
	suggestion := "use one of " + strings.Join(words, ", ")
	if closest := tree.DidYouMean(word, words...); closest != "" {
		suggestion = closest
	}
	for i, o := range operators {
		switch word {
		case words[i]:
			return o
		case o.formula, o.name:
			suggestion = "write " + words[i]
		}
	}
	s.Fail(at, "there is no operator "+tree.Shown(word), suggestion)
	return operator{}
}

// method returns the name in camel case: BELOW_OR_EQUALS is belowOrEquals.
func (o operator) method() string {
	words := strings.Split(strings.ToLower(o.name), "_")
	for i, word := range words[1:] {
		words[i+1] = strings.ToUpper(word[:1]) + word[1:]
	}
	return strings.Join(words, "")
}

// isWords reports whether the formula is words, and not a symbol.
func (o operator) isWords() bool { return unicode.IsLetter(rune(o.formula[0])) }

func (o operator) takes(values int) bool {
	return values == o.values || o.values == list && values > 0
}

// checkValues fails at the operator unless it takes that many values.
func (o operator) checkValues(s *scan.Scanner, at tree.Span, values int) {
	if o.takes(values) {
		return
	}
	wanted := map[int]string{0: "no value", 1: "one value", 2: "two values", list: "one or more values"}[o.values]
	suggestion := "give it " + wanted
	if o.values == 1 && values > 1 {
		suggestion = "use the operator for a list, or write one condition for each value"
	}
	s.Fail(at, fmt.Sprintf("this operator takes %s, and has %d", wanted, values), suggestion)
}

// test applies the operator.
func (o operator) test(at tree.Span, property tree.Path, values []tree.Operand) tree.Test {
	test := tree.Test{
		Span: at, Subject: property, Op: o.op, Args: values,
		Every: o.traits&every != 0, Negated: o.traits&negated != 0,
	}
	if o.traits&anyCase != 0 {
		test.Case = tree.IgnoreCase
	}
	return test
}

// operatorOf is the inverse of test.
func operatorOf(test tree.Test) operator {
	for _, o := range operators {
		made := o.test(test.Span, tree.Path{}, nil)
		if made.Op == test.Op && made.Case == test.Case && made.Negated == test.Negated && o.takes(len(test.Args)) {
			return o
		}
	}
	return operator{}
}
