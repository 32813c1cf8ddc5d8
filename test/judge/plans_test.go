package judge

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func memberOf(group string) string { return "(memberOf=cn=" + group + "," + lab.VirtualBase + ")" }

// ldapd names members by entryDN, which access rules that list attributes usually leave out.
func TestMembersAreFoundWhereEntryDNCannotBeSearched(t *testing.T) {
	company := lab.Company{Users: 1000}
	access := "access to attrs=entryDN by dn.exact=" + lab.Service.DN + " read by * none\n" +
		"access to dn.exact=" + company.User(2).DN + " by dn.exact=" + lab.App.DN + " none by * break\n"
	client := probe.StartTwins(t, lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups(), Access: access}).Dial(t, lab.App)
	for _, page := range []int{0, 7} {
		require.Len(t, client.Do(probe.Find(lab.People, memberOf("division2"), "uid").Paged(page)).Entries, 99)
		require.Len(t, client.Do(probe.Find(lab.People, "(&(title=title3)"+memberOf("division2")+")", "uid").Paged(page)).Entries, 6)
	}
}

// By default slapd's size limit holds for paged searches too, so ldapd cannot list its way around it.
func TestSmallAnswersDoNotTripALimitOnPaging(t *testing.T) {
	company := lab.Company{Users: 3000}
	options := lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups(), Access: "limits dn.exact=" + lab.App.DN + " size=500\n"}
	client := probe.StartTwins(t, options).Dial(t, lab.App)
	for filter, matches := range map[string]int{
		memberOf("dept7"): 15,
		"(&(employeeType=contractor)" + memberOf("half") + ")":              0,
		"(&(|(employeeType=contractor)(l=place1))" + memberOf("half") + ")": 93,
	} {
		require.Len(t, client.Do(probe.Find(lab.People, filter, "1.1")).Entries, matches, filter)
	}
}

func TestASmallGroupCostsNoScan(t *testing.T) {
	company := lab.Company{Users: 3000}
	// slapd refuses this client any search that its indexes do not narrow to 100 entries.
	options := lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups(), Access: "limits dn.exact=" + lab.App.DN + " size.unchecked=100\n"}
	client := probe.StartTwins(t, options).Dial(t, lab.App)
	for filter, matches := range map[string]int{
		memberOf("dept7"): 15,
		"(&(objectClass=person)(title=title7)" + memberOf("dept7") + ")": 1,
		"(&(uid=" + company.Login(4) + ")" + memberOf("half") + ")":      1,
		memberOf("missing"): 0,
	} {
		require.Len(t, client.Do(probe.Find(lab.People, filter, "1.1")).Entries, matches, filter)
	}
}

func TestMembersAreFoundWhereOnlySomeCanBeNamed(t *testing.T) {
	t.Parallel()
	client := probe.StartTwins(t, lab.SlapdOptions{Access: "access to attrs=userPassword by * break\n" +
		"access to attrs=entry,uid,sn,memberOf by users read by * break\n" +
		"access to * by self read by dn.exact=" + lab.Service.DN + " read by anonymous auth\n",
	}).Dial(t, lab.Sato)
	for _, filter := range []string{memberOf("sales"), "(&(sn=*)" + memberOf("sales") + ")", "(!" + memberOf("sales") + ")"} {
		for _, page := range []int{0, 7} {
			require.Greater(t, len(client.Do(probe.Find(lab.People, filter, "uid").Paged(page)).Entries), 1, filter)
		}
	}
}

// ldapd's own searches differ from the client's, and must meet no limit that the client's would not.
func TestOnlyTheClientsOwnSearchMeetsItsLimits(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 2400}
	find := func(filter string) probe.Search { return probe.Find(lab.People, filter, "1.1") }
	sized := func(search probe.Search, size int) probe.Search { search.Size = size; return search }
	half, others := find(memberOf("half")), find("(!"+memberOf("half")+")")
	fourTeams := find("(|" + memberOf("dept1") + memberOf("dept2") + memberOf("dept3") + memberOf("dept4") + ")")
	cases := []struct {
		limits   string
		searches []probe.Search
	}{
		{"size.pr=50 size.prtotal=unlimited", []probe.Search{others.Paged(50), half.Paged(50), find("(&(l=place1)(!" + memberOf("half") + "))").Paged(7)}},
		{"size.pr=50 size.prtotal=200", []probe.Search{others.Paged(50), find(memberOf("division2")).Paged(50)}},
		{"size=200 size.prtotal=disabled", []probe.Search{find("(&(employeeType=staff)(title=title1*)(!" + memberOf("half") + ")(!(l=place1)))"), half}},
		{"size.soft=10 size.prtotal=unlimited", []probe.Search{find(memberOf("division2")).Paged(50), find(memberOf("division2"))}},
		{"size=20", []probe.Search{fourTeams, find(memberOf("division2")), fourTeams}},
		{"size=40", []probe.Search{find("(|" + memberOf("dept1") + memberOf("dept2") + ")"), fourTeams}},
		{"size=10", []probe.Search{fourTeams, sized(fourTeams, 50), sized(half, 50), fourTeams.Paged(20)}},
		{"size.soft=100 size.hard=600", []probe.Search{sized(others, 800), sized(find("(!"+memberOf("dept7")+")"), 150)}},
		{"size=unlimited size.unchecked=1500", []probe.Search{half, find("(&(title=title3)" + memberOf("half") + ")"), half.Paged(200)}},
	}
	options := lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups()}
	for i, c := range cases {
		options.Access += "limits dn.exact=" + company.User(i).DN + " " + c.limits + "\n"
	}
	twins := probe.StartTwins(t, options)
	for i, c := range cases {
		client := twins.Dial(t, company.User(i))
		for _, search := range c.searches {
			_, err := client.Try(search)
			assert.NoError(t, err, c.limits)
		}
	}
}

func TestAPageMayNotBeLargerThanTheUpstreamAllows(t *testing.T) {
	t.Parallel()
	client := probe.StartTwins(t, lab.SlapdOptions{Access: "limits dn.exact=" + lab.App.DN + " size.pr=5 size.prtotal=unlimited\n"}).Dial(t, lab.App)
	for _, search := range []probe.Search{
		probe.Find(lab.People, memberOf("sales")), probe.Find(lab.People, "(!"+memberOf("sales")+")"), probe.Find(lab.VirtualBase, "(cn=*)"),
		probe.Find(lab.People, "(&(uid=sato)"+memberOf("sales")+")"),
	} {
		require.Zero(t, client.Do(search.Paged(5)).Code)
		require.Equal(t, ldap.LDAPResultAdminLimitExceeded, client.Do(search.Paged(6)).Code)
	}
}
