package clients

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

const apacheConf = `ServerName localhost
Listen %[1]s
DocumentRoot %[2]s
DefaultRuntimeDir %[2]s
PidFile %[2]s/pid
ErrorLog "|/bin/cat"
`

// startApache serves the page /sales under some settings.
func startApache(t *testing.T, settings string) (addr string) {
	addr, dir := lab.FreeAddr(t), lab.Dir(t)
	conf := fmt.Sprintf(apacheConf, addr, dir)
	for _, module := range []string{"mpm_prefork", "authn_core", "authz_core", "authz_user", "auth_basic", "ldap", "authnz_ldap"} {
		conf += fmt.Sprintf("LoadModule %[1]s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
	}
	path := lab.WriteFile(t, dir, "httpd.conf", conf+settings)
	lab.WriteFile(t, dir, "sales", "figures")
	lab.StartProcess(t, lab.Command{
		Args:  []string{lab.Need(t, lab.Apache), "-X", "-d", dir, "-f", path},
		User:  lab.GiveAway(t, dir),
		Ready: lab.Listening(addr),
	})
	return addr
}

func fetch(t *testing.T, addr, login, password string) int {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+addr+"/sales", nil)
	require.NoError(t, err)
	request.SetBasicAuth(login, password)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	return response.StatusCode
}

func TestApache(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.Apache)
	site := startSite(t)
	settings := readRecipe(t, "apache").blockFor(site.Ldapd, authorityOf(t, site.Ldapd))
	for name, edit := range map[string]*strings.Replacer{
		"the recipe":        strings.NewReplacer(),
		"walking subgroups": strings.NewReplacer("AuthLDAPMaxSubGroupDepth 0", "", "AuthLDAPGroupAttribute member", ""),
		"by login":          strings.NewReplacer("AuthLDAPGroupAttribute member", "AuthLDAPGroupAttribute memberUid\nAuthLDAPGroupAttributeIsDN off"),
		"by filter":         strings.NewReplacer("ldap-group "+sales, "ldap-filter memberOf="+sales),
	} {
		t.Run(name, func(t *testing.T) {
			addr := startApache(t, edit.Replace(settings))
			for _, p := range people {
				want := map[bool]int{true: http.StatusOK, false: http.StatusUnauthorized}[p.member]
				require.Equal(t, http.StatusUnauthorized, fetch(t, addr, p.login, "wrong"), p.login)
				require.Equal(t, want, fetch(t, addr, p.login, p.Password), p.login)
			}
		})
	}
}
