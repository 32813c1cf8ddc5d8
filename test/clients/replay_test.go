package clients

import (
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const inChain = ":1.2.840.113556.1.4.1941:="

var escape = ldap.EscapeFilter

// A visit replays one person's login to an application. Every request also goes
// to the slapd that stores the groups, and must get the same answer.
type visit struct {
	*testing.T
	person
	*probe.Judge
	site probe.Twins
}

func replay(t *testing.T, applications map[string]func(visit)) {
	t.Parallel()
	site := startSite(t)
	for name, application := range applications {
		for _, p := range people {
			t.Run(name+"/"+p.login, func(t *testing.T) { application(visit{t, p, site.Dial(t, lab.Anonymous), site}) })
		}
	}
}

// ok sends a request that must succeed.
func (v visit) ok(request probe.Request) probe.Answer {
	v.Helper()
	answer := v.Do(request)
	require.Zero(v, answer.Code, "%+v: %s", request, answer.Diagnostic)
	return answer
}

func (v visit) bind(who lab.Account) {
	v.Helper()
	v.ok(probe.Bind(who))
}

// finds requires that a search returns just the entry dn, or if not wanted, nothing.
func (v visit) finds(wanted bool, dn string, search probe.Search) probe.Answer {
	v.Helper()
	answer := v.ok(search)
	if wanted {
		require.Equal(v, []string{dn}, answer.Names(), "%+v", search)
	} else {
		require.Empty(v, answer.Entries, "%+v", search)
	}
	return answer
}

// lists requires that values hold an item if, and only if, it is wanted.
func (v visit) lists(wanted bool, item string, values []string) {
	v.Helper()
	require.Equal(v, wanted, slices.Contains(values, item), "%q in %q", item, values)
}

// inGroups requires that a search for the person's groups names the right ones by cn.
func (v visit) inGroups(search probe.Search) {
	v.Helper()
	names := v.ok(search).Values("cn")
	v.lists(v.member, "sales", names)
	v.lists(v.manager, "sales-managers", names)
}

// hasMemberOf requires that the person's entry names the right groups.
func (v visit) hasMemberOf(entry probe.Answer) {
	v.Helper()
	v.lists(v.member, sales, entry.Values("memberOf"))
	v.lists(v.manager, managers, entry.Values("memberOf"))
}

func (v visit) compares(wanted bool, request probe.Operation) {
	v.Helper()
	require.Equal(v, wanted, v.Do(request).Code == ldap.LDAPResultCompareTrue, "%v", request)
}

// eachHas requires one value of each attribute on every entry, for those whose values no two servers share.
func (v visit) eachHas(answer probe.Answer, attributes ...string) {
	v.Helper()
	require.NotEmpty(v, answer.Entries)
	for _, name := range attributes {
		require.Len(v, answer.Values(name), len(answer.Entries), name)
	}
}

// rootDSE reads from ldapd alone, since it rightly advertises less than slapd.
func (v visit) rootDSE(attributes ...string) probe.Answer {
	v.Helper()
	root := probe.Dial(v, v.site.Ldapd.Addr, lab.Anonymous).Do(probe.Read("", attributes...))
	require.Equal(v, []string{""}, root.Names())
	return root
}

func (v visit) memberTerm() string { return "(member=" + escape(v.DN) + ")" }
func (v visit) loginTerm() string  { return "(uid=" + v.login + ")" }

// anyMemberTerm is the default of Jenkins and Vault, which fits every kind of group.
func (v visit) anyMemberTerm() string {
	return "(|" + v.memberTerm() + "(uniqueMember=" + escape(v.DN) + ")(memberUid=" + v.login + "))"
}
