package lab_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func find(conn *ldap.Conn, filter string) ([]string, error) {
	result, err := conn.Search(&ldap.SearchRequest{BaseDN: lab.Suffix, Scope: ldap.ScopeWholeSubtree, Filter: filter})
	if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range result.Entries {
		names = append(names, entry.DN)
	}
	return names, nil
}

func requireFinds(t *testing.T, conn *ldap.Conn, filter string, want ...string) {
	t.Helper()
	got, err := find(conn, filter)
	require.NoError(t, err)
	require.ElementsMatch(t, want, got, filter)
}

func TestRunCleansUpAfterAFailure(t *testing.T) {
	var dir string
	err := lab.Run(func(t lab.T) {
		dir = lab.Dir(t)
		t.Fatalf("went %s", "wrong")
	})
	require.EqualError(t, err, "went wrong")
	require.NoDirExists(t, dir)
}

func TestAMissingProgramIsListedOrFailsCI(t *testing.T) {
	for ci, listed := range map[string]string{"": "needs Debian's absent\n", "true": ""} {
		list := lab.WriteFile(t, t.TempDir(), "skipped", "")
		t.Setenv("LAB_SKIPPED", list)
		t.Setenv("CI", ci)
		absent := lab.Requirement{Packages: "absent", Files: []string{filepath.Join(t.TempDir(), "absent")}}
		require.EqualError(t, lab.Run(func(t lab.T) { lab.Need(t, absent) }), "needs Debian's absent")
		require.Equal(t, listed, lab.ReadFile(t, list))
	}
}

func TestSlapdKeepsItsDataThroughFaults(t *testing.T) {
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv + lab.MemberOf + lab.PPolicy, TLS: lab.NewCertificate(t)})
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Survivor")
	slapd.Restart()
	conn := slapd.Dial(t, lab.Anonymous)
	require.NoError(t, conn.StartTLS(slapd.TLS.ClientConfig()))
	require.NoError(t, conn.Bind(lab.U003.DN, lab.U003.Password))
	requireFinds(t, conn, "(title=Survivor)", lab.Sato.DN)

	slapd.Pause()
	conn.SetTimeout(100 * time.Millisecond)
	_, err := find(conn, "(uid=sato)")
	require.ErrorContains(t, err, "timed out")
	slapd.Resume()
	requireFinds(t, slapd.Dial(t, lab.App), "(uid=sato)", lab.Sato.DN)
	require.Zero(t, slapd.Stop())
}

func TestGeneratedMembersAreWhatTheirRulesSay(t *testing.T) {
	company := lab.Company{Users: 900}
	groups := append(company.Groups(), company.SmallGroups(3)...)
	require.Len(t, groups, 503)
	conn := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Groups: groups}).Dial(t, company.User(7))
	for i, filter := range map[int]string{
		0:   "(employeeType=staff)",
		8:   "(departmentNumber=dept7)",
		221: "(&(title=title3)(l=place1))",
		492: "(&(uid=*)(ou:dn:=division2))",
		502: "(&(departmentNumber=dept2)(title=title2)(l=place0))",
	} {
		require.NotEmpty(t, groups[i].Members)
		requireFinds(t, conn, filter, groups[i].Members...)
		requireFinds(t, conn, "(memberOf="+groups[i].DN(lab.VirtualBase)+")", groups[i].Members...)
	}
}

func TestRelayBreaksAndHeals(t *testing.T) {
	relay := lab.StartRelay(t, lab.StartSlapd(t, lab.SlapdOptions{}).Addr)
	for name, fault := range map[string]func(){
		"cut":       relay.Cut,
		"cut after": func() { relay.CutAfter(20) },
		"down":      relay.Down,
		"hang":      relay.Hang,
		"slow":      func() { relay.Slow(time.Second) },
	} {
		conn := relay.Dial(t, lab.App)
		fault()
		conn.SetTimeout(100 * time.Millisecond)
		_, err := find(conn, "(uid=sato)")
		require.Error(t, err, name)
		relay.Cut()
		relay.Heal()
		requireFinds(t, relay.Dial(t, lab.App), "(uid=sato)", lab.Sato.DN)
	}
}

func TestTwoDomainControllersRunApart(t *testing.T) {
	first, second := lab.StartSamba(t), lab.StartSamba(t)
	ann := lab.AddDomainUser(t, first.Dial(t, lab.DomainAdmin), "CN=Ann,"+lab.DomainUsers, "ann", nil)
	requireFinds(t, second.Dial(t, lab.DomainAdmin), "(sAMAccountName=ann)")

	first.Restart()
	conn, err := ldap.DialURL(first.TLSURL(), ldap.DialWithTLSConfig(first.TLS.ClientConfig()))
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.Bind("ann@"+lab.Realm, ann.Password))
	requireFinds(t, conn, "(sAMAccountName=ann)", ann.DN)
}
