package access

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// alice, carol and dave are admins, and bob is a clerk. vpn stores alice and bob; shell stores nobody.
const (
	alice, bob, carol, dave = "uid=alice," + lab.People, "uid=bob," + lab.People, "uid=carol," + lab.People, "uid=dave," + lab.People
	admins, vpn, shell      = "cn=g," + lab.VirtualBase, "cn=vpn," + lab.RealBase, "cn=shell," + lab.RealBase

	isAdmin       = "syntax = 'ldap'\nrule = '(title=Admin)'\n"
	virtualTables = "[[group]]\nname = 'g'\ngid_number = 7000\n" + isAdmin
	adoptedTables = "[[group]]\nadopt = '" + vpn + "'\n" + isAdmin + "[[group]]\nadopt = '" + shell + "'\n" + isAdmin

	service  = " by dn.exact=cn=ldapd,ou=services," + lab.Suffix + " read"
	ownEntry = "access to attrs=userPassword by anonymous auth\naccess to dn.children=" + lab.People + service + " by self write by dn.exact=cn=app,ou=services," + lab.Suffix + " read by * none\n"
)

var asAlice = lab.Account{DN: alice, Password: "secret"}

func hire(t *testing.T, admin *ldap.Conn) {
	for login, title := range map[string]string{"alice": "Admin", "bob": "Clerk", "carol": "Admin", "dave": "Admin"} {
		lab.Add(t, admin, "uid="+login+","+lab.People, map[string][]string{
			"objectClass": {"inetOrgPerson"}, "cn": {login}, "sn": {login}, "title": {title}, "roomNumber": {"room-" + login}, "userPassword": {"secret"},
		})
	}
	lab.Add(t, admin, vpn, map[string][]string{"objectClass": {"groupOfNames"}, "member": {alice, bob}})
	lab.Add(t, admin, shell, map[string][]string{"objectClass": {"posixGroup"}, "gidNumber": {"7001"}})
}

// guarded serves those people under some access rules.
func guarded(t *testing.T, access string, config lab.Config) (*lab.Slapd, *lab.Ldapd) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{
		Access: access, Global: "moduleload sssvlv\nmoduleload deref", Config: lab.MemberOf + "overlay sssvlv\noverlay deref\n",
	})
	hire(t, slapd.Dial(t, lab.Admin))
	config.URLs = []string{slapd.URL()}
	return slapd, lab.StartLdapd(t, config.TOML(t))
}

func values(client *probe.Conn, dn, attribute string) []string {
	return client.Do(probe.Read(dn, attribute)).Values(attribute)
}

func TestAVirtualGroupShowsOnlyThoseWhomTheUpstreamDoes(t *testing.T) {
	_, ldapd := guarded(t, ownEntry, lab.Config{More: virtualTables})
	app, client := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, asAlice)
	require.ElementsMatch(t, []string{alice, carol, dave}, values(app, admins, "member"))
	require.Equal(t, []string{alice}, values(client, admins, "member"))
	require.Equal(t, []string{"alice"}, values(client, admins, "memberUid"))
	ldapd.AwaitLog("the upstream hides some members from this account", 1)

	// Every route gives the same for a hidden member, for a hidden outsider, and for nobody.
	about := func(login string) []probe.Request {
		dn := "uid=" + login + "," + lab.People
		requests := []probe.Request{
			probe.Compare(admins, "member", dn), probe.Compare(admins, "memberUid", login),
			probe.Read(admins, "member").With(probe.MatchedValues("(member=" + dn + ")")),
		}
		for _, term := range []string{"(member=" + dn + ")", "(memberUid=" + login + ")", "(memberUid=" + login[:3] + "*)", "(member:dnSubtreeMatch:=" + dn + ")"} {
			requests = append(requests, probe.Find(lab.Suffix, term, "cn").In(probe.One), probe.Find(lab.VirtualBase, term, "cn"),
				probe.Find(lab.VirtualBase, "(&(cn=g)(!"+term+"))", "cn"), probe.Read(admins, "cn").With(probe.Assert(term)))
		}
		return requests
	}
	for i, request := range about("nobody") {
		for _, login := range []string{"carol", "bob"} {
			assert.Equal(t, client.Do(request), client.Do(about(login)[i]), "%v", about(login)[i])
		}
	}
	touch := func(dn string) int {
		return client.Do(probe.Replace(dn, "sn", "x").With(probe.Assert("(memberOf=" + admins + ")"))).Code
	}
	require.Equal(t, touch(bob), touch(carol))
	require.Zero(t, touch(alice))
	require.Empty(t, client.Do(probe.Find(admins, "(!(member="+carol+"))")).Entries, "a doubt grants nothing")
	require.Len(t, client.Do(probe.Find(admins, "(member="+alice+")")).Entries, 1)
	for _, control := range []probe.Control{probe.Deref("member", "uid"), probe.Sort("memberUid:caseExactOrderingMatch")} {
		answer := fmt.Sprint(client.Do(probe.Find(lab.VirtualBase, "(cn=g)").With(control)))
		require.Contains(t, answer, "alice")
		require.NotContains(t, answer, "carol")
	}
}

