package sheet

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestInert(t *testing.T) {
	for value, want := range map[string]string{
		"":                     "",
		"Anne-Marie a@b 1+1=2": "Anne-Marie a@b 1+1=2",
		"uid=a,ou=b":           "uid=a,ou=b",
		"=1+1":                 "'=1+1",
		"+1":                   "'+1",
		"-1":                   "'-1",
		"@SUM(A1)":             "'@SUM(A1)",
		"＝1":                   "'＝1",
		" \t\u200b=1":          " \t\u200b'=1",
		`"=1"`:                 `"'=1"`,
		"a;=1,+2\t-3\r@4\n=5":  "a;'=1,'+2\t'-3\r'@4\n'=5",
	} {
		assert.Equal(t, want, inert(value))
	}
}
