package adopt

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// users.filter leaves out these two: a service account, and a disabled person.
var backup, flo = person("backup"), person("flo")

var mixedGroups = []stored{
	{"mixed", "groupOfNames", "member", []string{cy, backup, flo, lab.App.DN, group("robots")}, []string{ann, bob, mueller, backup, lab.App.DN, group("robots")}},
	{"named", "groupOfNames", "member", []string{cy, backup}, []string{ann, bob, mueller, lab.App.DN, group("robots")}},
	{"pruned", "groupOfNames", "member", []string{backup, group("robots")}, []string{ann, bob, mueller, backup}},
	{"hosts", "posixGroup", "memberUid", []string{"cy", "root", "games", "backup", "flo"}, []string{"ann", "bob", "mueller", "root", "backup", "postgres"}},
	{"around", "groupOfNames", "member", []string{group("named"), group("pruned")}, nil},
}

var mixedTables = adopting("mixed", inSales) +
	adopting("named", inSales, replacing, fmt.Sprintf("include = [%q, %q, %q]", lab.App.DN, group("robots"), flo)) +
	adopting("pruned", inSales, fmt.Sprintf("exclude = [%q]", group("robots"))) +
	adopting("hosts", inSales, `include = ["postgres"]`, `exclude = ["games"]`)

func populateMixed(t *testing.T, admin *ldap.Conn, ruled bool) {
	t.Helper()
	for login, kind := range map[string]string{"backup": "service", "flo": "disabled"} {
		lab.Add(t, admin, person(login), attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "cn": {login}, "sn": {login}, "employeeType": {kind}})
	}
	for _, g := range mixedGroups {
		entry := attributes{"objectClass": {g.class}, g.list: g.before}
		if ruled && g.after != nil {
			entry[g.list] = g.after
		}
		if g.class == "posixGroup" {
			entry["gidNumber"] = []string{"7100"}
		}
		lab.Add(t, admin, group(g.name), entry)
	}
}

func startMixed(t *testing.T, ruled bool, overlays string) (*lab.Slapd, *ldap.Conn) {
	t.Helper()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv + lab.MemberOf + overlays})
	admin := slapd.Dial(t, lab.Admin)
	populate(t, admin, false)
	populateMixed(t, admin, ruled)
	return slapd, admin
}

func filtered(t *testing.T, url, more string) string {
	t.Helper()
	const filter = "(&(objectClass=inetOrgPerson)(!(employeeType=service))(!(employeeType=disabled))(!(employeeType=guest)))"
	return strings.Replace(lab.Config{URLs: []string{url}, More: more}.TOML(t), "(objectClass=inetOrgPerson)", filter, 1)
}

func mixedRequests() (requests []probe.Request) {
	entries := []string{ann, cy, di, backup, flo, lab.App.DN, lab.Service.DN, group("robots")}
	terms := []string{"(memberOf=*)"}
	for _, dn := range entries {
		terms, requests = append(terms, term("member", dn)), append(requests, probe.Read(dn, "memberOf"))
	}
	for _, login := range []string{"ann", "cy", "root", "games", "backup", "flo", "postgres"} {
		terms, requests = append(terms, term("memberUid", login)), append(requests, probe.Compare(group("hosts"), "memberUid", login))
	}
	for _, g := range mixedGroups {
		terms, requests = append(terms, term("memberOf", group(g.name))), append(requests, probe.Read(group(g.name), g.list))
		for _, dn := range entries {
			requests = append(requests, probe.Compare(group(g.name), "member", dn), probe.Compare(dn, "memberOf", group(g.name)))
		}
	}
	for _, filter := range filtersOf(terms, 40) {
		ours := "(|(sn=ann)(sn=cy)(sn=di)(sn=backup)(sn=flo)(cn=app)(cn=robots)(cn=mixed)(cn=named)(cn=pruned)(cn=hosts))"
		requests = append(requests, probe.Find(lab.Suffix, "(&"+ours+filter+")", "1.1"))
	}
	return requests
}

// governsPeople sets ldapd, and then what push stores, against a server that stores the right members.
func governsPeople(t *testing.T, url, upstream, judge string) {
	t.Helper()
	config := filtered(t, url, mixedTables)
	agree(t, probe.DialBoth(t, lab.StartLdapd(t, config).Addr, judge, lab.App), mixedRequests())

	out, status := lab.RunLdapd(t, config, "check")
	require.Zero(t, status, out)
	require.Regexp(t, `"mixed": adopt: 3 stored members are not users, and so stay .*cn=app,.*cn=robots,.*uid=backup,`, out)
	require.Regexp(t, `"hosts": adopt: 2 stored members .* \["backup" "root"\]`, out)
	require.NotContains(t, out, `"games" is nobody's`)

	out, status = applyAs(t, config, lab.Admin, "--release")
	require.Zero(t, status, out)
	agree(t, probe.DialBoth(t, upstream, judge, lab.App), mixedRequests())
	out, _ = lab.RunLdapd(t, config, "push")
	require.NotContains(t, out, "changetype")
}

