package clients

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// nslcd's socket and configuration have fixed paths, so it gets a mount namespace
// of its own, and the machine's set-up stays as it is.
const nslcdScript = `mount -t tmpfs tmpfs /run && mkdir /run/nslcd && mount --bind "$1" /etc/nslcd.conf && exec "$0" --debug`

// startNslcd returns a getent that asks this nslcd alone.
func startNslcd(t *testing.T, conf string) func(args ...string) string {
	nslcd := lab.StartProcess(t, lab.Command{Args: []string{
		"unshare", "--mount", "--propagation=private", "sh", "-c", nslcdScript, lab.Need(t, lab.Nslcd), lab.WriteFile(t, lab.Dir(t), "nslcd.conf", conf),
	}})
	lab.Eventually(t, "nslcd to start", func() error {
		if log := nslcd.Log(); !strings.Contains(log, "accepting connections") {
			return errors.New(log)
		}
		return nil
	})
	getent := []string{"nsenter", "--mount", "--target", strconv.Itoa(nslcd.PID()), "getent", "--service=ldap"}
	return func(args ...string) string {
		return strings.TrimSpace(lab.Command{Args: slices.Concat(getent, args)}.Run(t))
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
