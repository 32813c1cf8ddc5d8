package upkeep

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestReviewSaysWhoHasWhatWhyAndSinceWhen(t *testing.T) {
	s := newSite(t)
	s.hire("ann", "title", "Seller", "manager", s.hire("boss"), "displayName", "=Ann()")
	s.hire("bob")
	s.store(group("vpn"), s.hire("cy"), lab.App.DN)
	for i := range 3 {
		s.hire(fmt.Sprint("clerk", i), "title", "Clerk")
	}
	tables := `[[group]]
adopt = "` + group("vpn") + `"
rule = 'title in ("Seller")'
stored_members = "keep"
include = [{ user = "boss", until = 2100-01-01T00:00:00Z, reason = "audit" }]
[[group]]
name = "clerks"
rule = 'title in ("Clerk")'
brake = { count = 0, percent = 0 }
`
	s.configure(tables)
	require.Empty(t, s.review()["vpn"][1].Since, "there is no record yet")
	lab.StartLdapd(t, s.config(tables))
	lab.Replace(t, s.admin, person("clerk0"), "title")
	lab.Replace(t, s.admin, person("bob"), "title", "Seller")
	s.awaitOutput("joined", "history")

	var have []string
	for _, m := range append(s.review("vpn")["vpn"], s.review()["clerks"][0]) {
		have = append(have, strings.Join(strings.Fields(fmt.Sprintln(m.Login, m.Name, m.Manager.Login, m.Reason, m.Note, m.Until, m.Since != "", m.OrEarlier)), " "))
	}
	require.Equal(t, []string{
		"stored false false", "ann =Ann() boss rule true true", "bob Dr bob rule true false",
		"boss Dr boss exception audit 2100-01-01T00:00:00Z true true", "cy Dr cy stored true true", "clerk0 Dr clerk0 held true true",
	}, have)
	require.Contains(t, s.run("review", "--csv"), "\r\nvpn,ann,'=Ann(),boss,rule,,,20")
	require.Contains(t, s.run("review"), "exception until 2100-01-01T00:00:00Z (audit)")
	s.requireStatus(1, `did you mean "clerks"`, "review", "clerk")

	joined := s.review("vpn")["vpn"][2].Since
	at, err := time.Parse(time.RFC3339Nano, joined)
	require.NoError(t, err)
	for _, since := range []string{joined, at.Format(time.DateOnly), "1h"} {
		require.Contains(t, s.run("history", "--since", since), "bob  joined  vpn")
	}
	require.Contains(t, s.run("history", "--since", at.Add(time.Millisecond).Format(time.RFC3339Nano)), "Nothing has changed since 20")
	s.requireStatus(1, "is not a date", "history", "--since", "lately")
	s.requireStatus(2, "--help", "history", "--since", "1h", "--at", "now")
}

func TestGates(t *testing.T) {
	s := newSite(t)
	s.hire("ann", "title", "Payer")
	s.hire("bob", "title", "Approver")
	tables := func(approvers string) string {
		return `[[group]]
name = "pay"
rule = 'title in ("Payer")'
[[group]]
name = "approve"
include = [` + approvers + `]
[[group]]
name = "conflict"
rule = 'group in ("pay") and group in ("approve")'
expect_empty = true
`
	}
	require.NoError(t, os.Mkdir(s.path("groups"), 0o755))
	lab.WriteFile(t, s.path("groups"), "none.toml", "")
	s.configure(tables(`"bob"`))
	s.run("check", "--strict")

	next := lab.WriteFile(t, s.dir, "next.toml", s.config(tables("")))
	s.run("diff", next, "--max-leaves", "1", "--max-joins", "0")
	s.requireStatus(1, "1 leave would pass --max-leaves 0", "diff", next, "--max-leaves", "0", "--json")
	s.requireStatus(2, "--max-joins", "diff", next, "--max-joins", "-1")
	s.configure(tables(""))
	s.requireStatus(1, "1 join would pass --max-joins 0", "diff", lab.WriteFile(t, s.dir, "next.toml", s.config(tables(`"bob"`))), "--max-joins", "0")

	s.configure(tables(`"nobody"`))
	s.run("check")
	s.requireStatus(1, `"ok": false`, "check", "--strict", "--json")
	s.configure(tables(`"ann"`))
	s.requireStatus(1, `"conflict" is expected to be empty, but "`+person("ann")+`" is a member`, "check")
}