func TestARuleGovernsPeopleOnSlapd(t *testing.T) {
	t.Parallel()
	upstream, _ := startMixed(t, false, "")
	judge, _ := startMixed(t, true, "")
	governsPeople(t, upstream.URL(), upstream.Addr, judge.Addr)

	out, _ := lab.RunLdapd(t, filtered(t, upstream.URL(), adopting("mixed", inSales, `acknowledge = ["other members stay"]`)), "check")
	require.NotContains(t, out, "not users")
}

func TestARuleGovernsPeopleOn389(t *testing.T) {
	t.Parallel()
	var twins [2]*lab.Dirsrv
	for i := range twins {
		twins[i] = lab.StartDirsrv(t, lab.DirsrvOptions{Plugins: lab.ContentSync})
		populate(t, twins[i].Dial(t, lab.Admin), false)
		populateMixed(t, twins[i].Dial(t, lab.Admin), i == 1)
	}
	governsPeople(t, twins[0].URL(), twins[0].Addr, twins[1].Addr)

	t.Run("a groupOfURLs that the server does not expand is pushed", func(t *testing.T) {
		lab.Add(t, twins[0].Dial(t, lab.Admin), group("listed"),
			attributes{"objectClass": {"groupOfNames", "groupOfURLs"}, "member": {cy}, "memberURL": {"ldap:///" + lab.People + "??sub?(uid=cy)"}})
		out, status := applyAs(t, filtered(t, twins[0].URL(), adopting("listed", inSales)), lab.Admin)
		require.Zero(t, status, out)
		awaitValues(t, probe.Dial(t, twins[0].Addr, lab.App), group("listed"), "member", ann, bob, mueller)
	})
}

func TestOtherMembersAreFollowed(t *testing.T) {
	t.Parallel()
	upstream, admin := startMixed(t, false, lab.RefInt)
	config := filtered(t, upstream.URL(), fmt.Sprintf("[state]\ndir = %q\n", lab.Dir(t))+adopting("mixed", inSales)+
		adopting("named", `include = ["ann", "`+backup+`"]`, replacing)+"[[group]]\nname = 'by-rule'\nrule = 'group in (\"mixed\")'\n")
	ldapd := lab.StartLdapd(t, config)
	app, byRule := probe.Dial(t, ldapd.Addr, lab.App), "cn=by-rule,"+lab.VirtualBase
	awaitValues(t, app, byRule, "member", ann, bob, mueller, di)

	t.Run("as they come and go", func(t *testing.T) {
		require.NoError(t, change(t, admin, group("mixed"), "member", []string{lab.Service.DN, ed}, []string{group("robots")}))
		awaitValues(t, app, group("mixed"), "member", ann, bob, mueller, backup, lab.App.DN, lab.Service.DN)
		awaitValues(t, app, byRule, "member", ann, bob, mueller)
	})
	renamed := person("archive")
	t.Run("through renames and a restart", func(t *testing.T) {
		require.NoError(t, change(t, admin, group("named"), "member", nil, []string{backup}))
		require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(backup, "uid=archive", true, "")))
		awaitValues(t, app, group("named"), "member", ann, renamed)
		require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(group("mixed"), "cn=remote", true, "")))
		awaitValues(t, app, group("remote"), "member", ann, bob, mueller, renamed, lab.App.DN, lab.Service.DN)
		require.NoError(t, change(t, admin, group("remote"), "member", nil, []string{renamed}))
		require.NoError(t, change(t, admin, group("remote"), "member", []string{lab.People}, nil))
		ldapd.Restart()
		app = probe.Dial(t, ldapd.Addr, lab.App)
		awaitValues(t, app, group("named"), "member", ann, renamed)
		awaitValues(t, app, group("remote"), "member", ann, bob, mueller, lab.People, lab.App.DN, lab.Service.DN)
	})
	t.Run("an include ends with its entry", func(t *testing.T) {
		app := probe.Dial(t, ldapd.Addr, lab.App)
		require.NoError(t, admin.Del(ldap.NewDelRequest(renamed, nil)))
		lab.Add(t, admin, backup, attributes{"objectClass": {"account"}})
		lab.Replace(t, admin, ann, "employeeType", "disabled")
		awaitValues(t, app, group("named"), "member")
	})
}