func TestReadersAreTrustedWithWholeLists(t *testing.T) {
	slapd, ldapd := guarded(t, ownEntry, lab.Config{More: virtualTables})
	for _, settings := range []string{"readers = ['" + alice + "']", "anonymous = true"} {
		ldapd.Reload(t, lab.Config{URLs: []string{slapd.URL()}, GroupSettings: settings, More: virtualTables}.TOML(t))
		require.ElementsMatch(t, []string{alice, carol, dave}, values(probe.Dial(t, ldapd.Addr, asAlice), admins, "member"), settings)
	}
}

func TestAHiddenLoginIsInNoList(t *testing.T) {
	_, ldapd := guarded(t, "access to dn.exact="+carol+" attrs=uid"+service+" by * none", lab.Config{More: virtualTables})
	app := probe.Dial(t, ldapd.Addr, lab.App)
	require.Contains(t, values(app, admins, "member"), carol)
	require.ElementsMatch(t, []string{"alice", "dave"}, values(app, admins, "memberUid"))
}

func TestWhatAClientMaySeeFollowsTheDirectory(t *testing.T) {
	const ttl = 200 * time.Millisecond
	slapd, ldapd := guarded(t, "access to filter=(description=hidden)"+service+" by * none", lab.Config{More: fmt.Sprintf("[cache]\nttl = %q\n", ttl) + virtualTables})
	app, admin := probe.Dial(t, ldapd.Addr, lab.App), slapd.Dial(t, lab.Admin)
	for _, description := range []string{"shown", "hidden", "shown"} {
		lab.Replace(t, admin, carol, "description", description)
		time.Sleep(ttl)
		require.Equal(t, description == "shown", len(values(app, admins, "member")) == 3, description)
	}
}

func TestManyAdoptedGroupsAreProvedTogether(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 1000}
	groups, app := company.Groups(), " by dn.exact="+lab.App.DN+" none by * break\n"
	options := lab.SlapdOptions{LDIF: company.LDIF(), Groups: groups, GroupsBase: lab.RealBase, Stats: true, Access: "access to filter=(sn=Number2*3)" + app +
		"access to filter=(sn=Number1*7) attrs=memberOf" + app + "access to filter=(sn=Number*4) attrs=memberOf val=" + groups[0].DN(lab.RealBase) + app}
	stored, tables := lab.StartSlapd(t, options), ""
	options.Groups = nil
	for _, g := range groups {
		tables += fmt.Sprintf("[[group]]\nadopt = %q\nrule = %q\nstored_members = 'replace'\n", g.DN(lab.RealBase), g.Rule)
		g.Members = g.Members[:1]
		options.Groups = append(options.Groups, g)
	}
	slapd := lab.StartSlapd(t, options)
	client := probe.DialBoth(t, lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, More: tables}.TOML(t)).Addr, stored.Addr, lab.App)
	require.Greater(t, len(client.Do(probe.Find(lab.People, "(uid=*)", "memberOf").Paged(500)).Values("memberOf")), 3000)
	proofs := len(regexp.MustCompile(`SRCH base=.*\(!\(memberOf=cn=`).FindAllString(slapd.Log(), -1))
	require.Positive(t, proofs)
	require.Less(t, proofs, 1500, "there are 3,000 values to prove")
}

