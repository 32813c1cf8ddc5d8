package doors

import (
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestAdoptedAndGeneratedGroups(t *testing.T) {
	const unixers, theirs = "cn=unixers," + lab.RealBase, "cn=own-u005," + lab.VirtualBase
	var more string
	for _, group := range []string{ops, legacy, unixers} {
		more += "[[group]]\nadopt = '" + group + "'\nstored_members = 'replace'\ninclude = ['sato', 'u005']\n"
	}
	more += "[[group]]\nname = 'own-{value}'\nfor_each = 'uid'\n"
	s := start(t, lab.SlapdOptions{}, lab.Config{More: more}, "only-sato")
	door, main := s.dial(lab.App), probe.Dial(t, s.ldapd.Addr, lab.App)
	for _, c := range []struct{ group, list, insider, outsider string }{
		{ops, "member", lab.Sato.DN, lab.U005.DN}, {legacy, "uniqueMember", lab.Sato.DN, lab.U005.DN}, {unixers, "memberUid", "sato", "u005"},
	} {
		assert.Equal(t, []string{c.insider}, door.Do(probe.Read(c.group, "*")).Values(c.list))
		for value, shown := range map[string]bool{c.insider: true, c.outsider: false} {
			holds := probe.Find(lab.Suffix, "("+c.list+"="+value+")", "1.1")
			require.Contains(t, main.Do(holds).Names(), c.group)
			assert.Equal(t, shown, slices.Contains(door.Do(holds).Names(), c.group), holds.Filter)
			assert.Equal(t, shown, door.Do(probe.Compare(c.group, c.list, value)).Code == ldap.LDAPResultCompareTrue, value)
		}
	}
	assert.Empty(t, door.Do(probe.Find(lab.Suffix, "(memberUid=u*5)", "1.1")).Entries)
	assert.Equal(t, []string{lab.Sato.DN}, door.Do(probe.Find(lab.People, "(memberOf="+ops+")", "1.1")).Names())

	require.Len(t, main.Do(probe.Read(theirs)).Entries, 1)
	assert.Equal(t, []string{"own-sato"}, door.Do(probe.Find(lab.VirtualBase, "(cn=own-*)", "cn").Paged(3)).Values("cn"))
	assert.Equal(t, door.Do(probe.Read("cn=own-zed,"+lab.VirtualBase)), door.Do(probe.Read(theirs)))
	assert.Equal(t, ldap.LDAPResultNoSuchObject, door.Do(probe.Compare(theirs, "cn", "own-u005")).Code)
}

func TestAChangeFeedIsRefused(t *testing.T) {
	s := start(t, lab.SlapdOptions{Config: lab.SyncProv}, lab.Config{}, "only-sato")
	const refreshOnly = "\x30\x03\x0a\x01\x01"
	feed, everyone := probe.Control{OID: ldap.ControlTypeSyncRequest, Critical: true, Value: refreshOnly}, probe.Find(lab.People, "(uid=*)", "1.1")
	assert.Equal(t, ldap.LDAPResultUnavailableCriticalExtension, s.dial(lab.App).Do(everyone.With(feed)).Code)
	assert.Equal(t, []string{lab.Sato.DN}, s.dial(lab.App).Do(everyone.With(probe.Optional(feed))).Names())
}
