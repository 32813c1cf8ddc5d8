package decision

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// siteHiding has a service account that may not read something.
func siteHiding(t *testing.T, what ...string) *site {
	t.Helper()
	t.Parallel()
	var access strings.Builder
	for _, target := range what {
		fmt.Fprintf(&access, "access to %s by dn.exact=%q none by * break\n", target, lab.Service.DN)
	}
	return siteOn(startSlapd(t, lab.SlapdOptions{Access: access.String()}))
}

func TestPushDoubtsAHiddenGroupWithinOneThatARuleNames(t *testing.T) {
	s := siteHiding(t, "attrs=memberOf", `dn.exact="`+storedDN("inner")+`"`)
	s.store("inner", "alice")
	s.store("barred", "bob")
	lab.Replace(t, s.admin, storedDN("barred"), "member", s.person("bob"), storedDN("inner"))
	s.store("vpn", "carol")
	s.configure(adopted("vpn", isAdmin+` and group not in ("barred")`))
	s.requirePush(1)
	s.requireStored("vpn", "carol")
}

func TestAnIncludeDoesNotHideThatARuleIsEmptied(t *testing.T) {
	s := newSite(t)
	s.stateDir = ""
	s.store("vpn", "alice", "bob", "carol")
	s.configure(adopted("vpn", isAdmin, `include = ["bob"]`))
	s.set("title", "", "alice", "carol")
	s.push()
	require.Contains(t, s.stored("vpn"), "alice")
}

func TestPushDeletesNoMemberWhoIsOnlyHidden(t *testing.T) {
	s := siteHiding(t, `dn.exact="uid=alice,`+lab.People+`"`)
	s.store("vpn", "alice", "carol")
	s.serve(adopted("vpn", isAdmin))
	s.push()
	require.Contains(t, s.stored("vpn"), "alice")
}

// The hold showed them as gone, which they are not.
func TestAReleaseDoesNotLetPushDeleteThoseWhoAreOnlyHidden(t *testing.T) {
	s := siteHiding(t, "filter=(description=secret)")
	s.hire("Admin", admins...)
	s.store("vpn", allAdmins...)
	s.serve(adopted("vpn", isAdmin))
	s.whileStopped(func() { s.set("description", "secret", admins...) })
	s.requireHolds("vpn +0 -30")
	s.run("release", "vpn")
	s.settle()
	s.requirePush(1)
	s.requireStored("vpn", allAdmins...)
}

func TestPushDoubtsANestedGroupWithHiddenMembers(t *testing.T) {
	s := siteHiding(t, `dn.exact="`+storedDN("inner")+`" attrs=member`)
	s.stateDir = ""
	s.store("inner", "alice")
	s.store("src", "carol")
	lab.Replace(t, s.admin, storedDN("src"), "member", s.person("carol"), storedDN("inner"))
	s.store("vpn", "alice", "carol")
	s.store("wiki", "bob", "beacon")
	s.configure(adopted("vpn", `group in ("src")`), adopted("wiki", `group not in ("src")`))
	s.push()
	require.Contains(t, s.stored("vpn"), "alice")
	s.push()
	require.NotContains(t, s.stored("wiki"), "alice")
}

func TestPushDoubtsAHiddenGroupOfTheBarred(t *testing.T) {
	s := siteHiding(t, `dn.exact="`+storedDN("barred")+`"`)
	s.stateDir = ""
	s.store("barred", "alice")
	s.store("vpn", "carol")
	s.configure(adopted("vpn", `(&(title=Admin)(!(memberOf=`+storedDN("barred")+`)))`))
	s.push()
	require.NotContains(t, s.stored("vpn"), "alice")
}

func TestAServiceAccountOfAnUnknownKindStays(t *testing.T) {
	s := newSite(t)
	s.users = `filter = "(&(objectClass=inetOrgPerson)(employeeType=active))"`
	s.set("employeeType", "active", "alice", "bob", "carol", "beacon")
	s.hire("", "jenkins")
	s.set("employeeType", "automation", "jenkins")
	s.store("vpn", "alice", "carol", "jenkins")
	s.serve(adopted("vpn", isAdmin))
	s.push()
	require.Contains(t, s.stored("vpn"), "jenkins")
}