func TestAnswersInUseAreRenewedTogether(t *testing.T) {
	t.Parallel()
	const life = 4 * time.Second
	company := lab.Company{Users: 4000}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Stats: true, Access: "access to filter=(description=hidden)" + service + " by * none"})
	half := company.Groups()[0]
	config := lab.Config{URLs: []string{slapd.URL()}, Groups: []lab.Group{half}, More: fmt.Sprintf("[cache]\nttl = %q\n", life)}
	app := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App)
	askAll := func() (shown []string) {
		for _, dn := range half.Members[:128] {
			if len(app.Do(probe.Find(lab.VirtualBase, "(member="+dn+")", "cn")).Entries) > 0 {
				shown = append(shown, dn)
			}
		}
		return shown
	}
	require.Len(t, askAll(), 128)
	lab.Replace(t, slapd.Dial(t, lab.Admin), half.Members[5], "description", "hidden")
	reads := func() int { return strings.Count(slapd.Log(), `scope=0 deref=0 filter="(?=true)"`) }
	before := reads()
	for began := time.Now(); time.Since(began) < life; time.Sleep(life / 40) {
		askAll()
	}
	require.Equal(t, slices.Concat(half.Members[:5], half.Members[6:128]), askAll())
	require.Less(t, reads()-before, 64)
}

func TestManyMembersAreCheckedByAListing(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 3000}
	hidden := "access to dn.exact=" + company.User(2).DN + " by dn.exact=" + lab.App.DN + " none by * break\n"
	for limits, mostReads := range map[string]int{"": 1, "limits dn.exact=" + lab.App.DN + " size=100\n": 1500} {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: limits + hidden, Stats: true})
		half := company.Groups()[0]
		app := probe.Dial(t, lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, Groups: []lab.Group{half}}.TOML(t)).Addr, lab.App)
		members := values(app, half.DN(lab.VirtualBase), "member")
		require.Len(t, members, len(half.Members)-1)
		require.NotContains(t, members, company.User(2).DN)
		require.LessOrEqual(t, strings.Count(slapd.Log(), `scope=0 deref=0 filter="(?=true)"`), mostReads)
	}
}

func TestTheNameOfAGeneratedGroupTellsNothingHidden(t *testing.T) {
	const tables = "[[group]]\nname = '{value}'\nfor_each = 'roomNumber'\n"
	slapd, ldapd := guarded(t, "access to dn.exact="+dave+" attrs=roomNumber"+service+" by * none\n"+ownEntry, lab.Config{More: tables})
	for _, base := range []string{lab.VirtualBase, lab.RealBase} {
		ldapd.Reload(t, lab.Config{URLs: []string{slapd.URL()}, GroupsBase: base, More: tables}.TOML(t))
		app, client, rooms := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, asAlice), probe.Find(base, "(cn=room-*)", "cn")
		require.ElementsMatch(t, []string{"room-alice", "room-bob", "room-carol"}, app.Do(rooms).Values("cn"))
		require.Empty(t, values(app, dave, "memberOf"))
		require.Equal(t, []string{"room-alice"}, client.Do(rooms).Values("cn"))
		about := func(dn string) []probe.Request {
			return []probe.Request{
				probe.Read(dn), probe.Read("cn=x," + dn), probe.Compare(dn, "cn", "x"), probe.Delete(dn),
				probe.Find(alice, "(!(memberOf="+dn+"))"), probe.Find(dave, "(memberOf="+dn+")"), probe.Compare(dave, "memberOf", dn),
			}
		}
		for _, c := range []*probe.Conn{app, client, probe.Dial(t, ldapd.Addr, lab.Anonymous)} {
			for i, request := range about("cn=room-dave," + base) {
				assert.Equal(t, c.Do(about("cn=room-none," + base)[i]), c.Do(request), "%v", request)
			}
		}
	}
}

