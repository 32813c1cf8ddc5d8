package clients

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// An sssdHost is a new machine, with an empty cache, whose users and logins are SSSD's.
type sssdHost struct {
	lab.Host
	t *testing.T
}

func startSSSD(t *testing.T, conf string) sssdHost {
	host := lab.StartHost(t, map[string]string{
		"sssd/sssd.conf": conf,
		"nsswitch.conf":  "passwd: files sss\ngroup: sss\nhosts: files\n",
		"pam.d/login":    "auth required pam_sss.so\naccount required pam_sss.so\n",
	}, "exec sssd --interactive --logger=stderr")
	lab.Eventually(t, "SSSD to start", func() error { return host.Has("/run/sssd.pid") })
	return sssdHost{host, t}
}

func (h sssdHost) getent(args ...string) string {
	return strings.TrimSpace(h.Command(append([]string{"getent"}, args...)...).Run(h.t))
}

// group returns a group's gid and its members' logins.
func (h sssdHost) group(key string) (string, []string) {
	fields := strings.Split(h.getent("group", key), ":")
	require.Len(h.t, fields, 4)
	return fields[2], strings.Split(fields[3], ",")
}

func (h sssdHost) hasGID(login, gid string) bool {
	return slices.Contains(strings.Fields(h.getent("initgroups", login)), gid)
}

// What pamtester says of a login.
const (
	admitted      = "account management done"
	denied        = "Permission denied"
	wrongPassword = "Authentication failure"
)

func (h sssdHost) logIn(login, password string) string {
	output, _ := h.Command("sh", "-c", `echo "$1" | pamtester login "$0" authenticate acct_mgmt`, login, password).Output(h.t)
	return output
}

// requireSales checks that the members of sales, and they alone, have its gid and may log in.
func (h sssdHost) requireSales(gid string, people []person) {
	for _, p := range people {
		require.Equal(h.t, p.member, h.hasGID(p.login, gid), p.login)
		outcome := denied
		if p.member {
			outcome = admitted
		}
		require.Contains(h.t, h.logIn(p.login, p.Password), outcome, p.login)
		require.Contains(h.t, h.logIn(p.login, "wrong"), wrongPassword, p.login)
	}
}

func TestSSSD(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.SSSD)
	const tolerant = "ldap_ignore_unreadable_references = true"
	for name, c := range map[string]struct {
		slapd     lab.SlapdOptions
		old, with string // a change to the recipe
	}{
		"rfc2307bis": {},
		"rfc2307":    {old: "rfc2307bis", with: "rfc2307"},
		// Most of sales have no posixAccount, so without that setting only dereferencing can list the group.
		"dereferencing": {slapd: lab.SlapdOptions{Global: "moduleload deref\n", Config: "overlay deref\n"}, old: tolerant},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := startSiteWith(t, c.slapd)
			conf := replaced(t, readRecipe(t, "sssd").blockFor(site.Ldapd, site.Ldapd.TLS.CAFile), c.old, c.with)
			conf += "[pam]\npam_id_timeout = 0\n" // or it binds by sato's old DN for 5 s after the move
			host := startSSSD(t, conf)
			gid, members := host.group("sales")
			require.Equal(t, "5001", gid)
			_, stored := startSSSD(t, replaced(t, conf, site.Ldapd.TLSURL(), site.Stored.TLSURL())).group("sales")
			require.ElementsMatch(t, stored, members)
			require.Subset(t, members, []string{"sato", "u002", "u003"})
			host.requireSales(gid, people)
			leaveSales(t, site)
			require.Contains(t, host.logIn("sato", lab.Sato.Password), denied)
		})
	}
}
