package refresh

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

func TestARegularIsKeptInProportionToTheQuestions(t *testing.T) {
	for _, start := range []moment{1000, 1<<32 - 1500} { // the second wraps around
		r := make(regulars, 1)
		require.False(t, r.isKept(0, start))
		r.note(0, start)
		r.note(1, start) // too new to have a place
		require.False(t, r.isKept(0, start) || r.isKept(1, start))

		r.note(0, start+1000)
		require.True(t, r.isKept(0, start+4999))
		require.False(t, r.isKept(0, start+5000))

		r.note(0, start+25_000)
		require.True(t, r.isKept(0, start+25_000+longestAbsence-1))
		require.False(t, r.isKept(0, start+25_000+longestAbsence))
		r.note(0, start+90_000)
		require.False(t, r.isKept(0, start+90_001), "a new run has begun")
	}
}

func TestARenewalReachesTheLastMemberInTime(t *testing.T) {
	const s, never = time.Second, math.MaxInt64
	for name, c := range map[string]struct{ renewed, swept, last, next, wait time.Duration }{
		"after a load":                {never, 0, 0, 0, 8 * s},
		"a spread that stays":         {3 * s, never, 6 * s, 6 * s, 5 * s},
		"a spread that grows":         {1 * s, never, 0, 6 * s, 1 * s},
		"a spread that shrinks":       {3 * s, never, 6 * s, 0, 5 * s},
		"a sweep expires all at once": {9 * s, 1 * s, 6 * s, 6 * s, 1 * s},
		"a renewal outlasts a sweep":  {1 * s, 4 * s, 6 * s, 6 * s, 7 * s},
	} {
		require.Equal(t, c.wait, untilRenewal(10*s, c.renewed, c.swept, c.last, c.next), name)
	}
}

const noFeedNorSweeps = "[sync]\ninterval = '1h'\nsweep_interval = '1h'\nmax_stale = '3h'\n[cache]\n"

// befriend makes regulars, as ten seconds of questions would.
func befriend(k *Keeper, ids ...uint32) {
	for _, id := range ids {
		k.current.Load().regulars.note(id, now()-10_000)
		k.current.Load().regulars.note(id, now())
	}
}

func TestOnlyRegularsAreConfirmedUnasked(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin, s := slapd.Dial(t, lab.Admin), newSite(t, noFeedNorSweeps+"ttl = '200ms'\n", slapd.URL())
	lab.Replace(t, admin, lab.Sato.DN, "sn", "Changed")
	k := s.keep(t)
	awaitStatus(t, k, "the feed's only poll", func(s Status) bool { return s.Changes > 0 })
	id, _ := current(t, k).MemberID(sato.Key())
	lab.Replace(t, admin, lab.U005.DN, "title", "Pilot")
	lab.Replace(t, admin, lab.Sato.DN, "title", "Pilot")
	befriend(k, id)
	awaitGroups(t, k, sato, "not-legacy", "pilots", "sales")
	u005 := directory.MustDN(lab.U005.DN)
	require.NotContains(t, groupsOf(current(t, k), u005), "pilots")

	lab.Eventually(t, "an expected user to be fetched", func() error {
		if k.Expect(directory.DN{}, "u005"); !slices.Contains(groupsOf(current(t, k), u005), "pilots") {
			return errors.New("not yet")
		}
		return nil
	})
	require.Zero(t, k.Status().Sweeps)
}

func TestManyRegularsBringOnASweep(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: lab.Company{Users: minSweepWorth}.LDIF()})
	k := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Upstream: "page_size = 500", Groups: someGroups[:2], More: noFeedNorSweeps + "ttl = '1s'\n"})).keep(t)
	awaitStatus(t, k, "a sweep", func(s Status) bool {
		k.current.Load().sweepTook.Store(0) // however slow the machine is
		befriend(k, current(t, k).Everyone().ToArray()...)
		return s.Sweeps > 0
	})
}

func TestManyRegularsHaveTheStoredGroupsConfirmedTogether(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 900}
	barred, inner := "cn=dept7,"+lab.RealBase, "cn=dept8,"+lab.RealBase
	ldif := company.LDIF()
	for _, g := range company.Groups()[:40] {
		ldif += "dn: " + g.DN(lab.RealBase) + "\nobjectClass: groupOfNames\ncn: " + g.Name + "\nmember: " + strings.Join(g.Members, "\nmember: ") + "\n\n"
	}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: ldif, Config: lab.RefInt, Stats: true})
	rules := []lab.Group{{Name: "allowed", Rule: `group not in ("` + barred + `")`}}
	k := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Upstream: "page_size = 500", Groups: rules, More: noFeedNorSweeps + "ttl = '500ms'\n"})).keep(t)
	e, admin := k.current.Load(), slapd.Dial(t, lab.Admin)
	awaitListing := func() {
		since := time.Now()
		lab.Eventually(t, "a listing", func() error {
			if befriend(k, current(t, k).Everyone().ToArray()...); e.versions.readAt.age() > time.Since(since) {
				return errors.New("not yet")
			}
			return nil
		})
	}
	isAllowed := func(dn string) bool {
		awaitListing()
		return slices.Contains(groupsOf(current(t, k), directory.MustDN(dn)), "allowed")
	}
	user := func(i int) string { return company.User(i).DN }
	require.False(t, isAllowed(user(7)))
	asked := strings.Count(slapd.Log(), "(member=uid=")
	awaitListing()
	awaitListing()
	require.Equal(t, asked, strings.Count(slapd.Log(), "(member=uid="), "nobody is asked about alone")

	lab.Replace(t, admin, barred, "member", user(1), inner)
	require.True(t, isAllowed(user(7)))
	require.False(t, isAllowed(user(1)) || isAllowed(user(8)))
	moved := move(t, admin, inner, "cn=renamed", lab.RealBase).String()
	lab.Replace(t, admin, moved, "member", user(9))
	lab.Eventually(t, "refint", func() error {
		if !isAllowed(user(8)) || isAllowed(user(9)) {
			return errors.New("not yet")
		}
		return nil
	})
	remove(t, admin, moved)
	require.True(t, isAllowed(user(9)))
	require.Zero(t, k.Status().Sweeps)
}
