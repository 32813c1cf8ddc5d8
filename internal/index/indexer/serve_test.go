package indexer_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestMoversAndGeneratedGroupsSurviveAKillOfTheServer(t *testing.T) {
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
	admin := slapd.Dial(t, lab.Admin)
	path := lab.Dir(t) + "/movers"
	ldapd := lab.StartLdapd(t, lab.Config{
		URLs: []string{slapd.URL()},
		More: fmt.Sprintf("[mover]\nproperties = [\"departmentNumber\"]\nstate_file = %q\n", path) +
			moved + group("dept-{value}", "", `for_each = "departmentNumber"`),
	}.TOML(t))
	awaitMembers := func(name string, want ...string) {
		t.Helper()
		conn := ldapd.Dial(t, lab.App)
		request := &ldap.SearchRequest{BaseDN: lab.VirtualBase, Scope: ldap.ScopeSingleLevel, Filter: "(cn=" + name + ")"}
		lab.Eventually(t, "the members of "+name, func() error {
			result, err := conn.Search(request)
			if err != nil || len(result.Entries) != 1 {
				return fmt.Errorf("no such group: %w", err)
			}
			if got := slices.Sorted(slices.Values(result.Entries[0].GetAttributeValues("member"))); !slices.Equal(got, want) {
				return fmt.Errorf("got %q", got)
			}
			return nil
		})
	}
	awaitMembers("moved")

	lab.Replace(t, admin, lab.Sato.DN, "departmentNumber", "R&D, Labs")
	awaitMembers("moved", lab.Sato.DN)
	awaitMembers("dept-R&D, Labs", lab.Sato.DN)

	ldapd.Kill()
	lab.Replace(t, admin, lab.U005.DN, "departmentNumber", "R&D, Labs")
	ldapd.Start()
	awaitMembers("moved", lab.Sato.DN, lab.U005.DN)

	ldapd.Kill()
	require.NoError(t, os.WriteFile(path, []byte("damaged"), 0o600))
	ldapd.Start()
	awaitMembers("moved")
	awaitMembers("dept-R&D, Labs", lab.Sato.DN, lab.U005.DN)
	require.Zero(t, ldapd.Stop())
	require.Contains(t, ldapd.Log(), "not a mover state file")
	require.Equal(t, "damaged", lab.ReadFile(t, path))
}