func TestAnAdoptedGroupKeepsEveryKindOfAccessRule(t *testing.T) {
	t.Parallel()
	type want struct {
		members, found, showing []string // vpn's values, whom (memberOf=vpn) finds, and whose memberOf has it
	}
	all := []string{alice, carol, dave}
	for rule, want := range map[string]want{
		"attrs=description" + service:                                                     {all, all, all},
		"attrs=member" + service + " by dnattr=member selfread":                           {[]string{alice}, all, all},
		"attrs=member val.exact=" + carol + service + " by * none":                        {[]string{alice, dave}, all, all},
		"dn.exact=" + vpn + " attrs=member" + service + " by users search":                {nil, all, all},
		"attrs=memberOf val.exact=" + vpn + service + " by * none":                        {all, nil, nil},
		"attrs=memberOf val.exact=" + vpn + service + " by users search":                  {all, all, nil},
		"attrs=memberOf" + service + " by users search":                                   {all, all, nil},
		"dn.exact=" + carol + " attrs=memberOf" + service + " by * none":                  {all, []string{alice, dave}, []string{alice, dave}},
		"dn.exact=" + carol + " attrs=memberOf val.exact=" + vpn + service + " by * none": {all, []string{alice, dave}, []string{alice, dave}},
	} {
		t.Run(rule, func(t *testing.T) {
			_, ldapd := guarded(t, "access to "+rule, lab.Config{More: adoptedTables})
			client := probe.Dial(t, ldapd.Addr, asAlice)
			assert.ElementsMatch(t, want.members, values(client, vpn, "member"))
			assert.ElementsMatch(t, want.found, client.Do(probe.Find(lab.People, "(memberOf="+vpn+")", "1.1")).Names())
			var showing []string
			for _, dn := range []string{dave, carol, bob, alice} {
				if len(values(client, dn, "memberOf")) > 0 {
					showing = append(showing, dn)
				}
			}
			assert.ElementsMatch(t, want.showing, showing)
		})
	}
}

func TestAnEmptyListProvesNoRightToReadOnSlapd(t *testing.T) {
	slapd, ldapd := guarded(t, "access to attrs=memberUid"+service+" by dn.exact="+lab.App.DN+" read by users search", lab.Config{More: adoptedTables})
	client := probe.Dial(t, ldapd.Addr, asAlice)
	require.Empty(t, values(client, shell, "memberUid"))
	require.Len(t, client.Do(probe.Find(shell, "(memberUid=carol)")).Entries, 1, "she may search")
	ldapd.AwaitLog("the stored list is empty", 1)

	lab.Replace(t, slapd.Dial(t, lab.Admin), shell, "memberUid", "dave")
	require.ElementsMatch(t, []string{"alice", "carol", "dave"}, values(probe.Dial(t, ldapd.Addr, lab.App), shell, "memberUid"))
	require.Empty(t, values(client, shell, "memberUid"))
}

func TestOn389(t *testing.T) {
	t.Parallel()
	const outer = "cn=outer," + lab.RealBase
	dirsrv := lab.StartDirsrv(t, lab.DirsrvOptions{Access: `aci: (targetattr="memberUid")(version 3.0; acl "x"; deny (read) userdn="ldap:///` + alice + `";)
aci: (target="ldap:///` + carol + `")(targetattr="*")(version 3.0; acl "y"; deny (all) userdn="ldap:///` + alice + `";)`})
	admin := dirsrv.Dial(t, lab.Admin)
	hire(t, admin)
	lab.Add(t, admin, outer, map[string][]string{"objectClass": {"groupOfNames"}, "member": {admins}})
	config := lab.Config{URLs: []string{dirsrv.URL()}, More: virtualTables + adoptedTables}
	ldapd := lab.StartLdapd(t, config.TOML(t))
	app, client := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, asAlice)
	require.ElementsMatch(t, []string{alice, dave}, values(client, admins, "member"))
	require.Len(t, values(app, shell, "memberUid"), 3, "effective rights tell of an empty list")
	require.Empty(t, values(client, shell, "memberUid"))

	config.GroupSettings = "readers = ['" + alice + "']"
	ldapd.Reload(t, config.TOML(t))
	for _, dn := range []string{dave, bob} {
		outside := probe.Find(dn, "(!(memberOf="+outer+"))")
		require.Empty(t, app.Do(outside).Entries, "one who may not read the group inside cannot tell who is outside")
		require.Equal(t, dn == bob, len(client.Do(outside).Entries) == 1)
	}
}

