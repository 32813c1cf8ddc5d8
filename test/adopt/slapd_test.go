package adopt

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func term(attribute, value string) string {
	return "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
}

func slapdTerms() []string {
	terms := []string{
		"(member=*)", "(memberUid=*)", "(uniqueMember=*)", "(memberOf=*)", "(memberUid=b*)", "(memberUid=*host)", "(member=nonsense)",
		"(objectClass=groupOfNames)", "(objectClass=posixGroup)", "(cn=vpn)", "(description=Kept*)", "(uid=bob)", "(uid=cy)",
		"(memberOf:dnSubtreeMatch:=" + lab.RealBase + ")", "(member:distinguishedNameMatch:=" + bob + ")",
	}
	for _, dn := range []string{ann, bob, cy, di, ed, mueller, lab.App.DN, group("robots")} {
		terms = append(terms, term("member", dn), term("uniqueMember", dn))
	}
	for _, login := range []string{"ann", "bob", "Bob", "cy", "ghost"} {
		terms = append(terms, term("memberUid", login))
	}
	for _, g := range storedGroups {
		terms = append(terms, term("memberOf", group(g.name)))
	}
	return terms
}

// filtersOf returns each term, its negation, and seeded combinations.
func filtersOf(terms []string, combinations int) (filters []string) {
	for _, term := range terms {
		filters = append(filters, term, "(!"+term+")")
	}
	random, singles := rand.New(rand.NewPCG(1, 2)), len(filters)
	pick := func() string { return filters[random.IntN(singles)] }
	for range combinations {
		shapes := []string{"(&%s%s%.0s)", "(|%s%s%s)", "(&%s(|%s%s))", "(|%s(&%s%s))", "(!(|%s(&%s%s)))"}
		filters = append(filters, fmt.Sprintf(shapes[random.IntN(len(shapes))], pick(), pick(), pick()))
	}
	return filters
}

func slapdRequests() (requests []probe.Request) {
	for i, filter := range filtersOf(slapdTerms(), 120) {
		ours := "(&(|(description=Kept by hand)(sn=ann)(sn=bob)(sn=cy)(sn=di)(sn=ed)(sn=mueller)(cn=app))" + filter + ")"
		requests = append(requests, probe.Find(lab.RealBase, filter, "cn").Paged(i%3), probe.Find(lab.Suffix, ours, "1.1"))
	}
	for _, attrs := range [][]string{nil, {"*", "+"}, {"member", "memberOf"}, {"2.5.4.31", "MEMBERUID"}, {"@posixGroup"}, {"1.1"}} {
		listing := probe.Find(lab.RealBase, "(description=Kept by hand)", attrs...)
		requests = append(requests, listing, listing.Paged(2), probe.Find(lab.People, "(|(sn=ann)(sn=bob)(sn=cy)(sn=di)(sn=ed))", attrs...))
		listing.TypesOnly = true
		requests = append(requests, listing)
	}
	for _, g := range storedGroups {
		requests = append(requests, probe.Read(group(g.name)), probe.Find(lab.People, "(&(uid=bob)"+term("memberOf", group(g.name))+")", "memberOf"))
		for _, dn := range []string{ann, bob, cy, ed, lab.App.DN} {
			requests = append(requests, probe.Compare(group(g.name), "member", dn), probe.Compare(group(g.name), "uniqueMember", dn),
				probe.Compare(dn, "memberOf", group(g.name)))
		}
		for _, login := range []string{"bob", "cy", "ghost"} {
			requests = append(requests, probe.Compare(group(g.name), "memberUid", login))
		}
	}
	limited := probe.Find(lab.RealBase, term("member", cy), "cn")
	limited.Size = 1
	return append(requests, limited)
}

func requestsWithControls() []probe.Request {
	byName, ofBob := probe.Sort("cn:2.5.13.3"), probe.Find(lab.RealBase, term("member", bob), "cn", "member")
	return []probe.Request{
		ofBob.With(byName), ofBob.With(byName).Paged(2), probe.Find(lab.RealBase, "(description=Kept by hand)", "member", "memberUid").With(byName),
		probe.Find(lab.People, term("memberOf", group("vpn")), "memberOf").With(byName),
		probe.Read(group("vpn"), "member").With(probe.Deref("member", "uid", "memberOf")), probe.Read(group("wiki"), "member").With(probe.Deref("member", "cn")),
		probe.Read(bob, "memberOf").With(probe.Deref("memberOf", "cn")),
		probe.Read(group("vpn"), "member").With(probe.MatchedValues(term("member", bob))), probe.Read(group("secret"), "member").With(probe.MatchedValues(term("member", bob))),
		probe.Read(bob, "memberOf").With(probe.MatchedValues(term("memberOf", group("vpn")))),
		probe.Read(group("vpn"), "cn").With(probe.Assert(term("member", bob))), probe.Read(group("vpn"), "cn").With(probe.Assert(term("member", cy))),
	}
}

