package config

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEditsKeepTheLayout(t *testing.T) {
	const head, id = "[users]\nbase = 'dc=x'\n[groups]\nbase = 'dc=y'\n[[group]]\nname = 'g'\nrule = 'l in (\"a\")'\n", `"00000000-0000-0000-0000-000000000001"`
	for _, tc := range []struct {
		before, after string
		remove        []int
		renamed       int // counted from 1
	}{
		{`include = ["a", "b", "c"] # why`, `include = ["b", "c"] # why`, []int{0}, 0},
		{`include = ["a", "b", "c"]`, `include = ["a"]`, []int{1, 2}, 0},
		{`include = [ "a","b" ]  # why`, `include = []  # why`, []int{0, 1}, 0},
		{`include = "a"`, `include = []`, []int{0}, 0},
		{`include = 'a'`, `include = { user = "z", id = ` + id + ` }`, nil, 1},
		{`include = ["a", "b"]`, `include = [{ user = "z", id = ` + id + ` }]`, []int{1}, 1},
		{`include = [{until=2020-01-01,user="a"}]`, `include = [{until=2020-01-01,user="z", id = ` + id + `}]`, nil, 1},
		{"include = [\n  # team\n  'a', # gone\n\t'b' # stays\n]\n", "include = [\n  # team\n\t'b' # stays\n]\n", []int{0}, 0},
		{"include = [\n  'a', # gone\n  'b',\n]\n", "include = []\n", []int{0, 1}, 0},
		{"include = [\n  # team\n  'a',\n]\n", "include = [\n  # team\n]\n", []int{0}, 0},
		{"include = [ 'a'\n  , 'b'\n  ]\n", "include = [ \n  'b'\n  ]\n", []int{0}, 0},
		{"include = [\n  { user = 'a', reason = '''x\n# y''' }, 'b',\n]\n", "include = [\n  'b',\n]\n", []int{0}, 0},
		{
			"[[group.include]]\nuser = 'a'\nuntil = 2020-01-01 # old\n# next\n[[group.include]]\n  user = 'b' # who",
			"# next\n[[group.include]]\n  user = \"z\" # who\n  id = " + id, []int{0}, 2,
		},
		{"include.user = 'a'\n", "include.user = \"z\"\ninclude.id = " + id + "\n", nil, 1},
		{"include.user = 'a'\ninclude.reason = 'x'\n", "", []int{0}, 0},
	} {
		cfg, err := ParseFor(ToReadLDIF, "ldapd.toml", head+tc.before)
		require.NoError(t, err, tc.before)
		editor := cfg.Edit()
		if tc.renamed > 0 {
			editor.SetException(&cfg.Group[0], "include", tc.renamed-1, `"z"`, id)
		}
		editor.RemoveExceptions(&cfg.Group[0], "include", tc.remove)
		require.Equal(t, head+tc.after, editor.texts()["ldapd.toml"], tc.before)
		_, err = editor.Result(ToReadLDIF)
		require.NoError(t, err, tc.before)
	}
}
