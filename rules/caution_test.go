package rules_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/rules/internal/ruletest"
)

// wantCautions takes rules that show with « and » what their one caution points at, or have none.
func wantCautions(t *testing.T, d *ruletest.Directory, syntax string, table map[string]string) {
	t.Helper()
	for marked, want := range table {
		text := strings.NewReplacer("«", "", "»", "").Replace(marked)
		cautions := d.MustBind(t, syntax, text).Cautions
		if text == marked {
			require.Empty(t, cautions, text)
			continue
		}
		require.Len(t, cautions, 1, text)
		c := cautions[0]
		require.Equal(t, marked, text[:c.Start]+"«"+text[c.Start:c.End]+"»"+text[c.End:])
		require.Contains(t, c.Error(), want)
	}
}

func TestQuantifierThatRunsOn(t *testing.T) {
	d := ruletest.New(t, "dn: uid=off,dc=example,dc=com\nobjectClass: inetOrgPerson\nuid: off\nexActive: FALSE\n")
	const runsOn = `user.mail -all (_ -notContains "x") -and (user.accountEnabled -eq true)`
	require.Equal(t, []string{"off"}, d.Select(t, "entra", runsOn))
	_, mended, _ := strings.Cut(d.MustBind(t, "entra", runsOn).Cautions[0].Suggestion, "write ")
	require.Equal(t, `(user.mail -all (_ -notContains "x")) -and (user.accountEnabled -eq true)`, mended)
	require.Empty(t, d.Select(t, "entra", mended))

	wantCautions(t, d, "entra", map[string]string{
		mended: "",
		`«user.mail -all _ -ne "x"» -and user.city -eq "a"`:                       "no value passes",
		`«user.mail -all (_ -ne "x") -and (_ -ne "y")» -and user.city -eq "a"`:    "no value passes",
		`«user.mail -all (_ -ne "x")» -and user.city -eq "a" -or user.sn -eq "b"`: "no value passes",
		`«user.mail -any (_ -eq "x")» -or user.city -eq "a"`:                      "no value fails",
		`«user.mail -any (_ -eq "x" -and user.sn -eq "b")» -or user.city -eq "a"`: "no value fails",
		`(«user.mail -any (_ -eq "x")» -or user.tags -any (_ -eq "a"))`:           "no value fails",
		`-not «user.mail -any (_ -eq "x")» -and user.city -eq "a"`:                "negated with it",
		`user.sn -eq "b" -and «user.mail -all (_ -eq "x")» -or user.city -eq "a"`: "the terms before it",
		`user.sn -eq "b" -and (user.mail -all (_ -eq "x") -or user.city -eq "a")`: "",
		`-not (user.mail -any (_ -eq "x") -and user.city -eq "a")`:                "",
		`user.mail -any (_ -eq "x") -and user.city -eq "a"`:                       "",
		`user.mail -all (_ -eq "x") -or user.city -eq "a"`:                        "",
		`user.mail -any (_ -eq "x") -or (_ -eq "y")`:                              "",
		`user.mail -all (_ -ne "x" -and user.city -eq "a")`:                       "",
	})
	wantCautions(t, d, "scim", map[string]string{`not (emails[type eq "work"].value co "x") and emails[type eq "a" or type eq "b"]`: ""})
}

func TestPatternsThatGoReadsDifferently(t *testing.T) {
	wantCautions(t, ruletest.New(t, ""), "entra", map[string]string{
		`user.sn -match «"^\w+$"»`:             `[\pL\pN_]`,
		`user.tags -any (_ -notMatch «"\W"»)`:  `[\pL\pN_]`,
		`user.sn -match «"\bÖl"»`:              `edge of a word`,
		`user.sn -match «"(café)\b"»`:          `edge of a word`,
		`user.sn -match «"[a-z-[aeiou]]"»`:     `subtracted`,
		`user.sn -match "^[\pL\pN_]+ \d+$"`:    "",
		`user.sn -match "CORP\\walter"`:        "",
		`user.sn -match "[a-z]-[0-9]"`:         "",
		`user.jobTitle -notMatch "\bIntern\b"`: "",
		`user.sn -eq "CORP\walter"`:            "",
	})
}

func TestControlCharactersInValues(t *testing.T) {
	d := ruletest.New(t, "")
	for syntax, table := range map[string]map[string]string{
		"entra":    {"user.jobTitle -notMatch «\"\bIntern\b\"»": "a backspace", "user.sn -match \"a\tb\"": "", "user.sn\t-eq\n\"a\"": ""},
		"cybozu":   {"title not in («\"CORP\tom\"»)": "a tab"},
		"knox":     {"user.title != «'CORP\fred'»": "a form feed"},
		"ldap":     {"(!«(title=CORP\robert*)»)": "a carriage return", `(title=a\0ab)`: "", "(&\n\t(title=a)\n)": ""},
		"memority": {"title != «'CORP\bob'»": "a backspace"},
		"scim":     {`title ne «"CORP\nancy"»`: "in this language", `title eq "a\u000ab"`: "", `street eq "a\r\nb"`: "", `title eq "CORP\\bob"`: ""},
		"veza":     {"title ne «\"Field\nSales\"»": "a line break"},
	} {
		wantCautions(t, d, syntax, table)
	}
}