func TestAskingWhatAClientMaySeeLeavesItsPagedSearchAlone(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 700}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Global: "moduleload sssvlv", Config: lab.MemberOf + "overlay sssvlv\n"})
	lab.Add(t, slapd.Dial(t, lab.Admin), vpn, map[string][]string{"objectClass": {"groupOfNames"}, "member": {company.User(0).DN}})
	config := lab.Config{URLs: []string{slapd.URL()}, More: "[[group]]\nadopt = '" + vpn + "'\nsyntax = 'ldap'\nrule = '(uid=*)'\n"}
	for _, control := range []probe.Control{probe.MatchedValues("(memberOf=*)"), probe.Sort("uid:caseIgnoreOrderingMatch")} {
		app := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App)
		answer := app.Do(probe.Find(lab.People, "(uid=*)", "memberOf").With(control).Paged(100))
		require.Zero(t, answer.Code)
		require.Equal(t, slices.Repeat([]string{vpn}, company.Users), answer.Values("memberOf"))
	}
}

func TestOneHiddenValueIsInNoListAndNoName(t *testing.T) {
	access := "access to attrs=roomNumber val=room-dave" + service + " by * none\naccess to attrs=uid val=carol" + service + " by * none"
	_, ldapd := guarded(t, access, lab.Config{More: virtualTables + "[[group]]\nname = '{value}'\nfor_each = 'roomNumber'\n"})
	app := probe.Dial(t, ldapd.Addr, lab.App)
	require.ElementsMatch(t, []string{"alice", "dave"}, values(app, admins, "memberUid"))
	require.ElementsMatch(t, []string{"room-alice", "room-bob", "room-carol"}, app.Do(probe.Find(lab.VirtualBase, "(cn=room-*)", "cn")).Values("cn"))
}

func TestAGeneratedNameTellsNothingHiddenOfAnotherEntry(t *testing.T) {
	var tables string
	for i, each := range []string{"manager", "manager.roomNumber", "group"} {
		tables += fmt.Sprintf("[[group]]\nname = 'x%d-{value}'\nfor_each = %q\n", i, each)
	}
	hidden := " by dn.exact=" + lab.App.DN + " none by * break\n"
	_, ldapd := guarded(t, "access to dn.exact="+dave+" attrs=roomNumber,uid"+hidden+"access to dn.exact="+vpn+hidden, lab.Config{More: tables})
	lab.Replace(t, ldapd.Dial(t, lab.Admin), carol, "manager", dave)
	search := probe.Find(lab.VirtualBase, "(|(cn=*dave)(cn=*vpn))", "cn")
	require.ElementsMatch(t, []string{"x0-dave", "x1-room-dave", "x2-vpn"}, probe.Dial(t, ldapd.Addr, asAlice).Do(search).Values("cn"))
	require.Empty(t, probe.Dial(t, ldapd.Addr, lab.App).Do(search).Values("cn"))
}

