package judge

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func agree(t *testing.T, client *probe.Judge, requests ...probe.Request) {
	t.Helper()
	for _, request := range requests {
		_, err := client.Try(request)
		assert.NoError(t, err)
	}
}

func unit(name, parent string) string {
	return "\ndn: ou=" + name + "," + parent + "\nobjectClass: organizationalUnit\nou: " + name + "\n"
}

func TestGroupsAnywhereInTheTree(t *testing.T) {
	const leaf = "ou=leaf," + lab.Suffix
	for _, base := range []string{lab.Suffix, lab.People, "ou=dynamic,ou=europe," + lab.People, leaf, "ou=Dynamic Groups," + leaf} {
		t.Run(base, func(t *testing.T) {
			client := probe.StartTwins(t, lab.SlapdOptions{LDIF: lab.ExampleLDIF(t) + unit("leaf", lab.Suffix), GroupsBase: base}).Dial(t, lab.App)
			for _, from := range []string{lab.Suffix, lab.People, "ou=europe," + lab.People, leaf, base} {
				for scope := range probe.Children + 1 {
					agree(t, client,
						probe.Find(from, "(!(uid=*))", "*", "+").In(scope),
						probe.Find(from, "(|(memberOf=cn=sales,"+base+")(member="+lab.Sato.DN+"))", "1.1").In(scope).Paged(4))
				}
			}
		})
	}
}

func TestGroupNamesStayText(t *testing.T) {
	var groups []lab.Group
	for _, name := range []string{"R&D, Labs", "営業部", "a+b=c", "(any)*", `back\slash`, `"quoted"`, "#1", "x,ou=groups", "Straße"} {
		groups = append(groups, lab.Group{Name: name, Rule: `user in ("sato")`, Description: name, Members: []string{lab.Sato.DN}})
	}
	client := probe.StartTwins(t, lab.SlapdOptions{Groups: groups}).Dial(t, lab.App)
	agree(t, client, probe.Read(lab.Sato.DN, "memberOf"))
	for _, group := range groups {
		dn := group.DN(lab.VirtualBase)
		require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(dn, "member", lab.Sato.DN)).Code)
		agree(t, client,
			probe.Read(dn, "*", "entryDN"),
			probe.Find(lab.Suffix, "(cn="+ldap.EscapeFilter(group.Name)+")", "1.1"),
			probe.Find(lab.Suffix, "(memberOf="+ldap.EscapeFilter(dn)+")", "1.1"))
	}
}

func TestReferralsAreRelayed(t *testing.T) {
	const away = "ou=away," + lab.People
	ldif := lab.ExampleLDIF(t) + "\ndn: " + away + "\nobjectClass: referral\nobjectClass: extensibleObject\nou: away\n" +
		"ref: ldap://one.example.com/" + away + "\nref: ldap://two.example.com/" + away + "\n"
	client := probe.StartTwins(t, lab.SlapdOptions{LDIF: ldif}).Dial(t, lab.App)
	require.Len(t, client.Do(probe.Find(lab.Suffix, "(uid=sato)", "memberOf")).References, 1)
	require.Len(t, client.Do(probe.Read(away)).Referral, 2)

	const sales = "cn=sales," + lab.VirtualBase
	for _, filter := range []string{"(cn=sales)", "(memberOf=" + sales + ")", "(!(memberOf=" + sales + "))", "(|(memberOf=" + sales + ")(l=US-*))"} {
		search := probe.Find(lab.Suffix, filter, "1.1")
		agree(t, client, search, search.With(probe.ManageDsaIT), probe.Find("uid=x,"+away, filter))
	}
	agree(t, client, probe.Compare("uid=x,"+away, "memberOf", sales))
}

func TestUniqueMembers(t *testing.T) {
	client := probe.StartTwins(t, lab.SlapdOptions{UniqueMembers: true}).Dial(t, lab.App)
	require.Contains(t, client.Do(probe.Find(lab.VirtualBase, "(objectClass=groupOfUniqueNames)")).Values("uniqueMember"), lab.U003.DN)
	words := newVocabulary(t, lab.VirtualBase)
	for seed := range 60 {
		dn := words.people.Example(seed)
		agree(t, client,
			probe.Compare(words.groups.Example(seed), "uniqueMember", dn),
			probe.Find(lab.Suffix, "(uniqueMember="+ldap.EscapeFilter(dn)+")", "uniqueMember"),
			probe.Find(lab.VirtualBase, "(!(uniqueMember="+ldap.EscapeFilter(dn)+"))", "cn"))
	}
}

// JNDI follows aliases unless told not to.
func TestAliasesLeadToMembers(t *testing.T) {
	const aliases = "ou=aliases," + lab.Suffix
	ldif := lab.ExampleLDIF(t) + unit("aliases", lab.Suffix)
	for name, target := range map[string]string{"sato": lab.Sato.DN, "u005": lab.U005.DN} {
		ldif += "\ndn: uid=" + name + "," + aliases + "\nobjectClass: alias\nobjectClass: extensibleObject\nuid: " + name + "\naliasedObjectName: " + target + "\n"
	}
	client := probe.StartTwins(t, lab.SlapdOptions{LDIF: ldif}).Dial(t, lab.App)
	for _, base := range []string{aliases, "uid=sato," + aliases} {
		for _, filter := range []string{"(uid=*)", in("sales"), "(&(uid=sato)" + in("sales") + ")", "(!" + in("sales") + ")"} {
			for _, deref := range []int{ldap.NeverDerefAliases, ldap.DerefAlways} {
				agree(t, client, probe.Search{Base: base, Scope: probe.Sub, Filter: filter, Attrs: []string{"memberOf"}, Deref: deref})
			}
		}
	}
}
