package refresh

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

const (
	onlyFeed = "[sync]\ninterval = '50ms'\nsweep_interval = '2h'\nfull_interval = '2h'\nmax_stale = '3h'\n[cache]\nttl = '1h'\n"
	shortTTL = "[sync]\ninterval = '50ms'\nsweep_interval = '2h'\nfull_interval = '2h'\nmax_stale = '3h'\n[cache]\nttl = '500ms'\n"
	refint   = "overlay refint\nrefint_attributes member uniqueMember manager owner\n"
)

// slapdModes gives the configuration that makes "auto" choose each mode.
var slapdModes = map[string]string{"csn": "overlay syncprov\n", "poll": ""}

func inEachMode(t *testing.T, options lab.SlapdOptions, test func(t *testing.T, mode string, slapd *lab.Slapd)) {
	t.Parallel()
	for mode, config := range slapdModes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			options := options
			options.Config += config
			test(t, mode, lab.StartSlapd(t, options))
		})
	}
}

// exampleSite serves the example rules of every language.
func exampleSite(t *testing.T, more string, urls ...string) site {
	return siteOf(t, parse(t, lab.Config{URLs: urls, Groups: lab.ExampleRules(t), More: lab.ExampleLanguages(t) + more, Upstream: "page_size = 30"}))
}

func TestFeedsFollowEveryKindOfChange(t *testing.T) {
	inEachMode(t, lab.SlapdOptions{Global: "moduleload refint", Config: refint}, func(t *testing.T, mode string, slapd *lab.Slapd) {
		admin := slapd.Dial(t, lab.Admin)
		s := exampleSite(t, onlyFeed, slapd.URL())
		k := s.keep(t)
		require.Equal(t, mode, k.Status().Mode)

		const (
			europe  = "ou=europe," + lab.People
			box     = "cn=box," + lab.People // no unit, so the index never holds it
			outside = "ou=services," + lab.Suffix
		)
		lab.Add(t, admin, box, map[string][]string{"objectClass": {"organizationalRole"}})
		before := contents(current(t, k))
		after := func(what string, change func()) {
			t.Helper()
			t.Log(what)
			change()
			s.awaitEqual(t, k)
			now := contents(current(t, k))
			require.Error(t, difference(before, now), "the step must change something")
			before = now
		}
		after("a user added", func() { addPilot(t, admin, "amelia") })
		after("an attribute", func() { lab.Replace(t, admin, lab.Sato.DN, "title", "Manager01") })
		after("a manager's attribute", func() { lab.Replace(t, admin, lab.U003.DN, "givenName", "Johnny") })
		after("a manager renamed", func() { move(t, admin, lab.U003.DN, "uid=u003", europe) })
		after("a group's member renamed", func() { move(t, admin, lab.Sato.DN, "uid=sato2", europe) })
		after("a stored group", func() { lab.Replace(t, admin, "cn=legacy,"+lab.RealBase, "uniqueMember", lab.U005.DN) })
		after("a referenced role", func() { lab.Replace(t, admin, "cn=sap_user,ou=roles,"+lab.Suffix, "exApplication", "o365") })
		after("a related entry", func() { lab.Replace(t, admin, "cn=u002-sap_user,ou=assignments,"+lab.Suffix, "exStatus", "ASSIGNED") })
		after("a device", func() { lab.Replace(t, admin, "cn=ios-0,ou=devices,"+lab.Suffix, "exPlatform", "A") })
		after("a unit moved", func() { move(t, admin, "ou=france,"+europe, "ou=france", "ou=sales00,"+lab.People) })
		after("a unit moved out", func() { move(t, admin, "ou=germany,"+europe, "ou=germany", outside) })
		after("a unit moved in", func() { move(t, admin, "ou=germany,"+outside, "ou=germany", lab.People) })
		after("a user moved out", func() { move(t, admin, lab.U005.DN, "uid=u005", outside) })
		after("a user moved into a container", func() { move(t, admin, "uid=u005,"+outside, "uid=u005", box) })
		after("the container moved out", func() { move(t, admin, box, "cn=box", outside) })
		after("the container moved in", func() { move(t, admin, "cn=box,"+outside, "cn=box", europe) })
		if mode != "poll" {
			after("a user deleted", func() { remove(t, admin, "uid=u003,"+europe) })
			after("a stored group deleted", func() { remove(t, admin, "cn=legacy,"+lab.RealBase) })
		}
		require.EqualValues(t, 1, k.Status().Loads, "the feed alone did it")
	})
}

