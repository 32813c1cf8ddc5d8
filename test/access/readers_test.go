package access

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// openToAll lets anonymous clients read real entries, so that only ldapd's settings hide anything.
var openToAll = lab.SlapdOptions{Access: "access to attrs=entry,objectClass,uid,entryDN,memberOf by * read"}

// requireSight tries every way to learn that Sato is in sales, or that someone else is not.
func requireSight(t *testing.T, client *probe.Conn, want bool) {
	t.Helper()
	found := func(search probe.Search, dn string) bool { return slices.Contains(client.Do(search).Names(), dn) }
	holds := func(compare probe.Operation) bool { return client.Do(compare).Code == ldap.LDAPResultCompareTrue }
	for way, sees := range map[string]bool{
		"read":                found(probe.Read(sales), sales),
		"read of the base":    found(probe.Read(lab.VirtualBase), lab.VirtualBase),
		"search from above":   found(probe.Find(lab.Suffix, "(member="+lab.Sato.DN+")"), sales),
		"paged search":        found(probe.Find(lab.Suffix, "(objectClass=*)", "1.1").Paged(50), sales),
		"memberOf":            slices.Contains(client.Do(probe.Read(lab.Sato.DN, "memberOf")).Values("memberOf"), sales),
		"operational":         slices.Contains(client.Do(probe.Find(lab.People, "(uid=*)", "+")).Values("memberOf"), sales),
		"filter":              found(probe.Find(lab.People, "(memberOf="+sales+")"), lab.Sato.DN),
		"filter on one user":  found(probe.Find(lab.People, "(&(uid=sato)(memberOf="+sales+"))"), lab.Sato.DN),
		"negated filter":      found(probe.Find(lab.People, "(!(memberOf="+sales+"))"), lab.U005.DN),
		"compare of member":   holds(probe.Compare(sales, "member", lab.Sato.DN)),
		"compare of memberOf": holds(probe.Compare(lab.Sato.DN, "memberOf", sales)),
	} {
		require.Equal(t, want, sees, way)
	}
	require.True(t, found(probe.Read(lab.Sato.DN), lab.Sato.DN), "real entries are the upstream's to hide")
	if !want {
		require.Equal(t, client.Do(probe.Read("cn=none,"+lab.VirtualBase)).Result, client.Do(probe.Read(sales)).Result)
	}
}

func TestWhoSeesTheGroups(t *testing.T) {
	t.Parallel()
	slapd, ldapd := start(t, openToAll, lab.Config{})
	clients := map[lab.Account]*probe.Conn{}
	for _, who := range []lab.Account{lab.Anonymous, lab.App, lab.Sato, lab.U005} {
		clients[who] = probe.Dial(t, ldapd.Addr, who)
	}
	readers := func(dn string) string { return fmt.Sprintf("readers = [%q]", dn) }
	for settings, want := range map[string][]lab.Account{
		"":                                            {lab.App, lab.Sato, lab.U005},
		"anonymous = true":                            {lab.Anonymous, lab.App, lab.Sato, lab.U005},
		readers(strings.ToUpper(lab.App.DN)):          {lab.App},
		readers("ou=europe," + lab.People):            {lab.U005},
		readers("cn=ops," + lab.RealBase):             {lab.Sato},
		readers("cn=none," + lab.RealBase):            {},
		readers("cn=europe-shell," + lab.VirtualBase): {lab.U005},
	} {
		ldapd.Reload(t, lab.Config{URLs: []string{slapd.URL()}, Groups: lab.ExampleGroups(t), GroupSettings: settings}.TOML(t))
		for who, client := range clients {
			t.Log(settings, who.DN)
			requireSight(t, client, slices.Contains(want, who))
		}
	}
}