// initialize runs init in a new folder that has a .gitignore, and returns a function that runs a command there.
func initialize(t *testing.T, url string, account lab.Account) (dir string, ldapd func(args ...string) string) {
	t.Helper()
	dir = lab.Dir(t)
	lab.WriteFile(t, dir, ".gitignore", "*.bak")
	ldapd = func(args ...string) string {
		script := fmt.Sprintf(`cd %q && echo %q | %q "$@"`, dir, account.Password, lab.Binary(t))
		return lab.Command{Args: append([]string{"sh", "-c", script, "sh"}, args...)}.Run(t)
	}
	ldapd("init", url, "--bind-dn", account.DN)
	return dir, ldapd
}

func TestInitTellsLeavingFromALockout(t *testing.T) {
	company := lab.Company{Users: 3}
	users := func(t *testing.T, endpoint lab.Endpoint) (lab.Endpoint, *ldap.Conn, lab.Account, [2]string) {
		return endpoint, endpoint.Dial(t, lab.Admin), lab.Service, [2]string{company.User(0).DN, company.User(1).DN}
	}
	for name, tc := range map[string]struct {
		start        func(t *testing.T) (lab.Endpoint, *ldap.Conn, lab.Account, [2]string)
		left, locked [2]string
	}{
		"slapd": {func(t *testing.T) (lab.Endpoint, *ldap.Conn, lab.Account, [2]string) {
			return users(t, lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.PPolicy}).Endpoint)
		}, [2]string{"pwdAccountLockedTime", "000001010000Z"}, [2]string{"pwdAccountLockedTime", "20270101090000Z"}},
		"389": {func(t *testing.T) (lab.Endpoint, *ldap.Conn, lab.Account, [2]string) {
			return users(t, lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: company.LDIF()}).Endpoint)
		}, [2]string{"nsAccountLock", "true"}, [2]string{"accountUnlockTime", "21000101090000Z"}},
		"samba": {func(t *testing.T) (lab.Endpoint, *ldap.Conn, lab.Account, [2]string) {
			samba, dns := lab.StartSamba(t), [2]string{}
			admin := samba.Dial(t, lab.DomainAdmin)
			for i := range dns {
				dns[i] = lab.AddDomainUser(t, admin, "CN="+company.Login(i)+","+lab.DomainUsers, company.Login(i), nil).DN
			}
			return samba.Endpoint, admin, lab.DomainAdmin, dns
		}, [2]string{"userAccountControl", "514"}, [2]string{"userAccountControl", "66048"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, admin, account, dns := tc.start(t)
			lab.Replace(t, admin, dns[0], tc.left[0], tc.left[1])
			lab.Replace(t, admin, dns[1], tc.locked[0], tc.locked[1])
			dir, ldapd := initialize(t, server.URL(), account)
			members := ldapd("preview", "--syntax", "ldap", "--rule", "(objectClass=*)")
			require.NotContains(t, members, company.Login(0))
			require.Contains(t, members, company.Login(1))
			require.Equal(t, "*.bak\n/ldapd.password\n/ldapd-state/\n", lab.ReadFile(t, filepath.Join(dir, ".gitignore")))
			ldapd("check", "--offline")
		})
	}
}

func TestStoredLeaversEscapeNoBanAndPushTakesThemOut(t *testing.T) {
	s := newSite(t)
	s.store(group("vpn"), s.hire("ann", "title", "Seller"), s.hire("bob", "title", "Seller", "exActive", "FALSE"), s.hire("cy", "exActive", "FALSE"))
	s.hire("di")
	table := "[[group]]\nadopt = '" + group("vpn") + "'\nrule = 'title in (\"Seller\")'\n"
	s.configure(table)
	require.Contains(t, s.run("push"), "delete: member\nmember: "+person("bob")+"\nmember: "+person("cy"))
	client := probe.Dial(t, lab.StartLdapd(t, s.config(table)).Addr, lab.App)
	require.Equal(t, []string{person("di")}, client.Do(probe.Find(lab.People, "(&(uid=*)(!(memberOf="+group("vpn")+")))")).Names())
}

func TestALeaverWhoseMarkIsHiddenFailsCheckAndIsNotPushed(t *testing.T) {
	s := newSite(t, "access to dn.exact="+person("gone")+" attrs=exActive by * none")
	s.store(group("vpn"), s.hire("ann", "title", "Seller"))
	s.configure("[[group]]\nadopt = '" + group("vpn") + "'\nrule = 'title in (\"Seller\")'\n")
	s.run("check")
	s.hire("gone", "title", "Seller", "exActive", "FALSE")
	s.requireStatus(1, "users.active: the service account may not read exActive", "check")
	s.requireStatus(1, "may not read exActive", "push")
}