func TestNoChangeIsLostBetweenTheLoadAndTheFeed(t *testing.T) {
	company := lab.Company{Users: 1500}
	inEachMode(t, lab.SlapdOptions{LDIF: company.LDIF()}, func(t *testing.T, _ string, slapd *lab.Slapd) {
		admin := slapd.Dial(t, lab.Admin)
		s := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: someGroups[:2], More: onlyFeed}))
		// The first user has been read by then, and a later stamp follows theirs.
		k, err := Start(t.Context(), s.cfg, s.upstream, Options{Progress: func(string, int) {
			lab.Replace(t, admin, company.User(0).DN, "title", "Pilot")
			time.Sleep(3100 * time.Millisecond)
			lab.Replace(t, admin, company.User(company.Users-1).DN, "title", "Pilot")
		}})
		require.NoError(t, err)
		defer k.Close()
		awaitGroups(t, k, directory.MustDN(company.User(0).DN), "pilots")
	})
}

func TestADeleteRespectsTheTTLInEveryMode(t *testing.T) {
	inEachMode(t, lab.SlapdOptions{}, func(t *testing.T, mode string, slapd *lab.Slapd) {
		k := newSite(t, shortTTL, slapd.URL()).keep(t)
		remove(t, slapd.Dial(t, lab.Admin), lab.Sato.DN)
		time.Sleep(500 * time.Millisecond)
		require.Empty(t, confirmedGroups(t, k, sato))
		awaitStatus(t, k, "the feed to report", func(s Status) bool { return s.Mode == mode && s.Age < 400*time.Millisecond })
	})
}

func TestAHungFeedIsReplaced(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
	relay := lab.StartRelay(t, slapd.Addr)
	k := siteOf(t, parse(t, lab.Config{URLs: []string{relay.URL(), slapd.URL()}, Upstream: "timeout = '3s'", More: shortTTL})).keep(t)
	require.Equal(t, relay.URL(), k.Status().Server)

	relay.Hang()
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Pilot")
	awaitGroups(t, k, sato, "not-legacy", "pilots", "sales")
	awaitStatus(t, k, "the next server's feed", func(s Status) bool { return s.FeedUp && s.Server == slapd.URL() })
}

// The second server has other CSNs and UUIDs, and a change that is older than any on the first.
func TestFailoverTrustsNoOldPosition(t *testing.T) {
	inEachMode(t, lab.SlapdOptions{}, func(t *testing.T, mode string, first *lab.Slapd) {
		second := lab.StartSlapd(t, lab.SlapdOptions{Config: slapdModes[mode]})
		remove(t, second.Dial(t, lab.Admin), lab.U005.DN)
		s := newSite(t, onlyFeed, first.URL(), second.URL())
		k := s.keep(t)
		lab.Replace(t, first.Dial(t, lab.Admin), lab.Sato.DN, "title", "Pilot")
		awaitGroups(t, k, sato, "not-legacy", "pilots", "sales")

		first.Kill()
		newSite(t, "", second.URL()).awaitEqual(t, k)
		awaitGroups(t, k, addPilot(t, second.Dial(t, lab.Admin), "amelia"), "not-legacy", "pilots")

		first.Start()
		require.NoError(t, k.Reload(t.Context(), parse(t, lab.Config{URLs: s.cfg.Upstream.URLs, More: onlyPasses})))
		awaitStatus(t, k, "the return to the first server", func(s Status) bool { return s.Server == first.URL() })
		newSite(t, "", first.URL()).awaitEqual(t, k)
	})
}

