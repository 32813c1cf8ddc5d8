package clients

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestPostfix(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.Postfix)
	site, r := startSite(t), readRecipe(t, "postfix")
	host := lab.StartHost(t, map[string]string{
		"postfix/ldap-lists.cf":  r.blockFor(site.Ldapd, site.Ldapd.TLS.CAFile),
		"postfix/main.cf":        r.blocks()[1] + "myhostname = mail.example.com\ninet_protocols = ipv4\ncompatibility_level = 3.6\n",
		"postfix/dynamicmaps.cf": "ldap postfix-ldap.so dict_ldap_open\n",
		"postfix/master.cf":      "",
		"passwd":                 "root:x:0:0::/:\nnobody:x:65534:65534::/:\npostfix:x:101:101::/:\n",
		"group":                  "postfix:x:101:\npostdrop:x:102:\n",
	}, "exec sleep infinity")
	table := strings.TrimSpace(host.Command("/usr/sbin/postconf", "-h", "virtual_alias_maps").Run(t))
	expand := func(address string) string {
		output, _ := host.Command("/usr/sbin/postmap", "-q", address, table).Output(t)
		return strings.TrimSpace(output)
	}

	for list, group := range map[string]string{"sales": sales, "sales-managers": managers} {
		stored := site.Dial(t, lab.App).Do(probe.Find(lab.People, "(memberOf="+group+")", "mail")).Values("mail")
		require.ElementsMatch(t, stored, strings.Split(expand(list+"@lists.example.com"), ","))
	}
	require.Empty(t, expand("nobody@lists.example.com"))
	require.Contains(t, expand("sales@lists.example.com"), "sato@example.com")
	leaveSales(t, site)
	require.NotContains(t, expand("sales@lists.example.com"), "sato@example.com")
	site.Ldapd.Kill()
	require.Contains(t, expand("sales@lists.example.com"), "query error")
}
