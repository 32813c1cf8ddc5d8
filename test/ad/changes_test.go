package ad

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func testRules(t *testing.T, d *domain) {
	direct := probe.Dial(t, d.Addr, d.app)
	guid := value(t, direct, d.bob.DN, "objectGUID")
	guidText, _ := directory.FormatGUID(guid)
	rules := []struct {
		syntax, rule string
		members      []string
	}{
		{"entra", `user.jobTitle -eq "manager" -and user.accountEnabled -eq true`, dns(d.ann, d.bob)},
		{"entra", `user.objectId -eq "` + guidText + `"`, dns(d.bob)},
		{"ldap", `(objectGUID=` + directory.EscapeFilterValue(guid) + `)`, dns(d.bob)},
		{"ldap", `(&(title=*)(userAccountControl:1.2.840.113556.1.4.803:=2))`, dns(d.di)},
		{"scim", `accountExpires gt "2100-01-01T00:00:00Z" and accountExpires lt "2110-01-01T00:00:00Z"`, dns(d.cy)},
		{"cybozu", `organization <= "Sales" and group in ("Domain Users")`, dns(d.ann, d.cy, d.di)}, // their primary group
		{"cybozu", `group in ("handmade") and organization <= "Users"`, dns(d.bob)},
	}
	more := "[organizations]\nfilter = '(|(objectClass=organizationalUnit)(objectClass=container))'\ncode = 'name'\n"
	for i, r := range rules {
		more += fmt.Sprintf("[[group]]\nname = 'rule%d'\nsyntax = '%s'\nrule = %q\n", i, r.syntax, r.rule)
	}
	client := probe.Dial(t, d.serve(t, "", amongUsers, more).Addr, d.app)
	for i, r := range rules {
		assert.ElementsMatch(t, r.members, client.Do(probe.Read(fmt.Sprintf("CN=rule%d,%s", i, lab.DomainUsers))).Values("member"), r.rule)
	}
}

func testWrites(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	admin := probe.Dial(t, ldapd.Addr, lab.DomainAdmin)
	before := value(t, admin, virtualGroup, "whenChanged")
	require.Zero(t, admin.Do(probe.Replace(d.cy.DN, "title", "Manager")).Code)
	require.Zero(t, admin.Do(probe.Rename(d.bob.DN, "CN=Rob", sales)).Code)
	require.Zero(t, admin.Do(probe.Delete(d.di.DN)).Code)
	require.ElementsMatch(t, []string{d.ann.DN, d.cy.DN, "CN=Rob," + sales}, admin.Do(probe.Read(virtualGroup)).Values("member"))
	require.Greater(t, value(t, admin, virtualGroup, "whenChanged"), before)
	require.Equal(t, ldap.LDAPResultUnwillingToPerform, admin.Do(probe.Replace(virtualGroup, "member", d.app.DN)).Code)

	// A real group of the same name grants nothing, not even by way of its SID.
	lab.Add(t, d.admin, virtualGroup, map[string][]string{"objectClass": {"group"}, "member": {d.app.DN}})
	realSID, _ := directory.FormatSID(value(t, probe.Dial(t, d.Addr, d.app), virtualGroup, "objectSid"))
	require.Empty(t, admin.Do(probe.Read("<SID="+realSID+">")).Entries)
	require.Empty(t, admin.Do(probe.Read(d.app.DN)).Values("memberOf"))
	require.Empty(t, admin.Do(probe.Find(d.app.DN, "(memberOf"+inChain+"="+virtualGroup+")")).Entries)
}
