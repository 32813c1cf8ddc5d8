package ad

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func testSuggest(t *testing.T, d *domain) {
	const legal, group = "OU=Legal," + suffix, "CN=counsel," + lab.DomainUsers
	lab.Add(t, d.admin, legal, map[string][]string{"objectClass": {"organizationalUnit"}})
	members := []string{storedGroup}
	for i := range 9 {
		members = append(members, lab.AddDomainUser(t, d.admin, fmt.Sprintf(`CN=Law\, %d,%s`, i, legal), fmt.Sprint("law", i), nil).DN)
	}
	lab.Add(t, d.admin, group, map[string][]string{"objectClass": {"group"}, "member": members})
	// The controller takes someone off the list once the group is their primary one.
	admin := probe.Dial(t, d.Addr, lab.DomainAdmin)
	require.Zero(t, admin.Do(probe.Replace(members[1], "primaryGroupID", value(t, admin, group, "primaryGroupToken"))).Code)

	config := fmt.Sprintf(configText, d.URL(), "", amongUsers)
	table, status := lab.RunLdapd(t, config, "suggest", group)
	require.Zero(t, status, table)
	require.Contains(t, table, `rule = 'organization in ("Legal")'`)
	require.NotContains(t, table, "law0")
	require.Regexp(t, `stored_members = "replace"\ninclude = \[\n  \{ user = "`+storedGroup+`", id = "[-0-9a-f]{36}" \}, # is not a user`, table)

	ranking, status := lab.RunLdapd(t, config, "suggest", "--syntax", "powershell")
	require.Zero(t, status, ranking)
	require.Regexp(t, `^ +FIT.*\n +100% +3 +0 +`+storedGroup+` +title -eq 'Manager'\n +87% +8 +1 +`+group+` +\w+ -eq 'Legal'`, ranking)
	require.Regexp(t, `CN=Domain Users,\S+ +none: `, ranking)
}

func TestASuggestionReadsEveryRangeOfMembers(t *testing.T) {
	entries, members, _ := largeDomain()
	for _, user := range entries[1:1598] {
		user.Add("department", "Sales")
	}
	table, status := lab.RunLdapd(t, fmt.Sprintf(windowsConfig, startWindows(t, entries), members[0]), "suggest", "stored")
	require.Zero(t, status, table)
	require.Contains(t, table, `rule = 'department in ("Sales")'`)
	require.Contains(t, table, "the 1,600 users of stored, with 3 exceptions")
}

func TestNoSuggestionRestsOnWhatUsersMayWrite(t *testing.T) {
	entries, members, _ := largeDomain()
	for _, user := range entries[1:1598] {
		user.Add("physicalDeliveryOfficeName", "Tower")
	}
	table, status := lab.RunLdapd(t, fmt.Sprintf(windowsConfig, startWindows(t, entries), members[0]), "suggest", "stored")
	require.Zero(t, status, table)
	require.NotContains(t, table, "Tower")
}
