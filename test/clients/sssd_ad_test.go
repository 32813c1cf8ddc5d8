package clients

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const domainConfig = `[upstream]
urls = [%q]
bind_dn = %q
bind_password = %q

[users]
base = "DC=example,DC=com"

[groups]
base = "OU=dynamic,DC=example,DC=com"
shared_sid_domain = %t

[[group]]
name = "sales"
rule = 'department = "Sales"'
`

// teams are enough groups for SSSD's hashes of their SIDs to collide.
var teams = func() (names []string) {
	for i := range 200 {
		names = append(names, fmt.Sprint("team", i))
	}
	return names
}()

// serveDomain starts ldapd with sales and the teams, and returns the recipe's sssd.conf for it.
func serveDomain(t *testing.T, samba *lab.Samba, app lab.Account, sharedSIDs bool) (*lab.Ldapd, string) {
	var config strings.Builder
	fmt.Fprintf(&config, domainConfig, samba.URL(), app.DN, app.Password, sharedSIDs)
	for _, team := range teams {
		fmt.Fprintf(&config, "[[group]]\nname = %q\nrule = 'department = %[1]q'\n", team)
	}
	ldapd := lab.StartLdapdTLS(t, config.String(), lab.NewCertificate(t))
	sid, _ := directory.FormatSID(probe.Dial(t, samba.Addr, app).Do(probe.Read(lab.Suffix, "objectSid")).Values("objectSid")[0])
	conf := readRecipe(t, "sssd").from("Active Directory").blockFor(ldapd, ldapd.TLS.CAFile)
	return ldapd, replaced(t, replaced(t, conf, "S-1-5-21-1-2-3", sid), "app-secret", app.Password)
}

// teamsOnTwoHosts has two new hosts look up the teams in opposite orders, and returns what each found.
func teamsOnTwoHosts(t *testing.T, conf string) (first, second []string) {
	lookUp := func(names []string) []string {
		host := startSSSD(t, conf)
		defer host.Kill()
		groups := strings.Fields(host.getent(append([]string{"group"}, names...)...))
		require.Len(t, groups, len(teams))
		return slices.Sorted(slices.Values(groups))
	}
	backwards := slices.Clone(teams)
	slices.Reverse(backwards)
	return lookUp(teams), lookUp(backwards)
}

func TestSSSDWithIDMapping(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.SSSD)
	samba := lab.StartSamba(t)
	admin := samba.Dial(t, lab.DomainAdmin)
	hire := func(login, department string) person {
		account := lab.AddDomainUser(t, admin, "CN="+login+","+lab.DomainUsers, login, map[string][]string{"department": {department}})
		return person{Account: account, login: login, member: department == "Sales"}
	}
	app, ann, bob := hire("app", "IT").Account, hire("ann", "Sales"), hire("bob", "IT")
	ldapd, conf := serveDomain(t, samba, app, true)

	t.Run("hosts agree on gids", func(t *testing.T) {
		first, second := teamsOnTwoHosts(t, conf)
		require.Equal(t, first, second)
	})
	t.Run("but not without a shared SID domain", func(t *testing.T) {
		_, conf := serveDomain(t, samba, app, false)
		first, second := teamsOnTwoHosts(t, conf)
		require.NotEqual(t, first, second)
	})
	t.Run("logins", func(t *testing.T) {
		gid, members := startSSSD(t, conf).group("sales")
		require.Equal(t, []string{"ann"}, members)
		// These hosts meet the group through its members: by their tokenGroups, and by a search.
		hosts := []sssdHost{startSSSD(t, conf+"ldap_use_tokengroups = true\n"), startSSSD(t, conf+"ldap_use_tokengroups = false\n")}
		for _, host := range hosts {
			host.requireSales(gid, []person{ann, bob})
			_, members = host.group(gid)
			require.Equal(t, []string{"ann"}, members)
		}
		lab.Replace(t, ldapd.Dial(t, lab.DomainAdmin), ann.DN, "department", "IT")
		for _, host := range hosts {
			require.Contains(t, host.logIn("ann", ann.Password), denied)
		}
	})
}
