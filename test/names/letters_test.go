package names

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"golang.org/x/text/unicode/norm"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// pairs returns every step-th character that has other forms, with each of them.
func pairs(step int) (all [][2]string) {
	count := 0
	for r := rune(0xa1); r < 0x20000; r++ {
		one := string(r)
		forms := []string{one, strings.ToLower(one), strings.ToUpper(one), norm.NFD.String(one), norm.NFKC.String(one), directory.Normalize(one)}
		slices.Sort(forms)
		forms = slices.DeleteFunc(slices.Compact(forms), func(form string) bool { return form == one || form == "" })
		if len(forms) == 0 || unicode.Is(unicode.Hangul, r) && r%97 != 0 {
			continue
		}
		if count++; count%step == 0 || r < 0x180 {
			for _, form := range forms {
				all = append(all, [2]string{one, form})
			}
		}
	}
	return all
}

// testLetters holds ldapd's tables of letters against the server's.
func (s site) testLetters(t *testing.T) {
	client := probe.Dial(t, s.Addr, s.admin)
	root := &directory.Entry{}
	for _, a := range client.Do(probe.Read("", "*", "+")).Entries[0].Attributes {
		root.Add(a.Name, a.Values...)
	}
	schema := directory.NewProfile(root, directory.Definitions{}).Schema
	var wrong []string
	for batch := range slices.Chunk(pairs(11), 100) {
		spell := func(i, side int) string { return fmt.Sprintf("%d<%s>", i, batch[i][side]) }
		var values []string
		for i := range batch {
			values = append(values, spell(i, 0))
		}
		lab.Replace(t, s.conn, unit, "postOfficeBox", values...)
		for i, pair := range batch {
			search := probe.Find(unit, "(postOfficeBox="+directory.EscapeFilterValue(spell(i, 1))+")", "1.1").In(probe.Base)
			same := len(client.Do(search).Entries) == 1
			sameKey := directory.MustDN(userDN(spell(i, 0))).Equal(directory.MustDN(userDN(spell(i, 1))))
			if schema.SameText(spell(i, 0), spell(i, 1)) != same || sameKey && !same {
				wrong = append(wrong, fmt.Sprintf("%+q: %t", pair, same))
			}
		}
	}
	assert.Empty(t, wrong, "%d pairs, with whether the server takes them for the same", len(wrong))
}
