package membership

import (
	"testing"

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
