package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func groupTable(name string) string {
	return "[[group]]\nname = '" + name + "'\nrule = 'title in (\"a\")'\n"
}

// withFiles writes a configuration in a folder whose own name would be a pattern. Its faults leave that folder out.
func withFiles(t *testing.T, patterns string, files map[string]string) (names []string, faults string) {
	t.Helper()
	folder := filepath.Join(t.TempDir(), "etc [1]")
	files["ldapd.toml"] = strings.Replace(required, "[groups]\n", "[groups]\nfiles = "+patterns+"\n", 1) + groupTable("main")
	for name, text := range files {
		path := filepath.Join(folder, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	}
	c, err := LoadFor(ToReadLDIF, filepath.Join(folder, "ldapd.toml"))
	found := Faults(err)
	if err == nil {
		found = c.Warnings
		for _, group := range c.Group {
			names = append(names, group.Name)
		}
	}
	for _, fault := range found {
		faults += strings.ReplaceAll(fault.Error(), folder+"/", "") + "\n"
	}
	return names, faults
}

func TestFilesOfGroups(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(groupTable("wide"), "\n", "\r\n"))
	require.NoError(t, err)
	names, faults := withFiles(t, `["groups.d/*.toml", "groups.d/b.toml", "teams/*/groups.toml", "*.toml", "groups.d/*.tml"]`, map[string]string{
		"groups.d/b.toml": groupTable("b1") + groupTable("b2"), "groups.d/a.toml": wide, "groups.d/empty.toml": "# nothing yet",
		"groups.d/.#a.toml": "an editor's", "groups.d/a.toml~": "a backup", "groups.d/old.toml/c.toml": "in a folder",
		"teams/it/groups.toml": groupTable("it"), "teams/hr/notes.txt": "", "teams/README": "",
	})
	require.Equal(t, `ldapd.toml:5: groups.files: no file matches "groups.d/*.tml"`+"\n", faults)
	require.Equal(t, []string{"main", "wide", "b1", "b2", "it"}, names)
}

func TestFaultsNameTheirFile(t *testing.T) {
	_, faults := withFiles(t, `["g/*.toml", "lost/*.toml", "lost.toml", "g/[a"]`, map[string]string{
		"g/a.toml": groupTable("a") + "\n[[group]]\nname = 'x'\nrule = 'title inn (\"a\")'\nexclud = []\n",
		"g/b.toml": groupTable("A") + groupTable("main"),
		"g/c.toml": "[server]\nread_only = false\n",
		"g/d.toml": "\n[[group]\n",
		"g/e.toml": "# caf\xe9\n",
	})
	for _, want := range []string{
		`g/a.toml:7:15: group "x": `, `g/a.toml:8: group "x": exclud: unknown setting; did you mean "exclude"?`,
		`g/b.toml:2: group "A": name: already used by the group "a" on line 2 of g/a.toml`, `"main" on line 11 of ldapd.toml`,
		"g/c.toml:1: server: a file of groups.files holds only [[group]] tables", "g/d.toml:", "g/e.toml:1: ",
		"ldapd.toml:5: groups.files: cannot list the folder: open lost: ", `"g/[a" is not a valid pattern`,
		"lost.toml: cannot read this file of groups.files: ",
	} {
		require.Contains(t, faults, want)
	}
}
