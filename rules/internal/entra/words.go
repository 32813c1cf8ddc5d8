package entra

import (
	"sync"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

var (
	doubleQuoted = scan.Quoting{Quote: '"', Escape: '`'}
	singleQuoted = scan.Quoting{Quote: '\'', Doubled: true}
)

type comparison struct {
	name          string
	op            tree.Op
	negated, list bool
}

var comparisons = []comparison{
	{name: "eq", op: tree.Equal},
	{name: "ne", op: tree.Equal, negated: true},
	{name: "in", op: tree.Equal, list: true},
	{name: "notIn", op: tree.Equal, negated: true, list: true},
	{name: "startsWith", op: tree.StartsWith},
	{name: "notStartsWith", op: tree.StartsWith, negated: true},
	{name: "endsWith", op: tree.EndsWith},
	{name: "notEndsWith", op: tree.EndsWith, negated: true},
	{name: "contains", op: tree.Contains},
	{name: "notContains", op: tree.Contains, negated: true},
	{name: "match", op: tree.Matches},
	{name: "notMatch", op: tree.Matches, negated: true},
	{name: "le", op: tree.LessOrEqual},
	{name: "ge", op: tree.GreaterOrEqual},
}

// operatorNames returns whatever may follow a property, with hyphens.
var operatorNames = sync.OnceValue(func() []string {
	var names []string
	for _, c := range comparisons {
		names = append(names, "-"+c.name)
	}
	return append(names, "-any", "-all")
})

var foreignLogic = scan.Foreign{"&&": "-and", "&": "-and", "||": "-or", "|": "-or", "!": "-not"}

var foreignComparisons = scan.Foreign{
	"=": "-eq", "==": "-eq", "equals": "-eq", "!=": "-ne", "<>": "-ne", "<=": "-le", ">=": "-ge",
	"lt": "-le, or -not before -ge", "<": "-le, or -not before -ge",
	"gt": "-ge, or -not before -le", ">": "-ge, or -not before -le",
	"like": "-startsWith, -contains or -match", "notlike": "-notStartsWith, -notContains or -notMatch",
	"not": "-ne, or -not before the whole condition",
}
