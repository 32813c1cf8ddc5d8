package knox

import (
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Strings take either quote, and Java's escapes. The first is the one printed.
var quotings = []scan.Quoting{
	{Quote: '\'', Escape: '\\', Controls: true},
	{Quote: '"', Escape: '\\', Controls: true},
}

type comparison struct {
	symbol string
	// onDates is the name of the comparison in dateCompare, if it has one.
	onDates string
	// mirrored is op with its sides swapped.
	op, mirrored tree.Op
	negated      bool
}

// comparisons lists longer symbols first.
var comparisons = []comparison{
	{"==", "", tree.Equal, tree.Equal, false},
	{"!=", "", tree.Equal, tree.Equal, true},
	{"<=", "LE", tree.LessOrEqual, tree.GreaterOrEqual, false},
	{">=", "GE", tree.GreaterOrEqual, tree.LessOrEqual, false},
	{"<", "LT", tree.Less, tree.Greater, false},
	{">", "GT", tree.Greater, tree.Less, false},
}

// utils starts the name of every function.
const utils = "Utils."

type function struct {
	name    string
	takes   parameters
	op      tree.Op
	negated bool
}

// parameters are what a function takes after its property, as errors show them.
type parameters string

const (
	nothing        parameters = ""
	oneValue       parameters = ", 'value'"
	anyValues      parameters = ", ['value', ...]"
	dayOrderOffset parameters = ", 'YYYY-MM-DD', 'GT', offset"
)

const dateCompare = "dateCompare"

var functions = []function{
	{"arraysIn", anyValues, tree.Equal, false},
	{"arraysNotIn", anyValues, tree.Equal, true},
	{"startsWith", anyValues, tree.StartsWith, false},
	{"notStartsWith", anyValues, tree.StartsWith, true},
	{"contains", oneValue, tree.Contains, false},
	{"notContains", oneValue, tree.Contains, true},
	{"isBlank", nothing, tree.Present, true},
	{"isNotBlank", nothing, tree.Present, false},
	{name: dateCompare, takes: dayOrderOffset},
}

var methodNames = []string{
	tree.Replace: "replace", tree.Substring: "substring", tree.Trim: "trim",
	tree.Lower: "toLowerCase", tree.Upper: "toUpperCase",
}

var foreign = scan.Foreign{
	"and": "&&", "&": "&&", "or": "||", "|": "||", "not": "!",
	"=": "==", "===": "==", "eq": "==", "<>": "!=", "!==": "!=", "ne": "!=", "=>": ">=", "=<": "<=",
	"in": "Utils.arraysIn(property, ['a', 'b'])", "contains": "Utils.contains(property, 'text')",
}

// foreignMethods are Java's tests on strings, with what stands for them here.
var foreignMethods = map[string]string{
	"equals":           "property == 'text'",
	"equalsIgnoreCase": "property.toLowerCase() == 'text'",
	"contains":         "Utils.contains(property, 'text')",
	"startsWith":       "Utils.startsWith(property, 'text')",
	"isEmpty":          "Utils.isBlank(property)",
}
