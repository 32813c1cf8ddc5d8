package adopt

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// 389 has the groups around a group in memberOf too.
func TestAgainst389(t *testing.T) {
	t.Parallel()
	var twins [2]*lab.Dirsrv
	for i := range twins {
		twins[i] = lab.StartDirsrv(t, lab.DirsrvOptions{Plugins: lab.ContentSync})
		populate(t, twins[i].Dial(t, lab.Admin), i == 1)
	}
	config := lab.Config{URLs: []string{twins[0].URL()}, More: tables}.TOML(t)
	ldapd := lab.StartLdapd(t, config)
	agree(t, probe.DialBoth(t, ldapd.Addr, twins[1].Addr, lab.App), unpaged(slapdRequests()))

	out, _ := lab.RunLdapd(t, config, "preview", "--syntax", "ldap", "--rule", term("memberOf", group("staff")))
	require.Regexp(t, `4 members\n  ann .*\n  bob .*\n  ed .*\n  mueller `, out)

	out, status := applyAs(t, config, lab.Admin)
	require.Equal(t, 0, status, out)
	requireRuled(t, probe.Dial(t, twins[0].Addr, lab.App))
}

// unpaged spares version 2.3.1, which can hang when pages follow each other at once.
func unpaged(requests []probe.Request) []probe.Request {
	for i, request := range requests {
		if search, ok := request.(probe.Search); ok {
			requests[i] = search.Paged(0)
		}
	}
	return requests
}
