package builder

import (
	"strings"

	"ldapd/internal/common/directory"
)

// dialect is how one language spells simple rules.
type dialect struct {
	prefix  string              // of a user's properties
	forms   map[Operator]string // with $P for the property and $V for the escaped value
	escape  func(value string) string
	and, or func(terms []string) string
}

var (
	escapeDouble = strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace
	escapeSingle = strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace

	scim = dialect{
		forms: map[Operator]string{
			Is: `$P eq "$V"`, IsNot: `$P ne "$V"`, StartsWith: `$P sw "$V"`, Contains: `$P co "$V"`,
			AtLeast: `$P ge "$V"`, AtMost: `$P le "$V"`, IsSet: `$P pr`,
		},
		escape: escapeDouble, and: infix("and"), or: infix("or"),
	}
)

var dialects = map[string]dialect{
	"cybozu": {
		forms: map[Operator]string{
			Is: `$P in ("$V")`, IsNot: `$P not in ("$V")`, AtLeast: `$P >= "$V"`, AtMost: `$P <= "$V"`, Within: `$P <= "$V"`,
		},
		escape: escapeDouble, and: infix("and"), or: infix("or"),
	},
	"entra": {
		prefix: "user.",
		forms: map[Operator]string{
			Is: `$P -eq "$V"`, IsNot: `$P -ne "$V"`, StartsWith: `$P -startsWith "$V"`, Contains: `$P -contains "$V"`,
			AtLeast: `$P -ge "$V"`, AtMost: `$P -le "$V"`, IsSet: `$P -ne null`,
		},
		escape: strings.NewReplacer("`", "``", `"`, "`\"", `'`, `''`).Replace, and: infix("-and"), or: infix("-or"),
	},
	"knox": {
		prefix: "user.",
		forms: map[Operator]string{
			Is: `$P == '$V'`, IsNot: `$P != '$V'`, StartsWith: `Utils.startsWith($P, '$V')`, Contains: `Utils.contains($P, '$V')`,
			AtLeast: `$P >= '$V'`, AtMost: `$P <= '$V'`, IsSet: `$P != null`,
		},
		escape: escapeSingle, and: infix("&&"), or: infix("||"),
	},
	"ldap": {
		forms: map[Operator]string{
			Is: `($P=$V)`, IsNot: `(!($P=$V))`, StartsWith: `($P=$V*)`, Contains: `($P=*$V*)`,
			AtLeast: `($P>=$V)`, AtMost: `($P<=$V)`, IsSet: `($P=*)`,
		},
		escape: directory.EscapeFilterValue, and: prefix("&"), or: prefix("|"),
	},
	"memority": {
		forms: map[Operator]string{
			Is: `$P = '$V'`, IsNot: `$P != '$V'`, StartsWith: `$P STARTS WITH '$V'`, Contains: `$P CONTAINS '$V'`,
			AtLeast: `$P >= '$V'`, AtMost: `$P <= '$V'`, Within: `$P <<= '$V'`, IsSet: `$P IS NOT NULL`,
		},
		escape: escapeSingle, and: infix("AND"), or: infix("OR"),
	},
	"powershell": {
		forms: map[Operator]string{
			Is: `$P -eq '$V'`, IsNot: `-not ($P -eq '$V')`, StartsWith: `$P -like '$V*'`, Contains: `$P -like '*$V*'`,
			AtLeast: `$P -ge '$V'`, AtMost: `$P -le '$V'`, IsSet: `$P -like '*'`,
		},
		escape: strings.NewReplacer(`\`, `\5c`, `*`, `\2a`, `'`, `''`).Replace, and: infix("-and"), or: infix("-or"),
	},
	"scim": scim,
	"veza": scim,
}

func infix(word string) func([]string) string {
	return func(terms []string) string { return strings.Join(terms, " "+word+" ") }
}

func prefix(sign string) func([]string) string {
	return func(terms []string) string { return "(" + sign + strings.Join(terms, "") + ")" }
}
