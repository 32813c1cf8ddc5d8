package ds389

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestLimits(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 4200}
	groups := company.Groups()
	half, division := groups[0], groups[len(groups)-8]
	require.Equal(t, "division2", division.Name)
	// The same members are stored too, so that the server shows what each answer must be.
	stored, storedDivision := lab.Group{Name: "stored", Members: half.Members}, lab.Group{Name: "division", Members: division.Members}
	server := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: company.LDIF(), Groups: []lab.Group{stored, storedDivision}, GroupsBase: lab.RealBase})
	admin := server.Dial(t, lab.Admin)
	config := lab.Config{URLs: []string{server.URL()}, Groups: []lab.Group{half, division}}.TOML(t)
	ldapd := lab.StartLdapd(t, config)
	ask := func(filter string, page int) (got, want probe.Answer) {
		search := func(addr, group string) probe.Answer {
			return probe.Dial(t, addr, lab.App).Do(probe.Find(lab.People, strings.ReplaceAll(filter, "G", group), "1.1").Paged(page))
		}
		return search(ldapd.Addr, half.DN(lab.VirtualBase)), search(server.Addr, stored.DN(lab.RealBase))
	}

	t.Run("the size limit holds for each page", func(t *testing.T) {
		for page, want := range map[int][2]int{500: {0, 2100}, 0: {ldap.LDAPResultSizeLimitExceeded, 2000}, 2050: {ldap.LDAPResultSizeLimitExceeded, 2000}} {
			got, twin := ask("(memberOf=G)", page)
			assert.Equal(t, want, [2]int{twin.Code, len(twin.Entries)}, "389 in pages of %d", page)
			assert.Equal(t, want, [2]int{got.Code, len(got.Entries)}, "pages of %d", page)
		}
		got, want := ask("(!(memberOf=G))", 500)
		assert.Zero(t, got.Code)
		assert.ElementsMatch(t, want.Names(), got.Names())
	})
	t.Run("members who fill containers, one of them hidden", func(t *testing.T) {
		hidden := "ou=team2,ou=division2," + lab.People
		lab.Replace(t, admin, hidden, "aci", `(targetattr="*")(targetfilter="(objectClass=organizationalUnit)")(version 3.0; acl "hide"; deny (read,search,compare) userdn="ldap:///`+lab.App.DN+`";)`)
		client := probe.Dial(t, ldapd.Addr, lab.App)
		require.Empty(t, client.Do(probe.Read(hidden)).Entries)
		for _, page := range []int{0, 100} {
			for _, filter := range []string{"(memberOf=G)", "(&(objectClass=person)(!(l=place1))(memberOf=G))"} {
				got := client.Do(probe.Find(lab.People, strings.Replace(filter, "G", division.DN(lab.VirtualBase), 1), "1.1").Paged(page))
				want := probe.Dial(t, server.Addr, lab.App).Do(probe.Find(lab.People, strings.Replace(filter, "G", storedDivision.DN(lab.RealBase), 1), "1.1").Paged(page))
				assert.Greater(t, len(want.Entries), 380)
				assert.Equal(t, want.Code, got.Code)
				assert.ElementsMatch(t, want.Names(), got.Names())
			}
		}
	})
	t.Run("past the look-through limit", func(t *testing.T) {
		lab.Replace(t, admin, lab.App.DN, "nsLookThroughLimit", "300")
		for _, page := range []int{0, 500} {
			got, want := ask("(!(memberOf=G))", page)
			require.Equal(t, ldap.LDAPResultAdminLimitExceeded, want.Code)
			assert.Equal(t, want.Code, got.Code, got.Diagnostic)
			got, want = ask("(&(memberOf=G)(l=place1))", page)
			assert.Contains(t, []int{0, want.Code}, got.Code, got.Diagnostic)
		}
	})
	t.Run("a refused feed says which plug-ins to turn on", func(t *testing.T) {
		output, status := lab.RunLdapd(t, lab.Listen(config, lab.FreeAddr(t))+"[sync]\nmode = 'syncrepl'", "serve")
		assert.Equal(t, 1, status)
		assert.Contains(t, output, "Content Synchronization")
	})
	t.Run("a cut load says which limit to lift", func(t *testing.T) {
		lab.Replace(t, admin, lab.Service.DN, "nsLookThroughLimit", "300")
		output, status := lab.RunLdapd(t, config, "check")
		assert.Equal(t, 1, status)
		assert.Contains(t, output, "nsLookThroughLimit")
	})
}
