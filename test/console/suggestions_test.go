package console

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"ldapd/internal/lab"
)

// driftedGroup lists the example's sales, but for Sato and with U005. Its name is markup.
func driftedGroup(t *testing.T) string {
	t.Helper()
	ldif := "\ndn: cn" + strings.TrimPrefix(strings.Replace(hostileUnit, lab.People, lab.RealBase, 1), "ou") +
		"\nobjectClass: groupOfNames\ncn: " + markup + "\nmember: " + lab.U005.DN + "\n"
	for _, dn := range lab.ExampleGroups(t)[0].Members {
		if dn != lab.Sato.DN {
			ldif += "member:: " + base64.StdEncoding.EncodeToString([]byte(dn)) + "\n"
		}
	}
	return ldif
}

func (b *tab) followASuggestion() {
	b.follow(`nav [href="/suggestions"]`)
	b.await("tbody tr:first-child", `organization <= "sales00" 25 2 92%`)
	b.await("tbody tr:last-child", "None: ")
	b.follow("tbody a")
	b.await("#rule", `organization <= "sales00"`)
	b.await("#toml", `" }, # fails organization <= "sales00": has "europe" ] exclude = [ { user = "sato", id = "`)
	b.await("#toml", `include = [ { user = "u005", id = "`)

	b.typeIn("#rule", kb.End+` and user not in ("sato")`)
	b.await("#toml", "leaves 1 to include and 0 to exclude. [[group]] adopt = ")
}
