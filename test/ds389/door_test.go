package ds389

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestADoor(t *testing.T) {
	server, door, groups := lab.StartDirsrv(t, lab.DirsrvOptions{}), lab.NewDoor(t, "wiki", lab.App), lab.ExampleGroups(t)
	config := lab.Config{URLs: []string{server.URL()}, Groups: groups, More: door.TOML("sales")}.TOML(t)
	ldapd := lab.StartLdapd(t, config)
	ldapd.AwaitLog("application=wiki", 1)
	bind := func(who lab.Account) probe.Result {
		return probe.Dial(t, door.Addr, lab.Anonymous).Do(probe.Bind(who)).Result
	}
	require.Zero(t, bind(lab.Sato).Code)
	refusal := bind(lab.Account{DN: lab.Sato.DN, Password: "wrong"})
	assert.Equal(t, refusal, bind(lab.U005))
	assert.Equal(t, refusal, bind(lab.Account{DN: " ", Password: "any"}), "389 takes this for an anonymous bind")
	lab.Replace(t, server.Dial(t, lab.Admin), lab.U005.DN, "nsAccountLock", "TRUE")
	assert.Equal(t, refusal, bind(lab.U005))

	client := probe.Dial(t, door.Addr, lab.App)
	for _, filter := range []string{"(objectClass=inetOrgPerson)", "(uid=*)"} {
		assert.ElementsMatch(t, groups[0].Members, client.Do(probe.Find(lab.People, filter, "uid")).Names(), filter)
		assert.ElementsMatch(t, groups[0].Members, client.Do(probe.Find(lab.Suffix, filter, "uid").Paged(5)).Names(), filter)
	}
	assert.Equal(t, client.Do(probe.Read("uid=zed,ou=europe,"+lab.People)), client.Do(probe.Read(lab.U005.DN)))
	assert.Empty(t, client.Do(probe.Read(lab.People, "numSubordinates")).Values("numSubordinates"))
	require.NotEmpty(t, probe.Dial(t, server.Addr, lab.App).Do(probe.Find(lab.RealBase, "(memberUid=*29)")).Entries)
	assert.Empty(t, client.Do(probe.Find(lab.RealBase, "(memberUid=*29)")).Entries)

	require.NoError(t, server.Dial(t, lab.Admin).ModifyDN(ldap.NewModifyDNRequest(lab.U005.DN, "uid=u005", true, "ou=roles,"+lab.Suffix)))
	ldapd.Reload(t, config)
	assert.Empty(t, client.Do(probe.Find(lab.Suffix, "(uid=u005)", "1.1")).Entries, "a leaver who is moved away")
	assert.Subset(t, client.Do(probe.Find(lab.Suffix, "(objectClass=*)", "1.1")).Names(), []string{lab.People, lab.Service.DN})
}
