package sasl

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestAPasswordThatMustBeChangedOn389(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.SASL)
	server := lab.StartDirsrv(t, lab.DirsrvOptions{
		Global: "passwordMustChange: on",
		Access: `aci: (targetattr="userPassword")(version 3.0; acl "own"; allow (write) userdn="ldap:///self";)`,
	})
	lab.Replace(t, server.Dial(t, lab.Admin), lab.Sato.DN, "userPassword", "reset-1")
	config := lab.Config{URLs: []string{server.URL()}, Groups: lab.ExampleGroups(t), Server: `sasl = ["PLAIN"]`}
	client := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.Anonymous)

	bind := plain("", "dn:"+lab.Sato.DN, "reset-1")
	want := probe.Dial(t, server.Addr, lab.Anonymous).Do(bind)
	require.Zero(t, want.Code, want)
	require.Equal(t, want, client.Do(bind))
	require.Empty(t, client.Do(probe.Read(sales, "cn")).Entries)
	require.Zero(t, client.Do(probe.Replace(lab.Sato.DN, "userPassword", "chosen-2")).Code)
	require.Len(t, client.Do(probe.Read(sales, "cn")).Entries, 1)
}
