package console

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/rules"
)

func results(syntax, rule string) string {
	return address("/workbench/results", "syntax", syntax, "rule", rule)
}

// The configured groups read few attributes, so most of these rules need a copy of the directory.
func TestWorkbenchInEveryLanguage(t *testing.T) {
	t.Parallel()
	v := start(t, options{properties: lab.ExampleLanguages(t)}).signedIn(lab.Sato)
	tried := map[string]int{}
	for _, example := range lab.ExampleRules(t) {
		if tried[example.Syntax] < 3 && len(example.Members) > 0 {
			tried[example.Syntax]++
			sheet := v.sheet(address("/workbench.csv", "syntax", example.Syntax, "rule", example.Rule))
			assert.ElementsMatch(t, example.Members, column(sheet, 1), example.Rule)
		}
	}
	assert.Len(t, tried, len(rules.Syntaxes()))
}

func TestWorkbenchMarksErrors(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).signedIn(lab.Sato)
	answer := v.get(results("cybozu", "title in (\"花子\")\r\nand titel in (\"x\")"))
	assert.Contains(t, answer.body, "\nand <mark class=\"error\">titel</mark> in")
	assert.Contains(t, answer.text(), `Error at line 2, column 5: there is no property or attribute "titel" did you mean "title"?`)
	assert.NotContains(t, answer.text(), "[[group]]")

	assert.Contains(t, v.get(results("cybozu", "title in (")).body, `title in (<mark class="error"></mark>`)
	assert.Regexp(t, `Error.*: there is no rule language "klingon"`, v.get(results("klingon", "x")).text())
	assert.Contains(t, v.get(results("cybozu", "title in (\"\xff")).text(), "Error")
}

func TestPasswordsCannotBeProbed(t *testing.T) {
	t.Parallel()
	s := start(t, options{access: "access to attrs=userPassword by dn.exact=" + lab.Service.DN + " read by * break"})
	v := s.signedIn(lab.Sato)
	for _, c := range [][2]string{
		{"cybozu", `userPassword in ("sato-secret")`},
		{"entra", `user.userPassword -startsWith "s"`},
		{"knox", `user.manager.userPassword != null`},
		{"ldap", `(userPassword=sato-secret)`},
		{"ldap", `(USERPASSWORD;binary=*)`},
		{"ldap", `(2.5.4.35=sato-secret)`},
		{"ldap", `(userPassword:octetStringMatch:=sato-secret)`},
		{"memority", `userPassword STARTS WITH 's'`},
		{"scim", `password eq "sato-secret"`},
		{"veza", `userPassword pr`},
	} {
		assert.Regexp(t, `Error at line 1.*: .*password`, v.get(results(c[0], c[1])).text())
		assert.Equal(t, http.StatusConflict, v.get(address("/workbench.csv", "syntax", c[0], "rule", c[1])).code, c[1])
		assert.NotRegexp(t, `(?i)"(user)?password"`, v.get("/workbench/vocabulary?syntax="+c[0]).body)
	}
	v.await(results("ldap", `(:octetStringMatch:=sato-secret)`), http.StatusOK, "nobody matches it") // it tries every attribute
}

func TestWorkbenchTellsWhatAnotherNameOrAReloadLoses(t *testing.T) {
	t.Parallel()
	secret := filepath.Join(lab.Dir(t), "secret")
	require.NoError(t, os.WriteFile(secret, []byte(strings.Repeat("s", 32)), 0o600))
	v := start(t, options{more: withState(t) + fmt.Sprintf("[[notify]]\nurl = 'http://%s'\nsecret_file = %q\ngroups = ['sales']\n", lab.FreeAddr(t), secret)}).signedIn(lab.Sato)
	assert.NotContains(t, v.await(address("/workbench", "from", virtual("sales"), "check", ""), http.StatusOK, "Checked").text(), "Warning")
	assert.Contains(t, v.get(address("/workbench", "from", virtual("sales"), "name", "selling", "check", "")).text(), `no group is named "sales"`)
	assert.Contains(t, v.get(address("/workbench", "from", virtual("removed"), "rule", `user in ("sato")`)).text(), "no longer has a table for "+virtual("removed"))
}
