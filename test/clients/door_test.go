package clients

import (
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// startDoor returns the site, and its ldapd with a door for sales in place of the LDAPS port.
func startDoor(t *testing.T) (probe.Twins, *lab.Ldapd) {
	site, door := startSite(t), lab.NewDoor(t, "old", lab.App)
	table := strings.Replace(door.TOML("sales"), "ldap://", "ldaps://", 1)
	lab.WriteFile(t, filepath.Dir(site.Ldapd.ConfigFile), "ldapd.toml", lab.ReadFile(t, site.Ldapd.ConfigFile)+table)
	site.Ldapd.Signal(syscall.SIGHUP)
	site.Ldapd.AwaitLog("application=old", 1)
	return site, &lab.Ldapd{Endpoint: lab.Endpoint{TLSAddr: door.Addr, TLS: site.Ldapd.TLS}}
}

func TestApacheAtADoor(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.Apache)
	site, door := startDoor(t)
	authority := authorityOf(t, door)
	anyUser := func(server *lab.Ldapd) string {
		return startApache(t, replaced(t, readRecipe(t, "apache").blockFor(server, authority), "ldap-group "+sales, "valid-user"))
	}
	atDoor, onMain := anyUser(door), anyUser(site.Ldapd)
	for _, p := range people {
		want := map[bool]int{true: http.StatusOK, false: http.StatusUnauthorized}[p.member]
		require.Equal(t, http.StatusOK, fetch(t, onMain, p.login, p.Password), p.login)
		require.Equal(t, http.StatusUnauthorized, fetch(t, atDoor, p.login, "wrong"), p.login)
		require.Equal(t, want, fetch(t, atDoor, p.login, p.Password), p.login)
	}
}

func TestPostgreSQLAtADoor(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.PostgreSQL)
	site, door := startDoor(t)
	host, port, err := net.SplitHostPort(door.TLSAddr)
	require.NoError(t, err)
	var rules string
	for _, who := range []lab.Account{lab.Sato, lab.U005} {
		login, suffix, _ := strings.Cut(strings.TrimPrefix(who.DN, "uid="), ",")
		rules += fmt.Sprintf("host all %s 127.0.0.1/32 ldap ldapscheme=ldaps ldapserver=%s ldapport=%s ldapprefix=\"uid=\" ldapsuffix=\",%s\"\n", login, host, port, suffix)
	}
	db := lab.StartPostgres(t, lab.PostgresOptions{HBA: rules, Env: []string{"LDAPTLS_CACERT=" + authorityOf(t, door)}})
	db.SQL(t, "CREATE ROLE sato LOGIN; CREATE ROLE u005 LOGIN")
	require.True(t, postgresAdmits(t, db, "sato", lab.Sato.Password))
	require.False(t, postgresAdmits(t, db, "sato", "wrong"))
	require.False(t, postgresAdmits(t, db, "u005", lab.U005.Password))
	site.Ldapd.AwaitLog("outcome=not_admitted", 1)
	leaveSales(t, site)
	require.False(t, postgresAdmits(t, db, "sato", lab.Sato.Password))
}
