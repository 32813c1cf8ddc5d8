package judge

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func in(group string) string { return "(memberOf=cn=" + group + "," + lab.VirtualBase + ")" }

// The upstream gives a client 500 entries unless it pages. A search that few
// users match must not trip that limit, and one that many match must.
func TestDirectoryLargerThanTheSizeLimit(t *testing.T) {
	company := lab.Company{Users: 3000}
	client := probe.StartTwins(t, lab.SlapdOptions{LDIF: company.LDIF(), Groups: company.Groups()}).Dial(t, lab.App)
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

// How ldapd asks the upstream depends on how many users a term admits, and on what the upstream allows.
func TestRandomSearchesOfALargeDirectory(t *testing.T) {
	company := lab.Company{Users: 3400} // so that a team is worth listing
	term := rapid.OneOf(
		rapid.Map(oneOf("half", "division2", "division3", "dept2", "dept3", "title2-place0", "missing"), in),
		oneOf("(l=place1)", "(title=title1*)", "(objectClass=person)", "(uid=u0000002)", "(employeeType=staff)", "(memberOf=*)", "(cn=d*)", "(noSuchAttribute=x)"),
	)
	filter := filters(term, 2)
	searches := rapid.Custom(func(t *rapid.T) probe.Search {
		search := probe.Find(oneOf(lab.People, lab.Suffix, "ou=division2,"+lab.People).Draw(t, "base"), filter.Draw(t, "filter"), "1.1")
		search.Size = rapid.SampledFrom([]int{0, 0, 150, 800}).Draw(t, "size limit")
		return search.Paged(rapid.SampledFrom([]int{0, 70, 400}).Draw(t, "page size"))
	})
	for name, options := range map[string]lab.SlapdOptions{
		"usual limits":          {},
		"soft and hard limits":  {Access: "limits dn.exact=" + lab.App.DN + " size.soft=200 size.hard=600 size.prtotal=unlimited"},
		"paging capped too":     {Access: "limits dn.exact=" + lab.App.DN + " size=500"},
		"entryDN closed":        {Access: "access to attrs=entryDN by * none"},
		"no memberOf in schema": {WithoutMemberOf: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			options.LDIF, options.Groups = company.LDIF(), company.Groups()
			client := probe.StartTwins(t, options).Dial(t, lab.App)
			for seed := range 40 {
				agree(t, client, searches.Example(seed))
			}
		})
	}
}
