package upkeep

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"ldapd/internal/lab"
)

const untidyTables = `# Who may dial in.
[[group]]
adopt = "cn=vpn,ou=groups,dc=example,dc=com"   # since 2019
rule  = 'title in ("Seller") or organization <= "team1"'
include = [
    # For the audit.
    { user = "lapsed", until = 2020-01-01 }, # over
    "renamed", # asked twice
    "seller",
    "deleted",
    "inactive",
    "clerk",
]
exclude = ["banned", "needless", { user = "fraud", reason = "case 7" }, "typo", "dismissed", "suspended"]
`

const tidyTables = `# Who may dial in.
[[group]]
adopt = "cn=remote,ou=groups,dc=example,dc=com"   # since 2019
rule  = 'title in ("Seller") or organization <= "crew"'
include = [
    # For the audit.
    { user = "married", id = "%s" }, # asked twice
    { user = "clerk", id = "%s" },
]
exclude = [{ user = "banned", id = "%s" }, { user = "fraud", id = "%s", reason = "case 7" }, "typo", { user = "suspended", id = "%s" }]
`

func TestTidyMendsTheFilesAndChangesNobodysAccess(t *testing.T) {
	asIs := func(text string) string { return text }
	for name, encode := range map[string]func(string) string{
		"plain": asIs,
		"notepad": func(text string) string {
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
			return wide
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			for login := range strings.FieldsSeq("lapsed renamed deleted inactive clerk needless fraud") {
				s.hire(login)
			}
			for login := range strings.FieldsSeq("seller banned dismissed suspended") {
				s.hire(login, "title", "Seller")
			}
			s.store(group("vpn"), person("seller"))
			require.NoError(t, os.Mkdir(s.path("groups"), 0o755))
			file := lab.WriteFile(t, s.path("groups"), "vpn.toml", encode(untidyTables))
			require.NoError(t, os.Chmod(file, 0o640))
			s.configure("")
			ldapd := lab.StartLdapd(t, s.config(""))

			s.rename(person("renamed"), "uid=married")
			s.rename(group("vpn"), "cn=remote")
			s.rename("ou=team1,ou=division1,"+lab.People, "ou=crew")
			for _, login := range []string{"deleted", "dismissed"} {
				require.NoError(t, s.admin.Del(ldap.NewDelRequest(person(login), nil)))
			}
			s.hire("deleted") // the next holder of the login
			lab.Replace(t, s.admin, person("suspended"), "exActive", "FALSE")
			lab.Replace(t, s.admin, person("inactive"), "exActive", "FALSE")
			s.awaitOutput("they are inactive", "history")

			require.Contains(t, s.run("tidy"), "would change nobody's access")
			require.Equal(t, encode(untidyTables), lab.ReadFile(t, file))
			s.run("tidy", "--write")
			want := fmt.Sprintf(tidyTables, s.id(person("married")), s.id(person("clerk")), s.id(person("banned")), s.id(person("fraud")), s.id(person("suspended")))
			require.Equal(t, encode(want), lab.ReadFile(t, file))
			info, err := os.Stat(file)
			require.NoError(t, err)
			require.EqualValues(t, 0o640, info.Mode().Perm())
			require.Contains(t, s.run("tidy", "--write"), "There is nothing to edit.")

			history := s.run("history")
			ldapd.Reload(t, s.config(""))
			ldapd.Stop()
			require.Equal(t, strings.ReplaceAll(history, " vpn  ", " remote  "), s.run("history"), "nobody joined or left")
			require.Len(t, s.review()["remote"], 3)
		})
	}
}

func TestTidyLeavesWhatItCannotJudge(t *testing.T) {
	s := newSite(t)
	hidden := s.hire("hidden", "title", "Seller")
	s.hire("ann", "title", "Seller")
	tables := fmt.Sprintf(`[[group]]
name = "broken"
rule = 'organization <= "nowhere"'
exclude = ["ann"]
[[group]]
name = "sellers"
rule = 'title in ("Seller")'
exclude = [{ user = "hidden", id = %q }]
`, s.id(hidden))
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(hidden, "uid=hidden", true, lab.Suffix)))
	s.configure(tables)
	out := s.run("tidy", "--write")
	require.Contains(t, out, "finds an error in the group")
	require.Contains(t, out, "may be one again")
	require.Equal(t, s.config(tables), lab.ReadFile(t, s.path("ldapd.toml")))
}

func TestTidyWithoutTheStateKeepsAnIncludeThatMayFollowARename(t *testing.T) {
	s := newSite(t)
	s.hire("married")
	s.configure("[[group]]\nname = 'picked'\ninclude = ['maiden']\n")
	require.Contains(t, s.run("tidy", "--write"), "may mean someone who was renamed")
	require.Contains(t, lab.ReadFile(t, s.path("ldapd.toml")), "maiden")
}

func TestTidyLiftsNoBanOfALeaver(t *testing.T) {
	s := newSite(t)
	s.hire("ann", "title", "Seller")
	s.hire("fraud", "title", "Seller", "exActive", "FALSE")
	s.configure(`[[group]]
name = "barred"
include = ["fraud"]
[[group]]
name = "all-barred"
rule = 'group in ("barred")'
[[group]]
name = "sellers"
rule = 'title in ("Seller") and group not in ("all-barred")'
[[group]]
name = "guests"
include = ["fraud"]
[[group]]
name = "wifi"
rule = 'group in ("guests")'
`)
	s.run("tidy", "--write")
	lab.Replace(t, s.admin, person("fraud"), "exActive")
	require.ElementsMatch(t, []string{"barred", "all-barred"}, s.groupsOf("fraud"))
}

func TestTidyKeepsAnExcludeThatOnlyLooksNeedless(t *testing.T) {
	s := newSite(t, "access to dn.exact="+person("banned")+" attrs=title by * none")
	s.hire("banned", "title", "Seller")
	s.hire("untitled")
	s.configure("[[group]]\nname = 'sellers'\nrule = 'title in (\"Seller\")'\nexclude = ['banned', 'untitled']\n")
	s.run("tidy", "--write")
	require.Contains(t, lab.ReadFile(t, s.path("ldapd.toml")), fmt.Sprintf("exclude = [{ user = 'banned', id = %q }]", s.id(person("banned"))))
}
