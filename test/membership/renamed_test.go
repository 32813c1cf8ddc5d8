package membership

import (
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestARenamedUnitLetsNobodyIn(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{})
	s.serve(group("blocked", "cybozu", `organization <= "europe"`), group("staff", "ldap", "(uid=*)")+`exclude = ["`+lab.U005.DN+`"]`)
	require.Zero(t, s.groupErrors())

	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest("ou=europe,"+lab.People, "ou=emea", true, "")))
	s.ldapd.AwaitLog("is followed to", 2)
	s.ldapd.Reload(t, s.config.TOML(t))
	require.Equal(t, "u005", s.selects(in("blocked")))
	require.Equal(t, "sato", s.selects(notIn("blocked")))
	require.Equal(t, "sato", s.selects(in("staff")))
	require.Equal(t, 2, s.groupErrors())
}

func TestARenamedContainerLetsNobodyIn(t *testing.T) {
	t.Parallel()
	const guests, annex = "cn=guests," + lab.People, "cn=annex," + lab.People
	s := prepare(t, lab.SlapdOptions{})
	lab.Add(t, s.admin, guests, map[string][]string{"objectClass": {"organizationalRole"}})
	lab.Add(t, s.admin, annex, map[string][]string{"objectClass": {"room"}})
	// slapd cannot rename its newest entry if that has children.
	lab.Add(t, s.admin, "cn=spare,"+lab.People, map[string][]string{"objectClass": {"room"}})
	s.rename(lab.U005.DN, "uid=u005", guests)
	s.rename(lab.Sato.DN, "uid=sato", annex)
	s.serve(group("url", "ldap", "ldap:///"+guests+"??sub"), group("script", "powershell", "Get-ADUser -Filter * -SearchBase '"+guests+"'"),
		group("others", "ldap", "(!(entryDN:dnSubtreeMatch:="+guests+"))"),
		group("annex", "ldap", "ldap:///"+annex+"??sub"), group("outside", "ldap", "(!(entryDN:dnSubtreeMatch:="+annex+"))"))
	require.Zero(t, s.groupErrors())

	s.rename(guests, "cn=visitors", "")
	s.ldapd.AwaitLog("is followed to", 3)
	s.ldapd.Reload(t, s.config.TOML(t))
	for _, filter := range []string{notIn("url"), notIn("script"), in("others"), in("annex")} {
		require.Equal(t, "sato", s.selects(filter), filter)
	}
	require.Equal(t, "u005", s.selects(in("url")))
	require.Equal(t, 3, s.groupErrors())

	s.rename(annex, "cn=outbuilding", "") // a room is no known kind of container
	s.ldapd.AwaitLog("may have been renamed", 2)
	require.Empty(t, s.selects(notIn("annex")))
	require.Empty(t, s.selects(in("outside")))
	require.Equal(t, 5, s.groupErrors())
}

func TestARenamedManagerLetsNobodyIn(t *testing.T) {
	t.Parallel()
	const boss, chief = "uid=boss," + lab.People, "uid=chief,ou=europe," + lab.People
	for name, overlay := range map[string]string{"refint": lab.RefInt, "stale values": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := prepare(t, lab.SlapdOptions{Config: overlay})
			lab.Add(t, s.admin, boss, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"Boss"}, "sn": {"Boss"}})
			lab.Replace(t, s.admin, lab.U005.DN, "manager", boss)
			s.serve(group("item", "ldap", "(manager="+boss+")"), group("chain", "ldap", "(manager:1.2.840.113556.1.4.1941:="+boss+")"),
				group("property", "scim", `manager eq "`+boss+`"`), group("reports", "entra", `Direct Reports for "`+boss+`"`),
				group("others", "powershell", "-not (manager -eq '"+boss+"')"))
			outsiders := []string{notIn("item"), notIn("chain"), notIn("property"), notIn("reports"), in("others")}
			want := func(logins string) {
				t.Helper()
				time.Sleep(time.Second) // cache.ttl
				for _, filter := range outsiders {
					require.Equal(t, logins, s.selects(filter), filter)
				}
			}

			s.rename(boss, "uid=chief", "ou=europe,"+lab.People)
			s.ldapd.AwaitLog("is followed to", len(outsiders))
			want("sato")
			require.Equal(t, len(outsiders), s.groupErrors())
			lab.Replace(t, s.admin, lab.Sato.DN, "manager", chief)
			want("")

			lab.Replace(t, s.admin, lab.Sato.DN, "manager")
			require.NoError(t, s.admin.Del(ldap.NewDelRequest(chief, nil)))
			lab.Replace(t, s.admin, lab.U005.DN, "manager")
			want("sato u005")
			require.Zero(t, s.groupErrors())
		})
	}
}

func (s *site) rename(dn, rdn, parent string) {
	require.NoError(s.t, s.admin.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, parent)))
}

func TestANameThatNeverResolvedGrantsNothingUnderANegation(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{})
	s.serve(group("blocked", "cybozu", `organization <= "external" or organization <= "europe"`))
	require.Equal(t, "u005", s.selects(in("blocked")))
	require.Empty(t, s.selects(notIn("blocked")))
	require.Empty(t, s.selects("(!(memberOf:dnSubtreeMatch:="+lab.VirtualBase+"))"))
	require.Empty(t, s.client.Do(probe.Find(lab.People, notIn("blocked"))).Names())
	require.Empty(t, s.client.Do(probe.Find(lab.VirtualBase, "(&(cn=blocked)(!(member="+lab.Sato.DN+")))")).Names())
	require.Equal(t, 1, s.groupErrors())

	lab.Add(t, s.admin, "ou=external,"+lab.People, map[string][]string{"objectClass": {"organizationalUnit"}})
	s.await(notIn("blocked"), "sato")
	require.Zero(t, s.groupErrors())
}