func TestAFeedCannotEmptyTheCompany(t *testing.T) {
	inEachMode(t, lab.SlapdOptions{}, func(t *testing.T, _ string, slapd *lab.Slapd) {
		admin := slapd.Dial(t, lab.Admin)
		k := newSite(t, onlyFeed, slapd.URL()).keep(t)
		want := contents(current(t, k))

		move(t, admin, lab.People, "ou=staff", lab.Suffix)
		awaitStatus(t, k, "a failed load", func(s Status) bool { return s.FailedLoads > 0 && !s.FeedUp })
		require.NoError(t, difference(want, contents(current(t, k))))

		move(t, admin, "ou=staff,"+lab.Suffix, "ou=people", lab.Suffix)
		awaitStatus(t, k, "a good load", func(s Status) bool { return s.Err == nil && s.FeedUp })
	})
}

// The company grows past the size limit, so that passes fail while the feed works.
func TestOnlyAFeedThatSeesDeletesStandsInForPasses(t *testing.T) {
	company := lab.Company{Users: 300}
	options := lab.SlapdOptions{LDIF: company.LDIF(), Access: "limits dn.exact=" + lab.Service.DN + " size=unlimited size.prtotal=600"}
	inEachMode(t, options, func(t *testing.T, mode string, slapd *lab.Slapd) {
		const maxStale = 3 * time.Second
		admin := slapd.Dial(t, lab.Admin)
		settings := "[sync]\ninterval = '50ms'\nsweep_interval = '2h'\nfull_interval = '500ms'\nmax_stale = '3s'\n"
		k := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: someGroups[:2], More: settings})).keep(t)
		for i := range 310 {
			addPilot(t, admin, fmt.Sprint("pilot", i))
		}
		awaitStatus(t, k, "the size limit", func(s Status) bool { return s.Err != nil && strings.Contains(s.Err.Error(), "size limit") })
		time.Sleep(maxStale + time.Second)
		awaitStatus(t, k, "the verdict", func(s Status) bool { return s.Stale == (mode == "poll") })
	})
}

func TestABulkChangeBringsOnAPass(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 1500}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv})
	admin := slapd.Dial(t, lab.Admin)
	s := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: someGroups[:2], More: onlyFeed}))
	k := s.keep(t)

	func() {
		e := k.current.Load()
		e.writing.Lock() // lets the changes pile up
		defer e.writing.Unlock()
		for i := range company.Users {
			lab.Replace(t, admin, company.User(i).DN, "title", "Pilot")
		}
	}()
	s.awaitEqual(t, k)
	awaitStatus(t, k, "a second load", func(s Status) bool { return s.Loads == 2 && s.Err == nil })
}

func TestManyChangesAreReadInFewSearches(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 600}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv, Stats: true})
	admin := slapd.Dial(t, lab.Admin)
	s := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: someGroups[:2], More: onlyFeed}))
	k := s.keep(t)

	func() {
		e := k.current.Load()
		e.writing.Lock() // lets the changes pile up
		defer e.writing.Unlock()
		for i := range company.Users {
			lab.Replace(t, admin, company.User(i).DN, "title", "Pilot")
		}
		remove(t, admin, company.User(10).DN)
		move(t, admin, company.User(11).DN, "uid=renamed", lab.People)
		move(t, admin, company.User(12).DN, "uid=outside", lab.Suffix)
		addPilot(t, admin, "amelia")
	}()
	s.awaitEqual(t, k)
	require.EqualValues(t, 1, k.Status().Loads)
	require.Less(t, strings.Count(slapd.Log(), `SRCH base="uid=`), company.Users/2)
}