func TestAReadersRightFollowsTheDirectoryAndTheBind(t *testing.T) {
	t.Parallel()
	const ttl, ops, managers = 100 * time.Millisecond, "cn=ops," + lab.RealBase, "cn=Team Managers," + lab.VirtualBase
	slapd, ldapd := start(t, openToAll, lab.Config{
		GroupSettings: fmt.Sprintf("readers = [%q, %q]", ops, managers), More: fmt.Sprintf("[cache]\nttl = %q", ttl),
	})
	client, admin := probe.Dial(t, ldapd.Addr, lab.Sato), slapd.Dial(t, lab.Admin)
	requireSight(t, client, true)

	lab.Replace(t, admin, ops, "member", lab.U003.DN)
	time.Sleep(ttl)
	requireSight(t, client, false)

	lab.Replace(t, admin, lab.Sato.DN, "title", "Manager01")
	time.Sleep(ttl)
	requireSight(t, client, true)

	for _, who := range []lab.Account{lab.App, {DN: lab.Sato.DN, Password: "wrong"}, {DN: lab.Sato.DN}} {
		require.Zero(t, client.Do(probe.Bind(lab.Sato)).Code)
		require.Len(t, client.Do(probe.Read(sales)).Entries, 1)
		client.Do(probe.Bind(who))
		requireSight(t, client, false)
	}
}

// Both servers take any password with an empty name, and succeed.
func TestANameThatTheUpstreamTakesForNoneIsAnonymous(t *testing.T) {
	t.Parallel()
	for server, start := range map[string]func(*testing.T) string{
		"slapd": func(t *testing.T) string {
			return lab.StartSlapd(t, lab.SlapdOptions{Access: openToAll.Access, Global: "allow bind_anon_cred bind_anon_dn"}).URL()
		},
		"389": func(t *testing.T) string { return lab.StartDirsrv(t, lab.DirsrvOptions{}).URL() },
	} {
		t.Run(server, func(t *testing.T) {
			ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{start(t)}, Groups: lab.ExampleGroups(t)}.TOML(t))
			for _, name := range []string{"", " ", "  ", "\t", "\n", "\r\n", " \n ", "\x00", "<>", ",", ";", "+", `""`, `\20`, "\u00a0"} {
				client := probe.Dial(t, ldapd.Addr, lab.Anonymous)
				client.Do(probe.Bind(lab.Account{DN: name, Password: "anything"}))
				require.Empty(t, client.Do(probe.Read(sales)).Entries, "%q", name)
			}
		})
	}
}

// requireSecrecy wants the same answers about a virtual group as about a name beside it that is not in use.
func requireSecrecy(t *testing.T, client *probe.Conn, base string) {
	t.Helper()
	requests := func(rdn string) []probe.Request {
		dn := rdn + "," + base
		return []probe.Request{
			probe.Read(dn), probe.Read("cn=below," + dn), probe.Find(dn, "(cn=*)").Paged(5), probe.Compare(dn, "cn", "sales"),
			probe.Compare(dn, "noSuchAttribute", "x"), probe.Compare(lab.Sato.DN, "memberOf", dn),
			probe.Find(lab.People, "(!(memberOf="+dn+"))", "1.1"), probe.Find(lab.People, "(!(memberOf=cn=below,"+dn+"))", "1.1"),
			probe.Read(lab.Sato.DN, "1.1").With(probe.Assert("(!(memberOf=" + dn + "))")),
			probe.Delete(dn), probe.Replace(dn, "description", "x"), probe.Rename(dn, "cn=other", ""), probe.PasswordModify(dn, "", "x"),
			probe.Add(dn, map[string][]string{"objectClass": {"organizationalRole"}}), probe.Rename("cn=ops,"+lab.RealBase, rdn, base),
		}
	}
	unused := requests("cn=unused")
	for i, request := range requests("cn=sales") {
		require.Equal(t, client.Do(unused[i]), client.Do(request), "%v", request)
	}
}

func TestOnlyReadersLearnWhichGroupsExist(t *testing.T) {
	t.Parallel()
	for _, base := range []string{lab.RealBase, lab.VirtualBase} {
		slapd, ldapd := start(t, openToAll, lab.Config{GroupsBase: base, GroupSettings: fmt.Sprintf("readers = [%q]", lab.Sato.DN)})
		requireSecrecy(t, probe.Dial(t, ldapd.Addr, lab.Anonymous), base)
		requireSecrecy(t, probe.Dial(t, ldapd.Addr, lab.App), base)

		add := probe.Add("cn=sales,"+base, map[string][]string{"objectClass": {"organizationalRole"}})
		require.NotZero(t, probe.Dial(t, ldapd.Addr, lab.Admin).Do(add).Code)
		require.Empty(t, probe.Dial(t, slapd.Addr, lab.Admin).Do(probe.Read("cn=sales,"+base)).Entries, "one who may write but not read creates nothing")
	}
}
