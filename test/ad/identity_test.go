package ad

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func named(name string, account lab.Account) lab.Account {
	return lab.Account{DN: name, Password: account.Password}
}

func testBinds(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	client, direct := probe.Dial(t, ldapd.Addr, lab.Anonymous), probe.Dial(t, d.Addr, lab.Anonymous)
	for _, name := range []string{d.ann.DN, "ann@example.com", `EXAMPLE\ann`} {
		require.Zero(t, client.Do(probe.Bind(named(name, d.ann))).Code, name)
		require.Len(t, client.Do(probe.Read(virtualGroup)).Entries, 1, name)
	}
	anonymous := direct.Do(probe.Read(d.bob.DN))
	require.NotZero(t, anonymous.Code)

	for diagnostic, who := range map[string]lab.Account{"data 52e": {DN: "ann@example.com", Password: "wrong"}, "data 533": d.di} {
		require.Zero(t, client.Do(probe.Bind(d.app)).Code)
		got := client.Do(probe.Bind(who))
		require.Equal(t, direct.Do(probe.Bind(who)), got)
		require.Contains(t, got.Diagnostic, diagnostic)

		// Samba itself would still answer for the application.
		require.Equal(t, anonymous, client.Do(probe.Read(d.bob.DN)))
		require.Equal(t, anonymous, client.Do(probe.Read(virtualGroup)))
	}
	require.Equal(t, ldap.LDAPResultInvalidCredentials, client.Do(probe.Bind(lab.Account{DN: "\x00", Password: "\x00"})).Code)
}

func testReaders(t *testing.T, d *domain) {
	for reader, outsider := range map[string]lab.Account{d.ann.DN: d.cy, sales: d.bob, storedGroup: d.cy, virtualGroup: d.cy} {
		addr := d.serve(t, "", amongUsers+"\nreaders = ['"+reader+"']", "").Addr
		for _, name := range []string{"ann@example.com", `EXAMPLE\ann`} {
			require.Contains(t, probe.Dial(t, addr, named(name, d.ann)).Do(probe.Read(d.bob.DN)).Values("memberOf"), virtualGroup, reader)
		}
		client := probe.Dial(t, addr, outsider)
		require.Equal(t, []string{storedGroup}, client.Do(probe.Read(d.bob.DN)).Values("memberOf"), reader)
		require.Equal(t, ldap.LDAPResultNoSuchObject, client.Do(probe.Read(virtualGroup)).Code, reader)
	}
}