func TestAgainstSlapd(t *testing.T) {
	t.Parallel()
	upstream, admin := startSlapd(t, false)
	judge, _ := startSlapd(t, true)
	config := trusting(configFor(t, upstream, tables))
	ldapd := lab.StartLdapd(t, config)
	twins := probe.Twins{Ldapd: ldapd, Upstream: upstream, Stored: judge}
	app, direct := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, upstream.Addr, lab.App)

	for name, who := range map[string]lab.Account{
		"an application": lab.App, "anonymous": lab.Anonymous,
		"denied some groups": account("cy"), "denied memberOf": account("di"), "denied entryDN": account("ed"),
	} {
		t.Run(name, func(t *testing.T) { agree(t, twins.Dial(t, who), slapdRequests()) })
	}
	t.Run("controls", func(t *testing.T) {
		agree(t, twins.Dial(t, lab.App), requestsWithControls())
		agree(t, twins.Dial(t, account("cy")), requestsWithControls())
		touch := probe.Replace(group("vpn"), "description", "Kept by hand")
		agree(t, twins.Dial(t, lab.Admin), []probe.Request{
			touch.With(probe.PreRead("member"), probe.PostRead("member")), touch.With(probe.Assert(term("member", cy))), touch.With(probe.Assert(term("member", bob))),
			probe.Replace(cy, "sn", "cy").With(probe.Assert(term("memberOf", group("vpn")))), probe.Replace(bob, "sn", "bob").With(probe.PostRead("memberOf")),
		})
	})
	t.Run("the entry stays the upstream's", func(t *testing.T) {
		read := probe.Read(group("vpn"), "entryUUID", "createTimestamp", "creatorsName", "description", "memberOf")
		agree(t, probe.DialBoth(t, ldapd.Addr, upstream.Addr, lab.App), []probe.Request{read})
		awaitValues(t, direct, group("vpn"), "member", storedGroups[1].before...)
	})
	t.Run("writes", func(t *testing.T) {
		desk := ldapd.Dial(t, lab.Admin)
		require.True(t, ldap.IsErrorWithCode(change(t, desk, group("vpn"), "member", []string{di}, nil), ldap.LDAPResultUnwillingToPerform))
		require.True(t, ldap.IsErrorWithCode(change(t, desk, "CN=VPN,"+lab.RealBase, "2.5.4.31", nil, []string{cy}), ldap.LDAPResultUnwillingToPerform))
		lab.Replace(t, desk, group("vpn"), "description", "By rule")
		awaitValues(t, direct, group("vpn"), "description", "By rule")

		require.NoError(t, change(t, desk, group("wiki"), "member", []string{cy}, []string{di}))
		require.ElementsMatch(t, []string{ann, bob, mueller, cy, lab.App.DN, group("robots")}, app.Do(probe.Read(group("wiki"), "member")).Values("member"))
	})
	t.Run("a change of members moves the timestamp", func(t *testing.T) {
		stamp := app.Do(probe.Read(group("filled"), "modifyTimestamp")).Values("modifyTimestamp")[0]
		since := probe.Find(group("filled"), "(&(modifyTimestamp>="+stamp+")(!(modifyTimestamp="+stamp+")))")
		require.Empty(t, app.Do(since).Entries)
		lab.Replace(t, admin, bob, "businessCategory", "legal")
		awaitValues(t, app, group("filled"), "memberUid", "ann", "mueller")
		require.Len(t, app.Do(since).Entries, 1)
	})
	t.Run("a renamed group is followed", func(t *testing.T) {
		moved := "cn=remote," + lab.People
		require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(group("vpn"), "cn=remote", true, lab.People)))
		awaitValues(t, app, moved, "member", ann, mueller)
		require.ElementsMatch(t, []string{ann, mueller}, app.Do(probe.Find(lab.Suffix, term("memberOf", moved), "1.1")).Names())
		ldapd.AwaitLog("a name follows its renamed entry", 1)

		lab.Add(t, admin, group("vpn"), attributes{"objectClass": {"groupOfNames"}, "cn": {"vpn"}, "member": {di}})
		ldapd.Reload(t, config)
		awaitValues(t, app, moved, "member", ann, mueller)
		awaitValues(t, app, group("vpn"), "member", di)

		require.NoError(t, admin.Del(ldap.NewDelRequest(moved, nil)))
		awaitValues(t, app, group("vpn"), "member", ann, mueller)
	})
}