func TestASuggestedTableLetsPeopleLeave(t *testing.T) {
	t.Parallel()
	slapd, admin := startMixed(t, false, "")
	sales, logins := team(t, admin, "sales")
	others := []string{backup, lab.App.DN, group("robots")}
	lab.Add(t, admin, group("team"), attributes{"objectClass": {"groupOfNames"}, "member": slices.Concat(sales, others, []string{cy, flo})})
	config := filtered(t, slapd.URL(), "")
	out, status := lab.RunLdapd(t, config, "suggest", "team")
	require.Zero(t, status, out)
	table := out[strings.Index(out, "[[group]]") : strings.Index(out, "#   "+flo)+len("#   "+flo)]
	require.Contains(t, table, replacing)
	require.Regexp(t, `\{ user = "cy", id = "[-0-9a-f]{36}" \},`, table)
	config += table + "\n"
	out, _ = lab.RunLdapd(t, config, "check")
	require.NotContains(t, out, "warning:")

	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(sales[0], "uid="+logins[0], true, lab.People)))
	out, status = applyAs(t, config, lab.Admin)
	require.Zero(t, status, out)
	awaitValues(t, probe.Dial(t, slapd.Addr, lab.App), group("team"), "member", slices.Concat(sales[1:], others, []string{cy})...)
}

func TestWritingBackAKeptListStoresOnlyWhatIsNew(t *testing.T) {
	t.Parallel()
	upstream, admin := startSlapd(t, false)
	ldapd := lab.StartLdapd(t, configFor(t, upstream, adopting("wiki", inSales, `stored_members = "keep"`, `exclude = ["ed"]`)))
	desk, app, direct := ldapd.Dial(t, lab.Admin), probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, upstream.Addr, lab.App)
	for name, writeBack := range map[string]func(r *ldap.ModifyRequest, read []string){
		"replace":    func(r *ldap.ModifyRequest, read []string) { r.Replace("member", append(read, cy)) },
		"delete all": func(r *ldap.ModifyRequest, read []string) { r.Delete("member", nil); r.Add("member", append(read, cy)) },
		"delete each": func(r *ldap.ModifyRequest, read []string) {
			r.Delete("member", read)
			r.Add("member", append(read, cy))
		},
	} {
		lab.Replace(t, admin, group("wiki"), "member", storedGroups[3].before...)
		awaitValues(t, app, group("wiki"), "member", storedGroups[3].after...)
		request := ldap.NewModifyRequest(group("wiki"), nil)
		writeBack(request, slices.Clone(storedGroups[3].after))
		require.NoError(t, desk.Modify(request), name)
		require.ElementsMatch(t, append(slices.Clone(storedGroups[3].before), cy), direct.Do(probe.Read(group("wiki"), "member")).Values("member"), name)
	}
}

func TestReportsCountThoseWhoAreInByNesting(t *testing.T) {
	t.Parallel()
	upstream, _ := startSlapd(t, false)
	for _, mode := range []string{"", `stored_members = "keep"`} {
		config := configFor(t, upstream, adopting("vpn", inSales, mode, `exclude = ["di"]`, `expect_out = ["di"]`))
		out, status := lab.RunLdapd(t, config, "check")
		require.Equal(t, 1, status, out)
		require.Contains(t, out, `"di" is expected outside the group, but is a member through the nested group`)
		require.Contains(t, out, `"di" is still in the group, through the nested group`)
		out, _ = lab.RunLdapd(t, config, "explain", "vpn", "di", "--json")
		require.Regexp(t, `"member": true,\s+"reason": "in it through the nested group .*robots`, out)
	}
	out, status := lab.RunLdapd(t, configFor(t, upstream, adopting("vpn", inSales, replacing, `exclude = ["di"]`, `expect_out = ["di"]`)), "check")
	require.Zero(t, status, out)
}

func TestARuleOnAGroupAroundItsOwnIsACycle(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{
		Config: "overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames*\n", Global: "include /etc/ldap/schema/dyngroup.schema",
	})
	populate(t, slapd.Dial(t, lab.Admin), false)
	inStaff := term("memberOf", group("staff"))
	for _, rule := range []string{inStaff, "(!" + inStaff + ")"} {
		out, status := lab.RunLdapd(t, configFor(t, slapd, adopting("vpn", `syntax = "ldap"`, "rule = '"+rule+"'")), "check")
		require.Equal(t, 1, status, out)
		require.Contains(t, out, "a cycle between groups")
	}
}

func TestPushKeepsBothListsRight(t *testing.T) {
	t.Parallel()
	slapd, admin := startSlapd(t, false)
	direct := probe.Dial(t, slapd.Addr, lab.App)
	lab.Add(t, admin, group("both"), attributes{"objectClass": {"groupOfNames", "extensibleObject"}, "member": {ann}, "memberUid": {"ann "}})
	push := func(lines ...string) {
		out, status := applyAs(t, configFor(t, slapd, adopting("both", lines...)), lab.Admin, "--release")
		require.Zero(t, status, out)
	}
	push(inSales)
	awaitValues(t, direct, group("both"), "memberUid", "ann ", "bob", "mueller")
	push(inSales, `exclude = ["ann", "bob", "mueller"]`)
	awaitValues(t, direct, group("both"), "memberUid")
	push(inSales)
	awaitValues(t, direct, group("both"), "memberUid", "ann", "bob", "mueller")
	awaitValues(t, direct, group("both"), "member", ann, bob, mueller)
}
