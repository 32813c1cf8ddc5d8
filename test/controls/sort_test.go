package controls

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// The last key makes the order total.
var orders = [][]string{
	{byName, byLogin}, {"-" + byName, byLogin}, {"title:2.5.13.3", "-" + byLogin, byName}, {"-exLevel", byLogin, byName},
	{"gidNumber", "sn:caseExactOrderingMatch", byLogin, byName},
}

var views = []probe.View{
	{After: 9, Offset: 1}, {Before: 2, After: 2, Offset: 4}, {Before: 3, After: 3}, {After: 1, Offset: 30, Count: 100},
	{Before: 1, Offset: 7, Count: 7}, {Offset: 900}, {Offset: 9, Count: 8}, {Before: 1, After: 1, Value: "O"}, {Before: 2, Value: "\U0002f7ff"},
}

func TestSortingAndViews(t *testing.T) {
	twins := startTwins(t, lab.SlapdOptions{})
	for _, search := range []probe.Search{
		probe.Find(lab.People, "(uid=*)", "cn"), probe.Find(lab.Suffix, "(uid=u00*)", "memberOf"),
		probe.Find(lab.People, inSales, "cn", "memberOf"), probe.Find(lab.People, "(&(uid=*)(!"+inSales+"))", "1.1"),
		probe.Find(lab.Suffix, "(|(objectClass=groupOfNames)(uid=sato))", "cn", "member"), probe.Find(lab.VirtualBase, "(cn=*)"),
		probe.Find(lab.People, "(&(uid=sato)"+inSales+")"), probe.Find(lab.VirtualBase, "(cn=none)"), probe.Find("cn=none,"+lab.VirtualBase, inSales),
	} {
		client := twins.Dial(t, lab.App)
		for _, keys := range orders {
			sorted := search.With(probe.Sort(keys...))
			agree(t, client, sorted)
			agree(t, client, sorted.Paged(4))
			sorted.Size = 3
			agree(t, client, sorted)
		}
		for _, view := range views {
			agree(t, client, search.With(probe.Sort(orders[0][0]), view.Control()))
		}
		for _, refused := range [][]probe.Control{
			{probe.Sort("cn")}, {probe.Optional(probe.Sort("noSuchAttribute"))}, {views[0].Control()},
			{probe.Sort(byName), views[0].Control(), probe.Paging(5, "")}, {{OID: ldap.ControlTypeServerSideSorting, Value: "garbled"}},
		} {
			require.NotZero(t, agree(t, client, search.With(refused...)).Code)
		}
	}
}

// slapd sorts all that matches, and holds only what it sends to the size limit.
func TestSortingPastTheSizeLimit(t *testing.T) {
	company := lab.Company{Users: 1500}
	twins := startTwins(t, lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups()[:1], Access: "limits dn.exact=" + company.User(1).DN + " size=200"})
	group := "(memberOf=" + company.Groups()[0].DN(lab.VirtualBase) + ")"
	for _, who := range []lab.Account{lab.App, company.User(1)} {
		client := twins.Dial(t, who)
		for _, filter := range []string{"(&(uid=*)(!" + group + "))", "(|(uid=*)(objectClass=groupOfNames))"} {
			sorted := probe.Find(lab.Suffix, filter, "uid").With(probe.Sort("-" + byLogin))
			require.Equal(t, ldap.LDAPResultSizeLimitExceeded, agree(t, client, sorted).Code)
			agree(t, client, sorted.Paged(150))
			require.Len(t, agree(t, client, sorted.With(probe.View{After: 4, Offset: 700}.Control())).Entries, 5)
		}
	}
}

func TestAViewScrollsOverOneListAndSortingHasALimit(t *testing.T) {
	twins := startTwins(t, lab.SlapdOptions{})
	client := probe.Dial(t, twins.Ldapd.Addr, lab.Admin)
	members := probe.Find(lab.People, inSales, "1.1").With(probe.Sort(byLogin))
	all := client.Do(members).Names()
	first := client.Do(members.With(probe.View{Offset: 1}.Control()))
	require.Zero(t, client.Do(probe.Delete(all[0])).Code)
	require.Equal(t, all[1:2], client.Do(members.With(probe.View{Offset: 2, Context: first.ViewContext()}.Control())).Names())
	require.Equal(t, all[2:3], client.Do(members.With(probe.View{Offset: 2, Context: "forgotten"}.Control())).Names())

	twins.Ldapd.Reload(t, lab.Config{URLs: []string{twins.Upstream.URL()}, Groups: lab.ExampleGroups(t), More: "[limits]\nsorted_entries = 5"}.TOML(t))
	refused := client.Do(members)
	require.Equal(t, ldap.LDAPResultAdminLimitExceeded, refused.Code)
	require.Contains(t, refused.Diagnostic, "limits.sorted_entries")
	require.Empty(t, refused.Entries)
	require.Zero(t, client.Do(probe.Find(lab.Suffix, "(uid=*)", "memberOf").With(probe.Sort(byLogin))).Code, "the upstream sorts this one")
}

// slapd keeps five sorted lists for a connection, and ldapd hands its connections from one client to the next.
func TestSortedListsDoNotPileUpUpstream(t *testing.T) {
	t.Parallel()
	ldapd := probe.StartTwins(t, lab.SlapdOptions{Global: "moduleload sssvlv", Config: "overlay sssvlv\nsssvlv-max 1000"}).Ldapd
	people := probe.Find(lab.People, "(uid=*)", "1.1").With(probe.Sort(byLogin))
	for range 7 {
		client := probe.Dial(t, ldapd.Addr, lab.App)
		for range 7 {
			page := client.Do(people.With(probe.Paging(2, "")))
			require.Len(t, page.Entries, 2)
			require.Zero(t, client.Do(people.With(probe.Paging(0, page.Cookie()))).Code)
		}
		require.Len(t, client.Do(people.With(probe.View{Offset: 1}.Control())).Entries, 1)
		client.Close()
	}
}

func TestSortingByAnotherRuleThanTheAttributesOwn(t *testing.T) {
	twins := startTwins(t, lab.SlapdOptions{})
	client := twins.Dial(t, lab.Admin)
	for i, dn := range client.Do(probe.Find(lab.People, inSales, "1.1")).Names() {
		client.Do(probe.Replace(dn, "employeeNumber", fmt.Sprint(7+i*i)))
	}
	numbers := agree(t, client, probe.Find(lab.People, inSales, "employeeNumber").With(probe.Sort("employeeNumber:2.5.13.15"))).Values("employeeNumber")
	require.Equal(t, []string{"7", "8", "11"}, numbers[:3])
}
