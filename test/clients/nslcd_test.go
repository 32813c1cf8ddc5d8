package clients

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// startNslcd returns a getent that asks this nslcd alone.
func startNslcd(t *testing.T, conf string) func(args ...string) string {
	host := lab.StartHost(t, map[string]string{"nslcd.conf": conf}, "mkdir /run/nslcd && exec nslcd --debug")
	host.AwaitOutput("accepting connections")
	return func(args ...string) string {
		return strings.TrimSpace(host.Command(append([]string{"getent", "--service=ldap"}, args...)...).Run(t))
	}
}

func TestNslcd(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.Nslcd)
	for name, more := range map[string]string{
		"the recipe":      "",
		"memberUid alone": `map group member ""`,
		"nested groups":   "nss_nested_groups yes",
	} {
		t.Run(name, func(t *testing.T) {
			site := startSite(t)
			getent := startNslcd(t, readRecipe(t, "nslcd").blockFor(site.Ldapd, site.Ldapd.TLS.CAFile)+more+"\n")
			members := func(key string) []string {
				logins, found := strings.CutPrefix(getent("group", key), "sales:*:5001:")
				require.True(t, found, logins)
				return strings.Split(logins, ",")
			}
			require.ElementsMatch(t, lab.ExampleGroups(t)[0].Logins, members("sales"))
			require.ElementsMatch(t, members("sales"), members("5001"))
			require.Regexp(t, `(?m)^sales:\*:5001:`, getent("group"))
			for _, p := range people {
				require.Equal(t, p.member, slices.Contains(strings.Fields(getent("initgroups", p.login)), "5001"), p.login)
			}
			leaveSales(t, site)
			require.NotContains(t, members("sales"), "sato")
		})
	}
}
