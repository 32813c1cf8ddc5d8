package access

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

type asked struct {
	Msg, Identity, Base, Scope, Filter, Attributes string
	Result, Entries                                int
}

func TestRequestsAreLoggedOnceAskedFor(t *testing.T) {
	t.Parallel()
	config := lab.Config{More: "[limits]\nfilter_depth = 3\n[log]\nformat = 'json'\n"}
	slapd, ldapd := start(t, lab.SlapdOptions{}, config)
	client := probe.Dial(t, ldapd.Addr, lab.App)
	client.Do(probe.Read(lab.Sato.DN))

	config.URLs, config.Groups, config.More = []string{slapd.URL()}, lab.ExampleGroups(t), config.More+"requests = true"
	ldapd.Reload(t, config.TOML(t))
	inSales := "(memberOf=" + sales + ")"
	client.Do(probe.Find(lab.People, inSales, "cn", "mail"))
	client.Do(probe.Compare(sales, "member", lab.U005.DN))
	client.Do(probe.Find(lab.People, "(!(!(!(!(cn=a)))))"))
	client.Do(probe.WhoAmI())
	client.Do(probe.Bind(lab.Anonymous))
	client.Do(probe.Read(""))
	client.Do(probe.Bind(lab.Sato))
	slapd.Pause()
	client.Send(probe.Abandon(client.Send(probe.Read(lab.Sato.DN))))
	ldapd.AwaitLog(`"result":118`, 1)

	var lines []asked
	for line := range strings.Lines(ldapd.Log()) {
		var a asked
		require.NoError(t, json.Unmarshal([]byte(line), &a), line)
		if a.Msg == "search" || a.Msg == "compare" {
			require.Regexp(t, `"client":"127.0.0.1:\d+".*"took":\d+`, line)
			lines = append(lines, a)
		}
	}
	require.Equal(t, []asked{
		{"search", lab.App.DN, lab.People, "sub", inSales, "cn,mail", 0, len(config.Groups[0].Members)},
		{Msg: "compare", Identity: lab.App.DN, Base: sales, Filter: "(member=" + lab.U005.DN + ")", Result: 5},
		{Msg: "search", Identity: lab.App.DN, Result: 11},
		{Msg: "search", Scope: "base", Filter: "(objectClass=*)", Entries: 1},
		{Msg: "search", Identity: lab.Sato.DN, Base: lab.Sato.DN, Scope: "base", Filter: "(objectClass=*)", Result: 118},
	}, lines)
}