func TestRulesFollowTheClock(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "exEndDate", directory.FormatTime(time.Now().Add(4*time.Second)))
	ended := lab.Group{Name: "ended", Syntax: "entra", Rule: `user.exEndDate -le system.now -and user.uid -eq "sato"`}
	k := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: []lab.Group{ended}, More: longCache})).keep(t)
	slapd.Kill()
	awaitGroups(t, k, sato, "ended")
}

func TestActiveDirectoryFeeds(t *testing.T) {
	t.Parallel()
	samba := lab.StartSamba(t)
	admin := samba.Dial(t, lab.DomainAdmin)
	const sales, labs, group = "OU=sales00," + lab.People, "OU=labs," + lab.People, "CN=legacy," + lab.DomainUsers
	for _, unit := range []string{lab.People, sales, labs} {
		lab.Add(t, admin, unit, map[string][]string{"objectClass": {"organizationalUnit"}})
	}
	user := func(login, unit string) string {
		return lab.AddDomainUser(t, admin, "CN="+login+","+unit, login, map[string][]string{"title": {"Intern"}}).DN
	}
	ann, bob, cy := user("ann", sales), user("bob", labs), user("cy", labs)
	lab.Add(t, admin, group, map[string][]string{"objectClass": {"group"}, "member": {ann}})
	remove(t, admin, user("gone", labs))
	plain := lab.AddDomainUser(t, admin, "CN=ldapd,"+lab.DomainUsers, "ldapd", nil)

	siteFor := func(who lab.Account, mode string) site {
		text := lab.Config{URLs: []string{samba.URL()}, Groups: someGroups, More: strings.Replace(shortTTL, "]\n", "]\nmode = '"+mode+"'\n", 1)}.TOML(t)
		return siteOf(t, parseText(t, strings.NewReplacer(
			lab.Service.DN, who.DN, lab.Service.Password, who.Password, "inetOrgPerson", "user", `, "exOtherUnit"`, "",
			"exBirthDate", "whenCreated", "exHireDate", "whenCreated").Replace(text)))
	}
	judge := siteFor(lab.DomainAdmin, "auto")
	dirSync, usn, blindUSN := judge.keep(t), siteFor(lab.DomainAdmin, "usn").keep(t), siteFor(plain, "auto").keep(t)
	require.Equal(t, []string{"dirsync", "usn"}, []string{dirSync.Status().Mode, blindUSN.Status().Mode})

	addMember := ldap.NewModifyRequest(group, nil)
	addMember.Add("member", []string{bob})
	for _, change := range []func(){
		func() { lab.Replace(t, admin, ann, "title", "Pilot") },
		func() { require.NoError(t, admin.Modify(addMember)) },
		func() { move(t, admin, ann, "CN=anne", sales) }, // the group's member value changes unreported
		func() { move(t, admin, labs, "OU=labs", sales) },
		func() { user("dee", sales) },
		func() { move(t, admin, "CN=anne,"+sales, "CN=anne", lab.DomainUsers) },
		func() { time.Sleep(time.Second); move(t, admin, "CN=anne,"+lab.DomainUsers, "CN=anna", sales) },
	} {
		change()
		for _, k := range []*Keeper{dirSync, usn, blindUSN} {
			judge.awaitEqual(t, k)
		}
	}

	moved := directory.MustDN(cy).Moved(directory.MustDN(labs), directory.MustDN("OU=labs,"+sales))
	require.NotEmpty(t, confirmedGroups(t, blindUSN, moved))
	remove(t, admin, moved.String())
	judge.awaitEqual(t, dirSync)
	judge.awaitEqual(t, usn)
	time.Sleep(500 * time.Millisecond)
	require.Empty(t, confirmedGroups(t, blindUSN, moved))
	for _, k := range []*Keeper{dirSync, usn, blindUSN} {
		require.EqualValues(t, 1, k.Status().Loads)
	}
}
