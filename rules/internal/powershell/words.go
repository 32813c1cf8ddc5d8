package powershell

import (
	"ldapd/internal/common/directory"
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// The commands, and the present.
const (
	users     = "Get-ADUser"
	computers = "Get-ADComputer"
	now       = "Get-Date"
)

var (
	doubleQuoted = scan.Quoting{Quote: '"', Escape: '`', Also: "$"}
	singleQuoted = scan.Quoting{Quote: '\'', Doubled: true}
)

var (
	selectingParameters = []string{"Filter", "LDAPFilter", "SearchBase", "SearchScope", "Identity", "ResultSetSize"}
	// These say how to connect and what to show, not who.
	idleParameters = []string{
		"Properties", "ResultPageSize", "Server", "Credential", "AuthType",
		"ErrorAction", "ErrorVariable", "WarningAction", "WarningVariable", "OutVariable",
	}
	idleSwitches     = []string{"Verbose", "Debug"}
	parameterAliases = map[string]string{"property": "Properties", "ea": "ErrorAction", "ev": "ErrorVariable", "wa": "WarningAction", "ov": "OutVariable"}
)

// operator is a test, or a matching rule of LDAP.
type operator struct {
	name    string
	op      tree.Op
	negated bool
	rule    string
}

var operators = []operator{
	{name: "eq", op: tree.Equal},
	{name: "ne", op: tree.Equal, negated: true},
	{name: "like", op: tree.Like},
	{name: "notlike", op: tree.Like, negated: true},
	{name: "le", op: tree.LessOrEqual},
	{name: "gt", op: tree.LessOrEqual, negated: true},
	{name: "ge", op: tree.GreaterOrEqual},
	{name: "lt", op: tree.GreaterOrEqual, negated: true},
	{name: "approx", op: tree.Equal},
	{name: "band", rule: directory.RuleBitAnd},
	{name: "bor", rule: directory.RuleBitOr},
	{name: "recursivematch", rule: directory.RuleInChain},
}

// shift is a method that moves a date, and what stands around its count in an ISO 8601 duration.
type shift struct{ method, before, after string }

var shifts = []shift{
	{"AddYears", "P", "Y"}, {"AddMonths", "P", "M"}, {"AddDays", "P", "D"},
	{"AddHours", "PT", "H"}, {"AddMinutes", "PT", "M"}, {"AddSeconds", "PT", "S"},
}

// scopes are the values of -SearchScope, in the order of their numbers.
var scopes = []string{directory.ScopeBase: "Base", directory.ScopeOne: "OneLevel", directory.ScopeSubtree: "Subtree"}

var foreignLogic = scan.Foreign{"&&": "-and", "&": "-and", "||": "-or", "!": "-not", "and": "-and", "or": "-or", "not": "-not"}

var foreignOperators = scan.Foreign{
	"=": "-eq", "==": "-eq", "!=": "-ne", "<>": "-ne", "<": "-lt", "<=": "-le", ">": "-gt", ">=": "-ge",
	"match": "-like, with * for any text", "notmatch": "-notlike, with * for any text",
	"contains": "-eq, which tests each value", "notcontains": "-not before a test with -eq",
	"in": "-eq for each value, with -or between them", "notin": "-ne for each value, with -and between them",
}
