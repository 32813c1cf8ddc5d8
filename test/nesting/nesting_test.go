package nesting

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	half     = "cn=half," + lab.VirtualBase // the even users
	division = "cn=division1," + lab.VirtualBase
	inner    = "cn=inner," + lab.RealBase
	outer    = "cn=outer," + lab.RealBase
	unique   = "cn=unique," + lab.RealBase
	adopted  = "cn=adopted," + lab.RealBase
)

var company = lab.Company{Users: 14}

func user(i int) string { return company.User(i).DN }

func groups() []lab.Group {
	return slices.DeleteFunc(company.Groups(), func(g lab.Group) bool { return g.Name != "half" && g.Name != "division1" })
}

// A site is an upstream and its twin, which keep memberOf themselves as stored groups are made.
type site struct {
	upstream, stored lab.Endpoint
	transitive       bool
	// controls holds those of the server that shape an answer.
	controls [][]probe.Control
}

func TestSlapd(t *testing.T) {
	t.Parallel()
	options := lab.SlapdOptions{
		LDIF: company.LDIF(), Global: "moduleload deref\nmoduleload sssvlv",
		Config: lab.MemberOf + "overlay sssvlv\nsssvlv-max 1000\nsssvlv-maxperconn 1000\noverlay deref\n" + lab.SyncProv,
	}
	upstream := lab.StartSlapd(t, options)
	byName := probe.Sort("-cn:caseIgnoreOrderingMatch")
	site{upstream: upstream.Endpoint, stored: lab.StartSlapd(t, options).Endpoint, controls: [][]probe.Control{
		{byName}, {byName, probe.View{After: 2, Offset: 1}.Control()}, {byName, probe.Deref("member", "cn")},
		{probe.MatchedValues("(member="+user(3)+")", "(memberOf="+inner+")", "(memberOf="+adopted+")")}, {probe.Subentries(false)},
	}}.test(t)
}

func TestDirsrv(t *testing.T) {
	t.Parallel()
	upstream := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: company.LDIF(), Plugins: lab.ContentSync})
	stored := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: company.LDIF()})
	site{upstream: upstream.Endpoint, stored: stored.Endpoint, transitive: true, controls: [][]probe.Control{
		{probe.Sort("-cn")}, {probe.Sort("cn"), probe.View{After: 2, Offset: 1}.Control()}, {probe.Sort("cn"), probe.Deref("member", "cn")},
	}}.test(t)

	t.Run("a delete that no feed reports", func(t *testing.T) {
		const settings = "[sync]\nmode = 'poll'\nsweep_interval = '1h'\n[cache]\nttl = '0s'"
		ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: groups(), More: settings}.TOML(t))
		client, admin := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, upstream.Addr, lab.Admin)
		for _, parent := range []string{outer, inner} {
			require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(user(1), "memberOf", parent)).Code)
			require.Zero(t, admin.Do(probe.Delete(parent)).Code)
			require.Equal(t, ldap.LDAPResultCompareFalse, client.Do(probe.Compare(user(1), "memberOf", parent)).Code)
		}
	})
}

// The search for stored groups starts at the suffix, which a service account need not be allowed to see.
func TestAnAccountThatReadsOnlyUsers(t *testing.T) {
	t.Parallel()
	access := fmt.Sprintf("access to dn.subtree=%q by users read by * break\naccess to * by dn.exact=%q none by * break", lab.People, lab.Service.DN)
	upstream := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: access})
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: groups()}.TOML(t))
	require.Equal(t, []string{half}, probe.Dial(t, ldapd.Addr, lab.App).Do(probe.Read(user(2), "memberOf")).Values("memberOf"))
}

func listing(members ...string) map[string][]string {
	return map[string][]string{"objectClass": {"groupOfNames"}, "member": members}
}

