package membership

import (
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

const (
	barred    = "cn=barred," + lab.RealBase
	urlSchema = "include /etc/ldap/schema/dyngroup.schema\n"
)

var notBarred = []string{group("filter", "ldap", "(!(memberOf="+barred+"))"), group("named", "cybozu", `group not in ("barred")`)}

func (s *site) barByURL() {
	lab.Replace(s.t, s.admin, lab.U005.DN, "employeeType", "barred")
	lab.Add(s.t, s.admin, barred, map[string][]string{
		"objectClass": {"groupOfURLs"}, "memberURL": {"ldap:///" + lab.People + "??sub?(employeeType=barred)"},
	})
}

func (s *site) requireAdmitted(want string) {
	s.t.Helper()
	require.Equal(s.t, want, s.selects(in("filter")))
	require.Equal(s.t, want, s.selects(in("named")))
}

func (s *site) awaitAdmitted(want string) {
	s.t.Helper()
	s.await(in("filter"), want)
	s.await(in("named"), want)
}

func TestDynlistGroupsCount(t *testing.T) {
	t.Parallel()
	for _, attributes := range []string{"member+memberOf", "member"} {
		t.Run(attributes, func(t *testing.T) {
			s := prepare(t, lab.SlapdOptions{
				Global: urlSchema + "moduleload dynlist\n",
				Config: "overlay dynlist\ndynlist-attrset groupOfURLs memberURL " + attributes + "\n",
			})
			s.barByURL()
			s.serve(notBarred...)
			s.requireAdmitted("sato")

			// No feed reports the group when a user changes.
			lab.Replace(t, s.admin, lab.Sato.DN, "employeeType", "barred")
			lab.Replace(t, s.admin, lab.U005.DN, "employeeType", "staff")
			time.Sleep(time.Second) // cache.ttl
			s.requireAdmitted("u005")

			lab.Replace(t, s.admin, barred, "memberURL", "ldap:///"+lab.People+"??sub?(employeeType=staff)")
			time.Sleep(time.Second)
			s.requireAdmitted("sato")
		})
	}
}

func TestAGroupOfURLsThatNothingExpandsIsRefused(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Global: urlSchema})
	s.barByURL()
	s.serve(notBarred...)
	s.requireAdmitted("")
	output, status := lab.RunLdapd(t, s.config.TOML(t), "check")
	require.Equal(t, 1, status)
	require.Contains(t, output, "there is no group")
}

func TestAGroupThatTheServiceAccountCannotReadCounts(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Config: lab.MemberOf, Access: "access to dn.exact=" + barred + " by * none"})
	lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	s.serve(notBarred...)
	s.requireAdmitted("sato")

	lab.Replace(t, s.admin, barred, "member", lab.U005.DN, lab.Sato.DN)
	time.Sleep(time.Second) // cache.ttl
	s.requireAdmitted("")

	lab.Replace(t, s.admin, barred, "member", lab.App.DN)
	s.awaitAdmitted("sato u005")
	s.ldapd.AwaitLog("so it counts as empty", 2)
}

func TestLeavingAStoredGroupEndsItsMemberOf(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Config: lab.MemberOf})
	lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	s.serve(notBarred...)
	lab.Replace(t, s.admin, barred, "member", lab.Sato.DN)
	s.awaitAdmitted("u005")
	require.NoError(t, s.admin.Del(ldap.NewDelRequest(barred, nil)))
	s.awaitAdmitted("")
}

func TestAnExportOfUsersAloneKnowsTheirGroups(t *testing.T) {
	t.Parallel()
	user := func(login string) string {
		return "dn: uid=" + login + "," + lab.People + "\nobjectClass: inetOrgPerson\nuid: " + login + "\n"
	}
	export := lab.WriteFile(t, lab.Dir(t), "users.ldif", user("ann")+"memberOf: "+barred+"\n\n"+user("bob"))
	config := "[users]\nbase = \"" + lab.People + "\"\nfilter = \"(uid=*)\"\n[groups]\nbase = \"" + lab.VirtualBase + "\"\n"
	for syntax, rule := range map[string]string{"ldap": "(memberOf=" + barred + ")", "cybozu": `group in ("barred")`} {
		output, status := lab.RunLdapd(t, config, "preview", "--ldif", export, "--json", "--syntax", syntax, "--rule", rule)
		require.Zero(t, status, output)
		require.Contains(t, output, "uid=ann")
		require.NotContains(t, output, "uid=bob")
	}
}

func TestMemberOfAsAPropertyRefusesAMissingGroup(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Config: lab.MemberOf})
	s.serve(group("scim", "scim", `not (memberOf eq "`+barred+`")`), group("cybozu", "cybozu", `memberOf not in ("`+barred+`")`))
	require.Empty(t, s.selects("(|"+in("scim")+in("cybozu")+")"))
	require.Equal(t, 2, s.groupErrors())

	lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	s.await(in("scim"), "sato")
	s.await(in("cybozu"), "sato")
}
