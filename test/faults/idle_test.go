package faults

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestAClientOfVirtualGroupsAloneIsNotIdleUpstream(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Global: "idletimeout 2"})
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, Groups: lab.ExampleGroups(t)}.TOML(t))
	group := "cn=sales," + lab.VirtualBase
	comparing, reading := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, lab.App)
	for range 20 {
		comparing.Do(probe.Compare(group, "cn", "sales"))
		reading.Do(probe.Read(group, "cn"))
		time.Sleep(300 * time.Millisecond)
	}
	for _, client := range []*probe.Conn{comparing, reading} {
		require.Equal(t, []string{"sato"}, client.Do(probe.Read(lab.Sato.DN, "uid")).Values("uid"))
	}
}