func TestRulesAndReadersFollowAnAdoptedGroup(t *testing.T) {
	t.Parallel()
	upstream, admin := startSlapd(t, false)
	rules := map[string]struct {
		syntax, rule string
		want         []string
	}{
		"by-name":    {"cybozu", `group in ("vpn")`, []string{ann, bob, mueller}},
		"by-parent":  {"cybozu", `group in ("staff")`, []string{ann, bob, mueller, ed}},
		"by-filter":  {"ldap", term("memberOf", group("vpn")), []string{ann, bob, mueller}},
		"by-login":   {"cybozu", `group in ("shell")`, []string{ann, bob, mueller}},
		"kept":       {"cybozu", `group in ("wiki")`, []string{ann, bob, mueller, di, cy}},
		"kept-alone": {"ldap", term("memberOf", group("wiki")), []string{ann, bob, mueller, di}},
		"outside":    {"ldap", "(&(|(uid=bob)(uid=cy))(!" + term("memberOf", group("vpn")) + "))", []string{cy}},
		"any":        {"ldap", "(&(|(uid=bob)(uid=mueller))(memberOf=*))", []string{bob, mueller}},
	}
	more := tables
	for name, r := range rules {
		more += fmt.Sprintf("[[group]]\nname = %q\nsyntax = %q\nrule = '%s'\n", name, r.syntax, r.rule)
	}
	require.NoError(t, change(t, admin, group("robots"), "member", []string{cy}, nil))
	readers := fmt.Sprintf("readers = [%q, %q]", group("wiki"), group("staff"))
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, GroupSettings: readers, More: more}.TOML(t))
	app := probe.Dial(t, ldapd.Addr, lab.App) // a reader only as a stored member of wiki
	for name, r := range rules {
		require.ElementsMatch(t, r.want, app.Do(probe.Read("cn="+name+","+lab.VirtualBase, "member")).Values("member"), name)
	}
	lab.Replace(t, admin, bob, "businessCategory", "legal")
	awaitValues(t, app, "cn=by-parent,"+lab.VirtualBase, "member", ann, mueller, ed)
	awaitValues(t, app, "cn=outside,"+lab.VirtualBase, "member", bob, cy)
	awaitValues(t, app, "cn=any,"+lab.VirtualBase, "member", mueller)
	awaitValues(t, app, "cn=kept-alone,"+lab.VirtualBase, "member", ann, mueller, di)
}

func TestReportsCompareWithTheStoredMembers(t *testing.T) {
	t.Parallel()
	upstream, _ := startSlapd(t, false)
	plain, adopted := configFor(t, upstream, ""), configFor(t, upstream, adopting("vpn", inSales, replacing))
	file := func(text string) string { return lab.WriteFile(t, lab.Dir(t), "new.toml", text) }

	out, status := lab.RunLdapd(t, plain, "diff", file(adopted))
	require.Equal(t, 0, status, out)
	require.Regexp(t, `\+ bob .*\n.*\+ mueller .*\n.*- cy .*\n.*- app .*\n.*- robots `, out)
	require.Contains(t, out, "1 group would change: 2 joins, 3 leaves.")
	out, _ = lab.RunLdapd(t, adopted, "diff", file(plain))
	require.Contains(t, out, "1 group would change: 3 joins, 2 leaves.")
	out, _ = lab.RunLdapd(t, plain, "diff", file(configFor(t, upstream, adopting("robots", `include = ["di"]`, `stored_members = "keep"`))))
	require.Contains(t, out, "Nobody would join or leave any group.")

	out, _ = lab.RunLdapd(t, adopted, "preview", "vpn")
	require.Contains(t, out, "vpn: 3 members")
	require.Contains(t, out, "Against the stored members: 2 joins, 3 leaves")
	require.Contains(t, out, "2 stored members are not users")

	out, status = lab.RunLdapd(t, configFor(t, upstream, adopting("vnp", inSales)), "check")
	require.Equal(t, 1, status)
	require.Contains(t, out, `group "vnp": adopt: there is no group at`)
}

func TestAMemberIsFoundWhoseStoredValueHasJustGone(t *testing.T) {
	t.Parallel()
	upstream, admin := startSlapd(t, false)
	const unnoticed = "[cache]\nttl = '4m'\n[sync]\nmode = 'poll'\ninterval = '4m'\n"
	app := probe.Dial(t, lab.StartLdapd(t, configFor(t, upstream, unnoticed+adopting("vpn", inSales, replacing))).Addr, lab.App)
	require.NoError(t, change(t, admin, group("vpn"), "member", nil, []string{ann}))
	for _, filter := range []string{"%s", "(&(objectClass=groupOfNames)%s)", "(&(cn=vpn)%s)", "(|%s" + term("memberOf", group("vpn")) + ")"} {
		search := probe.Find(lab.RealBase, fmt.Sprintf(filter, term("member", ann)), "cn")
		for _, request := range []probe.Search{search, search.Paged(1), search.With(probe.Sort("cn:caseIgnoreOrderingMatch"))} {
			require.Equal(t, []string{"vpn"}, app.Do(request).Values("cn"), "%v", request)
		}
	}
}

