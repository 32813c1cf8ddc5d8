package judge

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// The upstream gives a client 500 entries unless it pages. A search that few
// users match must not trip that limit, and one that many match must.
func TestDirectoryLargerThanTheSizeLimit(t *testing.T) {
	company := lab.Company{Users: 3000}
	client := probe.StartTwins(t, lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups()}).Dial(t, lab.App)
	in := func(group string) string { return "(memberOf=cn=" + group + "," + lab.VirtualBase + ")" }
	for filter, matches := range map[string]int{
		in("dept7"):                           15,
		in("division2"):                       300,
		in("half"):                            1500,
		"(&" + in("half") + "(title=title3))": 88,
		"(&" + in("half") + in("division2") + "(l=place1))":     19,
		"(|" + in("dept7") + "(title=title3))":                  191,
		"(&(uid=*)(!" + in("half") + "))":                       1500,
		"(&(uid=*)(!" + in("half") + ")(l=place1))":             94,
		"(&(objectClass=person)(!(memberOf=*)))":                0,
		"(member=" + company.User(2024).DN + ")":                4,
		"(|(objectClass=groupOfNames)(departmentNumber=dept7))": 515,
	} {
		search := probe.Find(lab.Suffix, filter, "1.1")
		answer, err := client.Try(search.Paged(200))
		assert.NoError(t, err)
		assert.Len(t, answer.Entries, matches, filter)

		answer, err = client.Try(search)
		assert.NoError(t, err)
		assert.Equal(t, matches > 500, answer.Code == ldap.LDAPResultSizeLimitExceeded, filter)
	}
}
