package judge

import (
	"testing"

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
