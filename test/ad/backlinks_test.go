package ad

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// DirSync reports the entry whose link changes, and not the one at its other end.
func testBackLinks(t *testing.T, d *domain) {
	const bosses = "CN=bosses," + lab.DomainUsers
	serve := func(settings string) *probe.Conn {
		config := strings.NewReplacer("ldapd@example.com", lab.DomainAdmin.DN, "User-secret-1", lab.DomainAdmin.Password).
			Replace(fmt.Sprintf(configText, d.URL(), "", amongUsers))
		config += "[[group]]\nname = 'bosses'\nsyntax = 'ldap'\nrule = '(directReports=*)'\n[sync]\nmode = 'dirsync'\n" + settings
		return probe.Dial(t, lab.StartLdapd(t, config).Addr, d.app)
	}
	lab.Replace(t, d.admin, d.cy.DN, "manager", d.bob.DN)
	asked, listed := serve("sweep_interval = '1h'\n[cache]\nttl = '200ms'\n"), serve("sweep_interval = '500ms'\n[cache]\nttl = '1h'\n")
	require.Equal(t, ldap.LDAPResultCompareTrue, asked.Do(probe.Compare(bosses, "member", d.bob.DN)).Code)
	require.Equal(t, dns(d.bob), listed.Do(probe.Read(bosses)).Values("member"))

	lab.Replace(t, d.admin, d.cy.DN, "manager", d.ann.DN)
	time.Sleep(200 * time.Millisecond)
	require.Contains(t, asked.Do(probe.Read(d.ann.DN)).Values("memberOf"), bosses)
	require.Equal(t, ldap.LDAPResultCompareFalse, asked.Do(probe.Compare(bosses, "member", d.bob.DN)).Code)
	lab.Eventually(t, "the list to follow", func() error {
		if members := listed.Do(probe.Read(bosses)).Values("member"); len(members) != 1 || members[0] != d.ann.DN {
			return fmt.Errorf("it is %q", members)
		}
		return nil
	})
	lab.Replace(t, d.admin, d.cy.DN, "manager")
}
