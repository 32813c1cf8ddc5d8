package freshness

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// Here an access rule changes what a list holds, and entryCSN stays. With many active users, lists are confirmed together.
func TestAListThatChangesWithoutANewVersion(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 150}
	user, ldif := company.User(1).DN, company.LDIF()
	stored := func(name string, members ...string) string {
		dn := "cn=" + name + "," + lab.RealBase
		ldif += "dn: " + dn + "\nobjectClass: groupOfNames\ncn: " + name + "\nmember: " + strings.Join(append(members, lab.Admin.DN), "\nmember: ") + "\n\n"
		return dn
	}
	outer, adopted, blind := stored("outer", stored("inner", user)), stored("adopted", user), stored("blind")
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: ldif, Access: "access to attrs=member val.exact=" + user + " by group.exact=" + blind + " none by * break"})
	ldapd := lab.StartLdapd(t, lab.Config{
		URLs:   []string{slapd.URL()},
		Groups: []lab.Group{{Name: "within", Rule: `group in ("` + outer + `")`}},
		More:   onlyConfirmations + "[[group]]\nadopt = '" + adopted + "'\nstored_members = 'keep'\nsyntax = 'ldap'\nrule = '(title=title3)'\n",
	}.TOML(t))
	s := site{t, slapd.Dial(t, lab.Admin), probe.Dial(t, ldapd.Addr, lab.App)}

	hideAndShow := func() {
		for _, hiddenFrom := range []lab.Account{lab.Service, lab.Admin} {
			s.set(blind, "member", hiddenFrom.DN)
			s.want(user, "within", hiddenFrom == lab.Admin)
			require.Equal(t, hiddenFrom == lab.Admin, s.client.Do(probe.Compare(adopted, "member", user)).Code == ldap.LDAPResultCompareTrue)
		}
	}
	hideAndShow()

	var crowd sync.WaitGroup
	conn := ldapd.Dial(t, lab.App)
	t.Cleanup(crowd.Wait)
	crowd.Go(func() {
		for i := 0; t.Context().Err() == nil; i++ {
			_, _ = conn.Compare(groupDN("within"), "member", company.User(i%company.Users).DN) // only the asking counts
			time.Sleep(time.Millisecond)
		}
	})
	time.Sleep(4 * ttl)
	hideAndShow()
}