func (s site) test(t *testing.T) {
	config := lab.Config{URLs: []string{s.upstream.URL()}, Groups: groups()}
	ldapd := lab.StartLdapd(t, config.TOML(t))
	admin, client := probe.DialBoth(t, ldapd.Addr, s.stored.Addr, lab.Admin), probe.DialBoth(t, ldapd.Addr, s.stored.Addr, lab.App)
	upstream, stored := s.upstream.Dial(t, lab.Admin), s.stored.Dial(t, lab.Admin)
	lab.Add(t, stored, lab.VirtualBase, map[string][]string{"objectClass": {"organizationalUnit"}})
	for _, group := range groups() {
		lab.Add(t, stored, group.DN(lab.VirtualBase), listing(group.Members...))
	}
	memberOf := func(dn string) []string { return client.Do(probe.Read(dn, "memberOf")).Values("memberOf") }

	for _, add := range []probe.Operation{
		probe.Add(inner, listing("CN=Half,"+lab.VirtualBase, user(5))), probe.Add(outer, listing(inner)),
		probe.Add(unique, map[string][]string{"objectClass": {"groupOfUniqueNames"}, "uniqueMember": {half}}),
	} {
		require.Zero(t, admin.Do(add).Code)
	}
	require.Contains(t, memberOf(half), inner)
	require.Equal(t, s.transitive, slices.Contains(memberOf(half), outer))
	require.Equal(t, s.transitive, slices.Contains(memberOf(user(2)), outer))
	s.agreeOnAll(t, client)

	// This one ldapd has to hear of from the upstream.
	lab.Replace(t, upstream, inner, "member", division)
	lab.Replace(t, stored, inner, "member", division)
	lab.Eventually(t, "half to leave", func() error {
		_, err := client.Try(probe.Read(half, "memberOf"))
		return err
	})
	require.Empty(t, memberOf(half))
	s.agreeOnAll(t, client)

	lab.Add(t, upstream, adopted, listing(user(4), half))
	lab.Add(t, stored, adopted, listing(user(3), user(13), half))
	require.Zero(t, admin.Do(probe.Replace(inner, "member", division, adopted)).Code)
	config.More = fmt.Sprintf("[[group]]\nadopt = %q\nrule = 'organization <= \"division3\"'", adopted)
	ldapd.Reload(t, config.TOML(t))
	require.Contains(t, memberOf(user(3)), adopted)
	s.agreeOnAll(t, client)
	s.agreeOnControls(t, client)
	for _, dn := range []string{user(3), user(4), user(11), adopted, inner} {
		agree(t, admin, probe.Replace(dn, "description", "x").With(probe.PreRead("member", "memberOf"), probe.PostRead("member", "memberOf")))
	}
}

func agree(t *testing.T, client *probe.Judge, request probe.Request) {
	t.Helper()
	_, err := client.Try(request)
	assert.NoError(t, err)
}

func (site) agreeOnAll(t *testing.T, client *probe.Judge) {
	t.Helper()
	agree(t, client, probe.Find(lab.Suffix, "(cn=*)", "memberOf"))
	agree(t, client, probe.Find(lab.Suffix, "(memberOf=*)", "1.1"))
	agree(t, client, probe.Search{Base: half, Attrs: []string{"memberof"}, TypesOnly: true})
	for _, parent := range []string{inner, outer, unique, adopted} {
		in := "(memberOf=" + parent + ")"
		agree(t, client, probe.Find(lab.Suffix, in, "1.1"))
		agree(t, client, probe.Find(lab.Suffix, "(&(cn=*)(!"+in+"))", "1.1"))
		for _, dn := range []string{half, division, user(1), user(2), user(3), user(4), user(5)} {
			agree(t, client, probe.Search{Base: dn, Filter: in, Attrs: []string{"memberOf"}})
			agree(t, client, probe.Compare(dn, "memberOf", parent))
		}
	}
}

func (s site) agreeOnControls(t *testing.T, client *probe.Judge) {
	t.Helper()
	links := [][]probe.Control{{probe.Deref("member", "cn")}, {probe.Deref("member", "member", "memberOf")}, {probe.Deref("memberOf", "cn", "member")}}
	for _, search := range []probe.Search{
		probe.Read(inner), probe.Read(adopted), probe.Read(division), probe.Read(user(3)), probe.Find(lab.RealBase, "(cn=*)"),
		probe.Find(lab.Suffix, "(objectClass=groupOfNames)"), probe.Find(lab.Suffix, "(member="+user(3)+")"), probe.Find(lab.RealBase, "(&(cn=*)(!(member="+user(4)+")))"),
		probe.Find(lab.Suffix, "(memberOf="+inner+")"), probe.Find(lab.People, "(&(cn=*)(!(memberOf="+outer+")))"),
		probe.Find(lab.Suffix, "(|(memberOf="+adopted+")(memberOf="+half+")(member="+user(1)+"))"),
	} {
		for _, controls := range slices.Concat(s.controls, links) {
			for _, search.Attrs = range [][]string{{"cn"}, {"cn", "member", "memberOf"}} {
				agree(t, client, search.With(controls...))
				if !s.transitive { // 389 sometimes hangs when pages follow each other at once
					agree(t, client, search.With(controls...).Paged(2))
				}
			}
		}
	}
}
