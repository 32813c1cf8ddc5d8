package adopt

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// Nothing in these entries tells that they were people's.
func TestFormerUsersAreTheRules(t *testing.T) {
	t.Parallel()
	upstream, admin := startMixed(t, false, lab.RefInt)
	require.NoError(t, change(t, admin, group("mixed"), "member", []string{ann, bob}, nil))
	require.NoError(t, change(t, admin, group("hosts"), "memberUid", []string{"ann", "bob"}, nil))
	config := func(more ...string) string {
		return filtered(t, upstream.URL(), adopting("mixed", append(more, inSales)...)+adopting("hosts", inSales, `include = ["cy"]`))
	}
	ldapd := lab.StartLdapd(t, config(`include = ["cy"]`))
	app := probe.Dial(t, ldapd.Addr, lab.App)
	awaitValues(t, app, group("hosts"), "memberUid", "ann", "bob", "mueller", "cy", "root", "games", "backup")

	lab.Replace(t, admin, ann, "employeeType", "guest")
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(bob, "uid=bob", true, lab.Suffix)))
	require.NoError(t, admin.Del(ldap.NewDelRequest(cy, nil)))
	awaitValues(t, probe.Dial(t, upstream.Addr, lab.App), group("mixed"), "member", ann, "uid=bob,"+lab.Suffix, backup, flo, lab.App.DN, group("robots"))
	awaitValues(t, app, group("hosts"), "memberUid", "mueller", "root", "games", "backup")
	awaitValues(t, app, group("mixed"), "member", mueller, backup, lab.App.DN, group("robots"))

	ldapd.Reload(t, config(fmt.Sprintf("include = [%q]", ann)))
	awaitValues(t, app, group("mixed"), "member", ann, mueller, backup, lab.App.DN, group("robots"))
}
