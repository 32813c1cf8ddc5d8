package ad

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// testNesting puts the same two groups around the stored group and the virtual one, and no rule names any.
// The domain takes the virtual one as a member only because it has an empty group of that name.
func testNesting(t *testing.T, d *domain) {
	running := d.serve(t, "[sync]\ninterval = '100ms'", amongUsers, "")
	add := func(dn string, members ...string) {
		entry := map[string][]string{"objectClass": {"group"}, "member": members}
		if members == nil {
			delete(entry, "member")
		}
		lab.Add(t, d.admin, dn, entry)
		t.Cleanup(func() { require.NoError(t, d.admin.Del(ldap.NewDelRequest(dn, nil))) })
	}
	add(virtualGroup)
	for _, name := range []string{"handmade", "managers"} {
		add("CN=inner-"+name+","+sales, "CN="+name+","+lab.DomainUsers, d.app.DN)
		add("CN=outer-"+name+","+sales, "CN=inner-"+name+","+sales)
	}
	const group, inner, outer = "CN=NAME," + lab.DomainUsers, "CN=inner-NAME," + sales, "CN=outer-NAME," + sales
	searches := []probe.Search{
		probe.Read(group, "memberOf"), probe.Read(group, "memberOf;range=0-*"), probe.Read(inner, "member", "memberOf"),
		probe.Read(group, "cn").With(probe.Scoped("memberOf")), probe.Read(inner, "cn").With(probe.Scoped("member")),
		probe.Search{Base: inner, Filter: "(member=" + d.bob.DN + ")", Attrs: []string{"member"}}.With(probe.Scoped("member")),
	}
	for _, term := range []string{
		"(memberOf=" + inner + ")", "(memberOf=" + outer + ")", "(memberOf" + inChain + "=" + inner + ")", "(memberOf" + inChain + "=" + outer + ")",
		"(member" + inChain + "=" + d.bob.DN + ")", "(member" + inChain + "=" + d.cy.DN + ")", "(member" + inChain + "=" + group + ")", "(member=" + group + ")",
	} {
		const ours = "(|(cn=*NAME)(cn=Bob)(cn=Cy)(cn=app))"
		searches = append(searches, probe.Find(suffix, "(&"+ours+term+")", "1.1"), probe.Find(sales, "(&"+ours+term+")", "1.1").With(probe.Sort("cn")),
			probe.Find(suffix, "(&"+ours+"(!"+term+"))", "1.1").Paged(2))
	}

	direct := probe.Dial(t, d.Addr, d.app)
	for _, ldapd := range []*lab.Ldapd{running, d.serve(t, "", amongUsers, "")} {
		client := probe.Dial(t, ldapd.Addr, d.app)
		sid := value(t, direct, "CN=outer-managers,"+sales, "objectSid")
		hasOuter := func(who lab.Account) bool {
			return slices.Contains(client.Do(probe.Read(who.DN, "tokenGroups")).Values("tokenGroups"), sid)
		}
		if ldapd == running {
			lab.Eventually(t, "the groups around the virtual one", func() error {
				if !hasOuter(d.bob) {
					return fmt.Errorf("%s is not in them", d.bob.DN)
				}
				return nil
			})
		}
		require.Equal(t, []bool{true, false}, []bool{hasOuter(d.bob), hasOuter(d.cy)})
		for _, search := range searches {
			about := func(name string) probe.Search {
				s := search
				s.Base, s.Filter = strings.ReplaceAll(s.Base, "NAME", name), strings.ReplaceAll(s.Filter, "NAME", name)
				return s
			}
			assert.ElementsMatch(t, asVirtual(lines(direct.Do(about("handmade")))), lines(client.Do(about("managers"))), "%+v", search)
		}
		guid, groupSID := aliases(t, client, virtualGroup)
		require.Contains(t, client.Do(probe.Read("CN=inner-managers,"+sales, "member").With(probe.ExtendedDN(1))).Values("member"), guid+";"+groupSID+";"+virtualGroup)
		require.Equal(t, []string{"CN=inner-managers," + sales}, client.Do(probe.Find(sales, "(member="+guid+")", "1.1")).Names())
		require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare("CN=inner-managers,"+sales, "member", guid)).Code)
	}
}
