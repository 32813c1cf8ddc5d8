package protocol

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestARealEntryCannotTakeAVirtualGroupsPlace(t *testing.T) {
	sales := "cn=sales," + lab.RealBase
	upstream := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.MemberOf})
	config := lab.Config{URLs: []string{upstream.URL()}, GroupsBase: lab.RealBase, Groups: lab.ExampleGroups(t)}
	client := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App)

	lab.Add(t, upstream.Dial(t, lab.Admin), sales, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	require.Contains(t, probe.Dial(t, upstream.Addr, lab.App).Do(probe.Read(lab.U005.DN, "memberOf")).Values("memberOf"), sales)

	require.Equal(t, []string{sales}, client.Do(probe.Find(lab.Suffix, "(cn=sales)")).Names())
	require.NotContains(t, client.Do(probe.Read(sales, "member")).Values("member"), lab.U005.DN)
	require.NotContains(t, client.Do(probe.Find(lab.Suffix, "(member="+lab.U005.DN+")")).Names(), sales)
	require.NotContains(t, client.Do(probe.Read(lab.U005.DN, "memberOf")).Values("memberOf"), sales)
	for _, term := range []string{"memberOf", "memberOf~", "memberOf:", "memberOf:distinguishedNameMatch:", "memberOf:dnSubtreeMatch:"} {
		found := client.Do(probe.Find(lab.People, "("+term+"="+sales+")")).Names()
		require.Contains(t, found, lab.Sato.DN, term)
		require.NotContains(t, found, lab.U005.DN, term)
	}
	require.Equal(t, ldap.LDAPResultCompareFalse, client.Do(probe.Compare(sales, "member", lab.U005.DN)).Code)
	require.Equal(t, ldap.LDAPResultCompareFalse, client.Do(probe.Compare(lab.U005.DN, "memberOf", sales)).Code)
}

func TestABrokenGroupGrantsNothingEitherWay(t *testing.T) {
	banned := "cn=banned," + lab.VirtualBase
	config := lab.Config{
		URLs:   []string{lab.StartSlapd(t, lab.SlapdOptions{}).URL()},
		Groups: []lab.Group{{Name: "banned", Rule: `organization not in ("no-such-unit")`}},
	}
	client := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App)

	require.Equal(t, []string{banned}, client.Do(probe.Read(banned)).Names())
	for _, filter := range []string{"(memberOf=" + banned + ")", "(!(memberOf=" + banned + "))", "(&(uid=sato)(!(memberOf=" + banned + ")))"} {
		answer := client.Do(probe.Find(lab.Suffix, filter))
		require.Zero(t, answer.Code)
		require.Empty(t, answer.Entries, filter)
	}
	require.Empty(t, client.Do(probe.Find(banned, "(!(member="+lab.Sato.DN+"))")).Entries)
	require.Equal(t, []string{lab.Sato.DN}, client.Do(probe.Find(lab.Suffix, "(|(uid=sato)(!(memberOf="+banned+")))")).Names())
}
