package scim

import (
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Strings are JSON's.
var quoting = scan.Quoting{Quote: '"', Escape: '\\', Controls: true}

type operator struct {
	name    string
	op      tree.Op
	negated bool
}

var operators = []operator{
	{"eq", tree.Equal, false},
	{"ne", tree.Equal, true},
	{"co", tree.Contains, false},
	{"sw", tree.StartsWith, false},
	{"ew", tree.EndsWith, false},
	{"pr", tree.Present, false},
	{"gt", tree.Greater, false},
	{"ge", tree.GreaterOrEqual, false},
	{"lt", tree.Less, false},
	{"le", tree.LessOrEqual, false},
}

var foreignLogic = scan.Foreign{"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not (...)"}

var foreignComparisons = scan.Foreign{
	"=": "eq", "==": "eq", "equals": "eq", "!=": "ne", "<>": "ne", "neq": "ne",
	">": "gt", ">=": "ge", "gte": "ge", "<": "lt", "<=": "le", "lte": "le",
	"contains": "co", "startswith": "sw", "endswith": "ew", "present": "pr",
	"in": `one eq for each value, joined by "or"`,
}
