package protocol

import (
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const newcomer = "uid=new,ou=sales00," + lab.People

var person = map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"New"}, "sn": {"Comer"}, "jpegPhoto": {"\x00\xff\x04\x01"}}

func TestWritesReachTheUpstreamAndChangeGroupsAtOnce(t *testing.T) {
	twins := probe.StartTwins(t, lab.SlapdOptions{})
	admin, upstream := probe.Dial(t, twins.Ldapd.Addr, lab.Admin), probe.Dial(t, twins.Upstream.Addr, lab.Admin)
	write := func(request probe.Operation) {
		t.Helper()
		answer := admin.Do(request)
		require.Zero(t, answer.Code, "%v: %s", request, answer.Diagnostic)
	}
	members := func(group string) []string { return admin.Do(probe.Read(group, "member")).Values("member") }
	const managers, moved = "cn=Team Managers," + lab.VirtualBase, "uid=moved,ou=europe," + lab.People

	write(probe.Add(newcomer, person))
	stored := upstream.Do(probe.Read(newcomer, "jpegPhoto", "creatorsName"))
	require.Equal(t, person["jpegPhoto"], stored.Values("jpegPhoto"))
	require.Equal(t, []string{lab.Admin.DN}, stored.Values("creatorsName"))
	require.Contains(t, members(sales), newcomer)

	write(probe.Replace(newcomer, "title", "Manager01", "営業"))
	require.Equal(t, []string{"Manager01", "営業"}, upstream.Do(probe.Read(newcomer, "title")).Values("title"))
	require.Contains(t, members(managers), newcomer)

	write(probe.Rename(newcomer, "uid=moved", "ou=europe,"+lab.People))
	require.Equal(t, []string{"moved"}, upstream.Do(probe.Read(moved, "uid")).Values("uid"))
	require.NotContains(t, members(sales), newcomer)
	require.NotContains(t, members(sales), moved)
	require.Contains(t, members(managers), moved)

	write(probe.Delete(moved))
	require.Equal(t, ldap.LDAPResultNoSuchObject, upstream.Do(probe.Read(moved)).Code)
	require.NotContains(t, members(managers), moved)
}

func TestRefusedWritesKeepTheUpstreamsReason(t *testing.T) {
	twins := probe.StartTwins(t, lab.SlapdOptions{})
	for who, requests := range map[lab.Account][]probe.Operation{
		lab.Anonymous: {probe.Delete(lab.Sato.DN), probe.PasswordModify(lab.Sato.DN, "", "taken over")},
		lab.App: {
			probe.Add(newcomer, person), probe.Replace(lab.Sato.DN, "title", "Manager01"), probe.Delete(lab.Sato.DN),
			probe.Rename(lab.Sato.DN, "uid=other", ""), probe.PasswordModify(lab.Sato.DN, "", "taken over"),
		},
		lab.Admin: {
			probe.Add(lab.Sato.DN, person), probe.Replace(lab.Sato.DN, "exLevel", "high"), probe.Delete(lab.People),
			probe.Delete(newcomer), probe.Delete("not a dn"), probe.Extended(probe.Unknown.OID, ""),
			probe.Delete(lab.Sato.DN).With(probe.Critical(probe.Unknown)),
		},
	} {
		client := twins.Dial(t, who)
		for _, request := range requests {
			require.NotZero(t, client.Do(request).Code, "%v", request)
		}
	}
}

func TestVirtualEntriesCannotBeWritten(t *testing.T) {
	for _, base := range []string{lab.VirtualBase, lab.RealBase} {
		twins := probe.StartTwins(t, lab.SlapdOptions{GroupsBase: base})
		admin, group := probe.Dial(t, twins.Ldapd.Addr, lab.Admin), "CN=Sales,"+base
		stored := map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}}
		for _, request := range []probe.Operation{
			probe.Replace(group, "member", lab.U005.DN), probe.Delete(group), probe.Rename(group, "cn=other", ""),
			probe.Add(group, stored), probe.Add("cn=below,"+group, stored), probe.Rename("cn=ops,"+lab.RealBase, "cn=sales", base),
		} {
			answer := admin.Do(request)
			require.Equal(t, ldap.LDAPResultUnwillingToPerform, answer.Code, "%v", request)
			require.Contains(t, answer.Diagnostic, "rule")
		}
		twins.Dial(t, lab.App).Do(probe.Find(lab.Suffix, "(objectClass=groupOfNames)"))
	}
}

func TestPasswordModify(t *testing.T) {
	ldapd := probe.StartTwins(t, lab.SlapdOptions{Access: ownPasswords}).Ldapd
	client := probe.Dial(t, ldapd.Addr, lab.Sato)
	binds := func(password string) bool {
		return probe.Dial(t, ldapd.Addr, lab.Anonymous).Do(probe.Bind(lab.Account{DN: lab.Sato.DN, Password: password})).Code == 0
	}

	require.Equal(t, ldap.LDAPResultUnwillingToPerform, client.Do(probe.PasswordModify("", "wrong", "second")).Code)
	require.Zero(t, client.Do(probe.PasswordModify("", lab.Sato.Password, "second")).Code)
	require.False(t, binds(lab.Sato.Password))
	require.True(t, binds("second"))
	requireIdentity(t, client, lab.Sato)

	// With no new password the server makes one, and returns it in the response's value.
	response, err := ber.DecodePacketErr([]byte(client.Do(probe.PasswordModify(lab.Sato.DN, "second", "")).Value))
	require.NoError(t, err)
	require.True(t, binds(response.Children[0].Data.String()))
}