func TestAHoldShowsNoHiddenValueInAName(t *testing.T) {
	t.Parallel()
	const people, room = 30, "cn=vault," + lab.VirtualBase
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Access: "access to attrs=roomNumber by dn.exact=" + lab.App.DN + " none by * break"})
	admin, person := slapd.Dial(t, lab.Admin), func(i int) string { return fmt.Sprintf("uid=p%d,%s", i, lab.People) }
	hire(t, admin)
	for i := range people {
		lab.Add(t, admin, person(i), map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"p"}, "sn": {"p"}, "roomNumber": {"vault"}})
	}
	tables := fmt.Sprintf("[state]\ndir = %q\n[brake]\n[[group]]\nname = '{value}'\nfor_each = 'roomNumber'\n", lab.Dir(t))
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, More: tables}.TOML(t))
	ldapd.Stop()
	for i := range people {
		lab.Replace(t, admin, person(i), "roomNumber")
	}
	ldapd.Start()
	require.Len(t, values(probe.Dial(t, ldapd.Addr, asAlice), room, "member"), people)
	app := probe.Dial(t, ldapd.Addr, lab.App)
	require.Empty(t, app.Do(probe.Read(room)).Entries)
	require.Empty(t, values(app, person(0), "memberOf"))
}

func TestAStoredGroupAroundAVirtualOneStaysOutOfAHiddenMemberOf(t *testing.T) {
	t.Parallel()
	const outer = "cn=outer," + lab.RealBase
	dirsrv := lab.StartDirsrv(t, lab.DirsrvOptions{Access: `aci: (targetattr="memberOf")(version 3.0; acl "x"; deny (all) userdn="ldap:///` + alice + `";)`})
	admin := dirsrv.Dial(t, lab.Admin)
	hire(t, admin)
	lab.Add(t, admin, outer, map[string][]string{"objectClass": {"groupOfNames"}, "member": {admins}})
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{dirsrv.URL()}, More: virtualTables}.TOML(t))
	require.ElementsMatch(t, []string{outer, admins}, values(probe.Dial(t, ldapd.Addr, lab.App), carol, "memberOf"))
	require.Equal(t, []string{admins}, values(probe.Dial(t, ldapd.Addr, asAlice), carol, "memberOf"))
}

func TestAnAccountThatMayNotTestClassesSeesMembers(t *testing.T) {
	t.Parallel()
	dirsrv := lab.StartDirsrv(t, lab.DirsrvOptions{Access: `aci: (targetattr="objectClass")(version 3.0; acl "x"; deny (all) userdn="ldap:///` + lab.App.DN + `";)`})
	hire(t, dirsrv.Dial(t, lab.Admin))
	app := probe.Dial(t, lab.StartLdapd(t, lab.Config{URLs: []string{dirsrv.URL()}, More: virtualTables}.TOML(t)).Addr, lab.App)
	require.Equal(t, []string{admins}, app.Do(probe.Find(lab.VirtualBase, "(member="+carol+")", "1.1")).Names())
	require.ElementsMatch(t, []string{"alice", "carol", "dave"}, values(app, admins, "memberUid"))
}

func TestSomeoneWhoReadsOnlyHerOwnMemberOfFindsTheAdoptedGroup(t *testing.T) {
	const other = "cn=other," + lab.RealBase
	for rule, want := range map[string][]string{
		"attrs=memberOf" + service + " by self read by users search":     {other, vpn},
		"attrs=memberOf val.exact=" + vpn + service + " by users search": {other},
	} {
		t.Run(rule, func(t *testing.T) {
			slapd, ldapd := guarded(t, "access to "+rule, lab.Config{More: adoptedTables})
			lab.Add(t, slapd.Dial(t, lab.Admin), other, map[string][]string{"objectClass": {"groupOfNames"}, "member": {carol}})
			require.ElementsMatch(t, want, values(probe.Dial(t, ldapd.Addr, lab.Account{DN: carol, Password: "secret"}), carol, "memberOf"))
		})
	}
}

func TestANewStoredGroupCountsAtOnceBesideHiddenOnes(t *testing.T) {
	const fresh = "cn=fresh," + lab.RealBase
	slapd, ldapd := guarded(t, "access to dn.exact="+dave+" attrs=roomNumber"+service+" by * none",
		lab.Config{GroupsBase: lab.RealBase, More: "[sync]\ninterval = '1m'\n[[group]]\nname = '{value}'\nfor_each = 'roomNumber'\n"})
	lab.Add(t, slapd.Dial(t, lab.Admin), fresh, map[string][]string{"objectClass": {"groupOfNames"}, "member": {carol}})
	require.Equal(t, []string{carol}, probe.Dial(t, ldapd.Addr, lab.App).Do(probe.Find(lab.People, "(memberOf="+fresh+")", "1.1")).Names())
}