func TestABrokenRuleGrantsNothing(t *testing.T) {
	t.Parallel()
	upstream, _ := startSlapd(t, false)
	const broken = `rule = 'organization not in ("nowhere")'`
	ldapd := lab.StartLdapd(t, configFor(t, upstream, adopting("vpn", broken, replacing)+adopting("wiki", broken, `stored_members = "keep"`)+adopting("gone", inSales)))
	app := probe.Dial(t, ldapd.Addr, lab.App)
	awaitValues(t, app, group("vpn"), "member")
	awaitValues(t, app, group("wiki"), "member", storedGroups[3].before...)
	for _, filter := range []string{term("memberOf", group("vpn")), "(!" + term("memberOf", group("vpn")) + ")", "(!" + term("memberOf", group("gone")) + ")"} {
		require.Empty(t, app.Do(probe.Find(lab.People, filter)).Entries, filter)
	}
	require.Empty(t, app.Do(probe.Find(group("vpn"), "(|"+term("member", ann)+"(!"+term("member", ann)+"))")).Entries)
	require.Equal(t, ldap.LDAPResultNoSuchObject, app.Do(probe.Read(group("gone"))).Code)
}

func TestAGroupOfURLs(t *testing.T) {
	t.Parallel()
	for name, overlay := range map[string]string{"with dynlist": lab.DynList, "without": ""} {
		t.Run(name, func(t *testing.T) {
			slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: overlay, Global: "include /etc/ldap/schema/dyngroup.schema"})
			lab.Add(t, slapd.Dial(t, lab.Admin), group("listed"),
				attributes{"objectClass": {"groupOfURLs"}, "cn": {"listed"}, "memberURL": {"ldap:///" + lab.People + "??sub?(uid=u005)"}})
			config := trusting(configFor(t, slapd, adopting("listed", `include = ["sato"]`)))
			app := probe.Dial(t, lab.StartLdapd(t, config).Addr, lab.App)
			awaitValues(t, app, group("listed"), "member", lab.Sato.DN)
			require.Equal(t, []string{lab.Sato.DN}, app.Do(probe.Find(lab.People, term("memberOf", group("listed")))).Names())
			require.Len(t, app.Do(probe.Find(lab.RealBase, "(&(cn=listed)"+term("member", lab.Sato.DN)+")")).Entries, 1)
			require.Empty(t, app.Do(probe.Find(lab.RealBase, "(&(cn=listed)"+term("member", lab.U005.DN)+")")).Entries)
			require.Equal(t, ldap.LDAPResultCompareTrue, app.Do(probe.Compare(group("listed"), "member", lab.Sato.DN)).Code)
			out, _ := lab.RunLdapd(t, config, "push")
			require.Equal(t, overlay != "", strings.Contains(out, "skipped; the server works its members out"), out)
		})
	}
}

func TestTheBrakeHoldsAnAdoptedGroup(t *testing.T) {
	t.Parallel()
	upstream, admin := startSlapd(t, false)
	config := configFor(t, upstream, fmt.Sprintf("[state]\ndir = %q\n[brake]\ncount = 1\npercent = 30\n", lab.Dir(t))+adopting("vpn", inSales, replacing))
	out, status := applyAs(t, config, lab.Admin, "--release")
	require.Equal(t, 0, status, out)
	ldapd := lab.StartLdapd(t, config)
	app := probe.Dial(t, ldapd.Addr, lab.App)
	lab.Replace(t, admin, ann, "businessCategory", "legal")
	awaitValues(t, app, group("vpn"), "member", bob, mueller)
	out, status = applyAs(t, config, lab.Admin)
	require.Equal(t, 0, status, out)

	lab.Replace(t, admin, bob, "businessCategory", "legal")
	ldapd.AwaitLog("group is held", 1)
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(group("vpn"), "cn=remote", true, "")))
	ldapd.AwaitLog("a name follows its renamed entry", 1)
	awaitValues(t, app, group("remote"), "member", bob, mueller)
	lab.Eventually(t, "push to see the hold", func() error { // one more leave is within its own limit
		if out, _ := lab.RunLdapd(t, config, "push"); !strings.Contains(out, "cn=remote,"+lab.RealBase+": held by the brake") {
			return errors.New(out)
		}
		return nil
	})
	ldapd.Restart()
	awaitValues(t, probe.Dial(t, ldapd.Addr, lab.App), group("remote"), "member", bob, mueller)
}
