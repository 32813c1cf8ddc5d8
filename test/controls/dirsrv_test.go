package controls

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestDirsrv(t *testing.T) {
	t.Parallel()
	options := lab.DirsrvOptions{LDIF: lab.ExampleLDIF(t) + linked}
	upstream := lab.StartDirsrv(t, options)
	options.Groups = lab.ExampleGroups(t)
	stored := lab.StartDirsrv(t, options)
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: options.Groups}.TOML(t))
	client := probe.DialBoth(t, ldapd.Addr, stored.Addr, lab.App)

	t.Run("sorting", func(t *testing.T) {
		for _, search := range []probe.Search{
			probe.Find(lab.People, "(uid=*)", "cn"), probe.Find(lab.People, inSales, "cn", "memberOf"),
			probe.Find(lab.Suffix, "(|(objectClass=groupOfNames)(uid=sato))", "cn"), probe.Find(lab.VirtualBase, "(cn=none)"),
		} {
			for _, keys := range [][]string{
				{"cn", "uid"}, {"-cn", "uid"}, {"title", "-uid", "cn"}, {"-exLevel", "uid", "cn"},
				{"uid:2.16.840.1.113730.3.3.2.11.1", "cn"}, {"noSuchAttribute", "uid", "cn"}, {"cn:1.2.3"},
			} {
				agree(t, client, search.With(probe.Sort(keys...)))
			}
			agree(t, client, search.With(probe.Sort("uid", "cn")).Paged(30))
			for _, view := range views {
				agree(t, client, search.With(probe.Sort("cn"), view.Control()))
			}
			agree(t, client, search.With(views[0].Control()))
			search.Size = 3
			agree(t, client, search.With(probe.Sort("cn", "uid")))
			agree(t, client, search.With(probe.Sort("cn"), views[0].Control()))
		}
	})
	t.Run("dereference", func(t *testing.T) {
		for _, control := range []probe.Control{
			probe.Deref("member", "uid", "exBirthDate", "memberof", "entryDN"), probe.Deref("MEMBER", "mobile"), probe.Deref("memberOf", "cn", "gidNumber"),
			probe.Deref("owner", "objectClass"), probe.Deref("cn", "uid"), probe.Optional(probe.Deref("cn", "uid")), probe.Deref("member", "noSuchAttribute"),
			probe.Subentries(true), {OID: "1.3.6.1.4.1.7628.5.101.1", Critical: true}, probe.MatchedValues("(cn=*)"), probe.Critical(probe.Unknown),
			probe.PostRead("cn"), {OID: "2.16.840.1.113730.3.4.17", Critical: true},
		} {
			for _, search := range []probe.Search{probe.Read(sales, "cn"), probe.Read(lab.Sato.DN, "cn"), probe.Read("cn=linked,"+lab.RealBase, "1.1")} {
				agree(t, client, search.With(control))
			}
		}
	})
	t.Run("what is offered, by any name", func(t *testing.T) {
		conn := probe.Dial(t, ldapd.Addr, lab.App)
		offered := conn.Do(probe.Read("", "+")).Values("supportedControl")
		require.Contains(t, offered, ldap.ControlTypeServerSideSorting)
		require.NotContains(t, offered, "2.16.840.1.113730.3.4.18", "proxied authorization")
		for _, name := range []string{"SUPPORTEDCONTROL", "1.3.6.1.4.1.1466.101.120.13"} {
			attributes := conn.Do(probe.Read("", name)).Entries[0].Attributes
			require.Len(t, attributes, 1)
			require.Equal(t, name, attributes[0].Name)
			require.ElementsMatch(t, offered, attributes[0].Values)
		}
	})
	t.Run("reads around a write", func(t *testing.T) {
		admin := probe.DialBoth(t, ldapd.Addr, stored.Addr, lab.Admin)
		agree(t, admin, probe.Replace(lab.Sato.DN, "description", "x").With(probe.PreRead("memberOf"), probe.PostRead("cn", "memberof")))
	})
}

func TestAViewThatDirsrvForbids(t *testing.T) {
	t.Parallel()
	upstream := lab.StartDirsrv(t, lab.DirsrvOptions{})
	lab.Replace(t, upstream.Dial(t, lab.Admin), "oid=2.16.840.1.113730.3.4.9,cn=features,cn=config", "aci")
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: lab.ExampleGroups(t)}.TOML(t))
	for addr, filter := range map[string]string{upstream.Addr: "(uid=*)", ldapd.Addr: inSales} {
		answer := probe.Dial(t, addr, lab.App).Do(probe.Find(lab.People, filter, "cn").With(probe.Sort("cn"), views[0].Control()))
		require.Equal(t, ldap.LDAPResultInsufficientAccessRights, answer.Code)
		require.Empty(t, answer.Entries)
	}
}
