package protocol

import (
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

var proxiedAuthorization = probe.Control{OID: "2.16.840.1.113730.3.4.18", Critical: true, Value: "dn:" + lab.Sato.DN}

func TestRootDSEAdvertisesOnlyWhatWorks(t *testing.T) {
	for _, certificate := range []*lab.Certificate{nil, lab.NewCertificate(t)} {
		twins := probe.StartTwins(t, lab.SlapdOptions{TLS: certificate})
		client := probe.Dial(t, twins.Ldapd.Addr, lab.Anonymous)
		root := client.Do(probe.Read("", "+"))
		require.Equal(t, []string{""}, root.Names())
		require.Equal(t, []string{lab.Suffix}, root.Values("namingContexts"))
		require.Contains(t, root.Values("supportedLDAPVersion"), "3")
		require.Empty(t, root.Values("supportedSASLMechanisms"))
		require.Subset(t, root.Values("supportedControl"), []string{ldap.ControlTypePaging, probe.ManageDsaIT.OID})
		require.NotContains(t, root.Values("supportedControl"), proxiedAuthorization.OID)
		require.Subset(t, root.Values("supportedExtension"), []string{probe.WhoAmIOID, probe.PasswordModifyOID})
		require.Equal(t, certificate != nil, slices.Contains(root.Values("supportedExtension"), probe.StartTLSOID))

		judge := twins.Dial(t, lab.Anonymous)
		judge.Do(probe.Read("", "namingContexts", "subschemaSubentry"))
		judge.Do(probe.Read("", "1.1"))
		judge.Do(probe.Search{Filter: "(objectClass=person)"})
	}
}

func TestProxiedAuthorizationIsRefused(t *testing.T) {
	twins := probe.StartTwins(t, lab.SlapdOptions{})
	for _, request := range []probe.Request{
		probe.WhoAmI().With(proxiedAuthorization),
		probe.Read(lab.Sato.DN).With(proxiedAuthorization),
		probe.Compare(lab.Sato.DN, "uid", "sato").With(proxiedAuthorization),
	} {
		require.NotEqual(t, ldap.LDAPResultUnavailableCriticalExtension, probe.Dial(t, twins.Upstream.Addr, lab.Admin).Do(request).Code)
		require.Equal(t, ldap.LDAPResultUnavailableCriticalExtension, probe.Dial(t, twins.Ldapd.Addr, lab.Admin).Do(request).Code)
	}
}

func TestMemberOfWorksWhereTheUpstreamHasNone(t *testing.T) {
	company := lab.Company{Users: 400}
	groups := company.Groups()[:4]
	groups[1].GIDNumber = 5000
	twins := probe.StartTwins(t, lab.SlapdOptions{LDIF: company.LDIF(), Groups: groups, WithoutMemberOf: true})
	user, group := company.User(0).DN, groups[1].DN(lab.VirtualBase)

	judge := twins.Dial(t, lab.App)
	require.Len(t, judge.Do(probe.Read(user, "+")).Values("memberOf"), 2)
	for _, filter := range []string{"(memberOf=" + group + ")", "(!(memberOf=" + group + "))", "(memberOf=*)", "(!(memberOf=*))", "(!(memberOf=cn=missing," + lab.RealBase + "))"} {
		require.NotEmpty(t, judge.Do(probe.Find(lab.People, filter, "memberOf").Paged(100)).Entries, filter)
	}
	for _, dn := range []string{user, company.User(1).DN, company.User(3).DN} {
		judge.Do(probe.Compare(dn, "memberOf", group))
		judge.Do(probe.Compare(dn, "memberOf", "cn=missing,"+lab.RealBase))
	}

	client := probe.Dial(t, twins.Ldapd.Addr, lab.App)
	requireDescribed(t, client, client.Do(probe.Read(user, "*", "+")))
	requireDescribed(t, client, client.Do(probe.Find(lab.VirtualBase, "(objectClass=*)", "*", "+")))
}

// requireDescribed requires that the schema defines every attribute and class of the entries, exactly once.
func requireDescribed(t *testing.T, client *probe.Conn, entries probe.Answer) {
	t.Helper()
	schema := client.Do(probe.Search{
		Base:   entries.Values("subschemaSubentry")[0],
		Filter: "(objectClass=subschema)",
		Attrs:  []string{"attributeTypes", "objectClasses"},
	})
	definitions := func(kind, name string) []string {
		return slices.DeleteFunc(schema.Values(kind), func(definition string) bool {
			names, _, _ := strings.Cut(definition, " DESC ")
			return !strings.Contains(names, "'"+name+"'")
		})
	}
	for _, class := range entries.Values("objectClass") {
		require.Len(t, definitions("objectClasses", class), 1, class)
	}
	for _, entry := range entries.Entries {
		for _, attribute := range entry.Attributes {
			if attribute.Name != "entryCSN" { // which slapd keeps out of its own schema
				require.Len(t, definitions("attributeTypes", attribute.Name), 1, attribute.Name)
			}
		}
	}
}
