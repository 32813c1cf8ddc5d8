package ad

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func testSharedSIDDomain(t *testing.T, d *domain) {
	const domain = "S-1-5-21-1885430892-1919361124-1936749935-"
	group := func(name string) string { return "[[group]]\nname = '" + name + "'\ninclude = ['bob']\n" }
	sid := func(client *probe.Conn, name string) string {
		dn := "CN=" + name + "," + lab.DomainUsers
		binary := value(t, client, dn, "objectSid")
		text, _ := directory.FormatSID(binary)
		require.Equal(t, []string{dn}, client.Do(probe.Read("<SID="+text+">")).Names())
		require.Contains(t, client.Do(probe.Read(d.bob.DN, "tokenGroups")).Values("tokenGroups"), binary)
		return text
	}
	alone := probe.Dial(t, d.serve(t, "", amongUsers, group("team500")).Addr, d.app)
	require.Equal(t, domain+"977560", sid(alone, "managers"))
	require.True(t, strings.HasPrefix(sid(alone, "team500"), domain))

	// These two names give the same RID.
	both := probe.Dial(t, d.serve(t, "", amongUsers, group("team500")+group("team744")).Addr, d.app)
	require.Equal(t, sid(alone, "managers"), sid(both, "managers"))
	require.NotEqual(t, sid(both, "team500"), sid(both, "team744"))
	require.NotContains(t, sid(both, "team500")+sid(both, "team744"), domain)
}

func testSecrecy(t *testing.T, d *domain) {
	ldapd := d.serve(t, "", amongUsers+"\nreaders = ['"+d.bob.DN+"']", "")
	require.Equal(t, ldap.LDAPResultInvalidCredentials, probe.Dial(t, ldapd.Addr, lab.Anonymous).Do(probe.Bind(lab.Account{Password: "wrong"})).Code)
	guid, _ := aliases(t, probe.Dial(t, ldapd.Addr, d.bob), virtualGroup)
	for _, alias := range []string{guid, "<GUID=0f8fad5b-d9cb-469f-a165-70867728950e>"} {
		require.Empty(t, probe.Dial(t, ldapd.Addr, d.app).Do(probe.Find(sales, "(!(memberOf="+alias+"))")).Entries)
	}
	for _, who := range []lab.Account{lab.Anonymous, d.app} {
		client, direct := probe.Dial(t, ldapd.Addr, who), probe.Dial(t, d.Addr, who)
		for _, request := range []probe.Request{
			probe.Read(virtualGroup), probe.Compare(virtualGroup, "cn", "managers"), probe.Delete(virtualGroup),
			probe.Replace(virtualGroup, "description", "x"), probe.Add(virtualGroup, map[string][]string{"objectClass": {"group"}}),
		} {
			require.Equal(t, direct.Do(request), client.Do(request), "%v", request)
		}
	}
}