func TestSomeoneWhoHasJustMovedKeepsHerLoginInTheList(t *testing.T) {
	t.Parallel()
	for _, users := range []int{6, 300} { // read one by one, and by a listing
		company := lab.Company{Users: users}
		moved, hidden := company.User(0).DN, company.User(1).DN
		slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: "access to dn.exact=" + hidden + service + " by * none"})
		tables := "[sync]\ninterval = '1m'\n[[group]]\nname = 'g'\ngid_number = 7000\nsyntax = 'ldap'\nrule = '(uid=*)'\n"
		ldapd, admin := lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, More: tables}.TOML(t)), slapd.Dial(t, lab.Admin)
		lab.Add(t, admin, "ou=new,"+lab.People, map[string][]string{"objectClass": {"organizationalUnit"}})
		lab.Add(t, admin, "uid="+company.Login(1)+",ou=new,"+lab.People, map[string][]string{"objectClass": {"account"}})
		require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(moved, "uid="+company.Login(0), true, "ou=new,"+lab.People)))

		logins := values(probe.Dial(t, ldapd.Addr, lab.App), admins, "memberUid")
		require.Len(t, logins, users-1)
		require.NotContains(t, logins, company.Login(1), "another entry with that login proves nothing")
	}
}

func TestMatchedValuesLeaveNoFalseMemoryOfHiddenOnes(t *testing.T) {
	slapd, ldapd := guarded(t, "", lab.Config{More: adoptedTables})
	app, few := probe.Dial(t, ldapd.Addr, lab.App), probe.MatchedValues("(member="+carol+")")
	require.Equal(t, []string{carol}, app.Do(probe.Read(vpn, "member").With(few)).Values("member"))
	require.Empty(t, app.Do(probe.Read(alice, "memberOf").With(few)).Values("memberOf"))

	lab.Replace(t, slapd.Dial(t, lab.Admin), vpn, "member", bob)
	require.ElementsMatch(t, []string{alice, carol, dave}, values(app, vpn, "member"))
	require.Equal(t, []string{vpn}, values(app, alice, "memberOf"))
	require.NotContains(t, ldapd.Log(), "shown less")
}

func TestAPreReadShowsTheGroupsOfAnEntryThatGoes(t *testing.T) {
	_, ldapd := guarded(t, "", lab.Config{More: adoptedTables + "[[group]]\nname = '{value}'\nfor_each = 'roomNumber'\n"})
	admin := probe.Dial(t, ldapd.Addr, lab.Admin)
	before := func(write probe.Operation, attribute string) string {
		return fmt.Sprint(probe.Facts(admin.Do(write.With(probe.PreRead(attribute))).Controls))
	}
	groups := before(probe.Delete(carol), "memberOf")
	require.Contains(t, groups, "memberOf: "+vpn)
	require.Contains(t, groups, "memberOf: cn=room-carol,")
	require.Contains(t, before(probe.Delete(vpn), "member"), "member: "+dave)
}

func TestAPauseBetweenPagesLosesNoEntriesOn389(t *testing.T) {
	t.Parallel()
	dirsrv := lab.StartDirsrv(t, lab.DirsrvOptions{})
	app := probe.Dial(t, lab.StartLdapd(t, lab.Config{URLs: []string{dirsrv.URL()}, More: virtualTables}.TOML(t)).Addr, lab.App)
	people := probe.Find(lab.People, "(uid=*)", "1.1").With(probe.Sort("uid"))
	first := app.Do(people.With(probe.Paging(5, "")))
	time.Sleep(300 * time.Millisecond) // after which an answer of ldapd's own sends the upstream a sign of life
	require.Equal(t, ldap.LDAPResultCompareTrue, app.Do(probe.Compare(admins, "cn", "g")).Code)
	second := app.Do(people.With(probe.Paging(5, first.Cookie())))
	require.Zero(t, second.Code)
	require.Len(t, second.Entries, 5)
}
