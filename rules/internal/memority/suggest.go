package memority

import (
	"regexp"
	"slices"
	"strings"

	"ldapd/rules/internal/tree"
)

// foreignOperators maps what other languages write to the text form's spelling.
var foreignOperators = map[string]string{
	"==": "=", "===": "=", "<>": "!=", "=>": ">=", "=<": "<=", "=~": "~", "~=": "~",
	"EQ": "=", "NE": "!=", "GT": ">", "GE": ">=", "LT": "<", "LE": "<=",
	"IN THE LAST": "IN LAST", "IN THE NEXT": "IN NEXT", "IN PAST": "IN THE PAST", "IN FUTURE": "IN THE FUTURE",
	"IS EMPTY": "IS NULL", "IS NOT EMPTY": "IS NOT NULL",
}

var (
	formulas = spelt(func(o operator) string { return o.formula })

	// No operator has more than three words.
	phrasePattern = regexp.MustCompile(`^[A-Za-z_]+( +[A-Za-z_]+){0,2}`)
	symbolPattern = regexp.MustCompile(`^[=!<>~]+`)
)

// suggestOperator says how to mend the text that stands where an operator should.
func suggestOperator(rest string) string {
	if mend, ok := foreignOperators[symbolPattern.FindString(rest)]; ok {
		return "write " + mend
	}
	phrase := leadingWords(rest)
	if len(phrase) > 1 && phrase[0] == "NOT" && slices.ContainsFunc(formulas, startsWithWord(phrase[1])) {
		return "put NOT before the whole condition"
	}
	return closestOperator(phrase, "use one of "+strings.Join(formulas, ", "))
}

func startsWithWord(word string) func(string) bool {
	return func(formula string) bool { return strings.HasPrefix(formula+" ", word+" ") }
}

// closestOperator suggests the operator that the longest start of phrase is close to.
func closestOperator(phrase []string, otherwise string) string {
	for n := len(phrase); n > 0; n-- {
		start := strings.Join(phrase[:n], " ")
		if mend, ok := foreignOperators[start]; ok {
			return "write " + mend
		}
		if closest := tree.DidYouMean(start, slices.Concat(formulas, byName)...); closest != "" {
			return closest
		}
	}
	return otherwise
}

// leadingWords returns the first few words of text, in upper case.
func leadingWords(text string) []string {
	return strings.Fields(strings.ToUpper(phrasePattern.FindString(text)))
}
