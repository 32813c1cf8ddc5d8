package ds389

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

const ops = "cn=ops," + lab.RealBase

var filters = []string{
	"(!(nsAccountLock=TRUE))", "(nsAccountLock=t*)", "(memberOf=" + ops + ")", "(!(memberOf=cn=outer," + lab.RealBase + "))",
	"(memberOf=cn=o*)", "(manager=uid=sato,*)", "(sn>=K)", "(name=Jensen)", "(!(nsRoleDN=cn=locked," + lab.Suffix + "))",
}

type site struct {
	server *lab.Dirsrv
	ldapd  *lab.Ldapd
	admin  *ldap.Conn
	client *probe.Conn
}

func virtual(name string) string { return "cn=" + name + "," + lab.VirtualBase }

func (s site) members(name string) []string {
	return slices.Sorted(slices.Values(s.client.Do(probe.Read(virtual(name), "member")).Values("member")))
}

// await waits until a group has the users whom the server selects.
func (s site) await(t *testing.T, name, filter string) {
	t.Helper()
	upstream := probe.Dial(t, s.server.Addr, lab.Service)
	lab.Eventually(t, name+" to be "+filter, func() error {
		want := slices.Sorted(slices.Values(upstream.Do(probe.Find(lab.People, "(&(objectClass=inetOrgPerson)"+filter+")", "1.1")).Names()))
		if got := s.members(name); !slices.Equal(want, got) {
			return fmt.Errorf("%d members, want %d", len(got), len(want))
		}
		return nil
	})
}

func TestWithContentSync(t *testing.T) {
	t.Parallel()
	s := site{server: lab.StartDirsrv(t, lab.DirsrvOptions{Plugins: lab.ContentSync})}
	s.admin = s.server.Dial(t, lab.Admin)
	lab.Replace(t, s.admin, lab.U003.DN, "nsAccountLock", "true")
	lab.Add(t, s.admin, "cn=outer,"+lab.RealBase, map[string][]string{"objectClass": {"groupOfNames"}, "cn": {"outer"}, "member": {ops}})
	id := probe.Dial(t, s.server.Addr, lab.Admin).Do(probe.Read(lab.U005.DN, "nsUniqueId")).Values("nsUniqueId")[0]
	groups := []lab.Group{
		{Name: "enabled", Syntax: "entra", Rule: "user.accountEnabled -eq true"},
		{Name: "disabled", Syntax: "scim", Rule: "active eq false"},
		{Name: "by-id", Syntax: "entra", Rule: fmt.Sprintf("user.objectId -eq %q", id)},
	}
	for i, filter := range filters {
		groups = append(groups, lab.Group{Name: fmt.Sprint("filter", i), Syntax: "ldap", Rule: filter})
	}
	// Without sweeps, only the feed can change a member list.
	config := lab.Config{URLs: []string{s.server.URL()}, Groups: groups, More: "[sync]\ninterval = '200ms'\nsweep_interval = '1h'"}
	s.ldapd = lab.StartLdapd(t, config.TOML(t))
	s.client = probe.Dial(t, s.ldapd.Addr, lab.App)
	require.Contains(t, s.ldapd.Log(), "mode=syncrepl")

	t.Run("rules", func(t *testing.T) { s.testRules(t) })
	t.Run("groups", func(t *testing.T) { s.testGroups(t) })
	t.Run("changes", func(t *testing.T) { s.testChanges(t) })
}

func (s site) testRules(t *testing.T) {
	for i, filter := range filters {
		s.await(t, fmt.Sprint("filter", i), filter)
	}
	s.await(t, "enabled", "(!(nsAccountLock=TRUE))")
	assert.Equal(t, []string{lab.U003.DN}, s.members("disabled"))
	assert.Equal(t, []string{lab.U005.DN}, s.members("by-id"))
}

func (s site) testGroups(t *testing.T) {
	id := s.client.Do(probe.Read(virtual("enabled"), "+")).Values("nsUniqueId")
	require.Len(t, id, 1)
	assert.Regexp(t, `^([0-9a-f]{8}-){3}[0-9a-f]{8}$`, id[0])
	for _, filter := range []string{"(nsUniqueId=" + id[0] + ")", "(&(cn=enabled)(!(nsAccountLock=TRUE)))", "(&(cn=enabled)(!(noSuchAttribute=x)))"} {
		assert.Equal(t, []string{virtual("enabled")}, s.client.Do(probe.Find(lab.Suffix, filter)).Names(), filter)
	}
	assert.Contains(t, s.client.Do(probe.Read(lab.Sato.DN)).Values("memberOf"), virtual("enabled"), "memberOf is a user attribute here")
	assert.Equal(t, []string{lab.U003.DN}, s.client.Do(probe.Find(lab.People, "(memberOf=cn=disab*)")).Names())
}

func (s site) testChanges(t *testing.T) {
	rename := func(dn, rdn, parent string) {
		require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, parent)))
	}
	for _, change := range []func(){
		func() { lab.Replace(t, s.admin, lab.U005.DN, "nsAccountLock", "TRUE") },
		func() { lab.Replace(t, s.admin, lab.U005.DN, "nsAccountLock") },
		func() { lab.Replace(t, s.admin, ops, "member", lab.U005.DN, lab.Sato.DN) },
		func() { rename(lab.Sato.DN, "uid=sato", lab.RealBase) }, // out of users.base
		func() { rename("ou=europe,"+lab.People, "ou=emea", "") },
		func() { lab.Replace(t, s.admin, "cn=outer,"+lab.RealBase, "member") },
		func() {
			require.NoError(t, s.admin.Del(ldap.NewDelRequest(strings.Replace(lab.U005.DN, "europe", "emea", 1), nil)))
		},
	} {
		change()
		s.await(t, "enabled", "(!(nsAccountLock=TRUE))")
		for i, filter := range filters {
			s.await(t, fmt.Sprint("filter", i), filter)
		}
	}
	assert.Equal(t, 1, strings.Count(s.ldapd.Log(), "directory loaded"), "one feed did it all")
}
