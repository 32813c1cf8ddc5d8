package ad

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const windowsConfig = `
[upstream]
urls = [%q]
bind_dn = %q
bind_password = "secret"
[sync]
mode = "poll"
interval = "1h"
[users]
base = "` + suffix + `"
filter = "(objectClass=user)"
[groups]
base = "OU=Dynamic,` + suffix + `"
[[group]]
name = "staff"
rule = 'group in ("stored")'
`

// largeDomain has 1,700 users, of whom 1,600 are in a stored group. The first is also in 3,100 others.
func largeDomain() (entries []*directory.Entry, members, groupsOfFirst []string) {
	add := func(dn, class string) *directory.Entry {
		e := &directory.Entry{DN: directory.MustDN(dn)}
		e.Add("objectClass", "top", class)
		e.Add(strings.ToLower(e.DN.RDN().Attribute), e.DN.RDN().Value)
		e.Add("objectGUID", fmt.Sprintf("%016d", len(entries)))
		entries = append(entries, e)
		return e
	}
	add(suffix, "domainDNS")
	for i := range 1700 {
		user := add(fmt.Sprintf("CN=u%d,%s", i, suffix), "user")
		user.Add("sAMAccountName", fmt.Sprint("u", i))
		if i < 1600 {
			members = append(members, user.DN.String())
		}
	}
	add("CN=stored,"+suffix, "group").Add("member", members...)
	for i := range 3100 {
		groupsOfFirst = append(groupsOfFirst, fmt.Sprintf("CN=g%d,%s", i, suffix))
	}
	entries[1].Add("memberOf", groupsOfFirst...)
	entries[1].Add("userPassword", "secret")
	return entries, members, groupsOfFirst
}

// readRanges follows an attribute's ranges as clients do, and returns their names too.
func readRanges(c *probe.Conn, dn, attribute string) (values, names []string) {
	for asked := attribute; !strings.HasSuffix(strings.Join(names, ""), "*") && len(names) < 10; {
		for _, a := range c.Do(probe.Read(dn, asked)).Entries[0].Attributes {
			values, names = append(values, a.Values...), append(names, a.Name)
		}
		asked = fmt.Sprintf("%s;range=%d-*", attribute, len(values))
	}
	return values, names
}

func TestTheLimitsOfWindows(t *testing.T) {
	const staff = "CN=staff,OU=Dynamic," + suffix
	entries, members, groupsOfFirst := largeDomain()
	ldapd := lab.StartLdapd(t, fmt.Sprintf(windowsConfig, startWindows(t, entries), members[0]))
	client := probe.Dial(t, ldapd.Addr, lab.Account{DN: members[0], Password: "secret"})

	values, names := readRanges(client, staff, "member")
	require.Equal(t, []string{"member", "member;range=0-1499", "member;range=1500-*"}, names)
	require.ElementsMatch(t, members, values)

	values, names = readRanges(client, members[0], "memberOf")
	require.Equal(t, []string{"memberOf", "memberOf;range=0-1499", "memberOf;range=1500-2999", "memberOf;range=3000-*"}, names)
	require.Equal(t, append(groupsOfFirst, staff), values)

	inStaff := probe.Find(suffix, "(memberOf="+staff+")", "1.1")
	unpaged := client.Do(inStaff)
	require.Equal(t, ldap.LDAPResultSizeLimitExceeded, unpaged.Code)
	require.Len(t, unpaged.Entries, maxPageSize)
	require.Len(t, client.Do(inStaff.With(probe.Paging(5000, ""))).Entries, maxPageSize)
	require.ElementsMatch(t, members, client.Do(inStaff.Paged(5000)).Names())

	outsiders := client.Do(probe.Find(suffix, "(&(objectClass=user)(!(memberOf="+staff+")))", "1.1"))
	require.Zero(t, outsiders.Code)
	require.Len(t, outsiders.Entries, 100)
}
