package faults

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestFailoverAndBack(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct{ begin, end func(*lab.Process) }{
		"killed": {(*lab.Process).Kill, (*lab.Process).Start},
		"hung":   {(*lab.Process).Pause, (*lab.Process).Resume},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first, second := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv}), lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
			// The second's change is the older, so a feed that went on from the first's position would miss it.
			lab.Replace(t, second.Dial(t, lab.Admin), lab.Sato.DN, "title", "Manager01")
			lab.Replace(t, first.Dial(t, lab.Admin), lab.Sato.DN, "title", "Trainee")
			ldapd := lab.StartLdapd(t, exampleConfig(t, first.URL(), second.URL()).TOML(t))
			bound, rebinding := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, lab.App)
			nextPage := probe.Find(lab.People, "(uid=*)").Paged(2)
			nextPage.Cookie = rebinding.Collect(rebinding.Send(nextPage)).Cookie()

			fault.begin(first.Process)
			read := bound.Send(probe.Read(lab.Sato.DN))
			requireLogin(t, rebinding)
			require.Equal(t, ldap.LDAPResultUnwillingToPerform, rebinding.Do(nextPage).Code)
			bound.RequireNotice(bound.Collect(read), ldap.LDAPResultUnavailable)
			awaitMember(t, ldapd, managers, lab.Sato)

			onSecond := probe.Dial(t, ldapd.Addr, lab.App)
			fault.end(first.Process)
			lab.Eventually(t, "new binds to reach the first server", func() error {
				require.Zero(t, rebinding.Do(probe.Bind(lab.App)).Code)
				if title := titleOfSato(rebinding); !slices.Contains(title, "Trainee") {
					return fmt.Errorf("the title is %q", title)
				}
				return nil
			})
			require.Equal(t, []string{"Manager01"}, titleOfSato(onSecond), "a bound client stays where its identity is")
		})
	}
}

func titleOfSato(client *probe.Conn) []string {
	return client.Do(probe.Read(lab.Sato.DN, "title")).Values("title")
}

func TestAStartNeedsOnlyOneOfTheServers(t *testing.T) {
	t.Parallel()
	config := exampleConfig(t, "ldap://"+lab.FreeAddr(t), lab.StartSlapd(t, lab.SlapdOptions{}).URL())
	requireLogin(t, probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.Anonymous))
}
