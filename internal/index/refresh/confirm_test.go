package refresh

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

func TestConfirmKeepsTheTTLPromise(t *testing.T) {
	t.Parallel()
	const ttl = 200 * time.Millisecond
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin := slapd.Dial(t, lab.Admin)
	k := newSite(t, "[sync]\ninterval = '1h'\nmax_stale = '3h'\n[cache]\nttl = '200ms'\n", slapd.URL()).keep(t)

	lab.Replace(t, admin, lab.Sato.DN, "title", "Pilot")
	time.Sleep(ttl)
	require.Equal(t, []string{"not-legacy", "pilots", "sales"}, confirmedGroups(t, k, sato))
	require.Equal(t, []string{"not-legacy", "pilots", "sales"}, groupsOf(current(t, k), sato), "what is fetched enters the index")

	remove(t, admin, lab.Sato.DN)
	time.Sleep(ttl)
	require.Empty(t, confirmedGroups(t, k, sato))
}

func TestANewUserIsKnownAtOnceAndAMissIsCached(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin := slapd.Dial(t, lab.Admin)
	k := newSite(t, longCache, slapd.URL()).keep(t)

	require.Equal(t, []string{"not-legacy", "pilots"}, confirmedGroups(t, k, addPilot(t, admin, "amelia")))

	bessie := addPilot(t, admin, "bessie")
	state, err := k.ConfirmLogin(t.Context(), "BESSIE")
	require.NoError(t, err)
	require.Equal(t, []string{"not-legacy", "pilots"}, groupsOf(state, bessie))

	before := k.Status()
	for range 5 {
		require.Empty(t, confirmedGroups(t, k, directory.MustDN("uid=nobody,"+lab.People)))
	}
	require.Equal(t, before.CacheMisses+1, k.Status().CacheMisses)
	require.Equal(t, before.CacheHits+4, k.Status().CacheHits)
}

func TestConfirmLoginSeesALoginChangeHands(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin := slapd.Dial(t, lab.Admin)
	k := newSite(t, onlyCache, slapd.URL()).keep(t)

	remove(t, admin, lab.Sato.DN)
	namesake := addPilot(t, admin, "sato")
	state, err := k.ConfirmLogin(t.Context(), "sato")
	require.NoError(t, err)
	ids := state.MemberIDsByLogin("sato")
	require.Len(t, ids, 1)
	require.Equal(t, namesake.Key(), state.MemberKey(ids[0]))
}

func TestOddNamesAdmitNobodyAndDisturbNothing(t *testing.T) {
	t.Parallel()
	k := newSite(t, onlyCache, lab.StartSlapd(t, lab.SlapdOptions{}).URL()).keep(t)
	want := contents(current(t, k))
	huge := strings.Repeat("x", 20<<20)
	for _, dn := range []string{"", lab.App.DN, lab.People, "ou=europe," + lab.People, "noSuchType=x," + lab.People, "uid=" + huge + "," + lab.People} {
		require.Empty(t, confirmedGroups(t, k, directory.MustDN(dn)))
	}
	for _, login := range []string{"", "*", "x)(uid=*", "\xff\x00", huge} {
		state, err := k.ConfirmLogin(t.Context(), login)
		require.NoError(t, err)
		require.Empty(t, state.MemberIDsByLogin(login))
	}
	require.Equal(t, want, contents(current(t, k)))
	require.NoError(t, k.current.Load().healthy.Err())
	require.EqualValues(t, 1, k.Status().Loads)
}

func TestConfirmTurnsToAServerThatWorks(t *testing.T) {
	t.Parallel()
	first, second := lab.StartSlapd(t, lab.SlapdOptions{}), lab.StartSlapd(t, lab.SlapdOptions{})
	k := newSite(t, onlyCache, first.URL(), second.URL()).keep(t)
	lab.Replace(t, second.Dial(t, lab.Admin), lab.Sato.DN, "title", "Pilot")
	require.Contains(t, confirmedGroups(t, k, sato), "interns")
	first.Kill()
	require.Contains(t, confirmedGroups(t, k, sato), "pilots")
}

func TestConfirmOutlastsAHungUpstream(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	k := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Upstream: "timeout = '2s'", More: onlyCache})).keep(t)
	slapd.Pause()

	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	_, err := k.Confirm(ctx, sato)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Contains(t, confirmedGroups(t, k, sato), "interns")

	slapd.Resume()
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Pilot")
	awaitStatus(t, k, "a good load", func(s Status) bool { return s.Loads > 1 })
	require.Contains(t, confirmedGroups(t, k, sato), "pilots")
}

// Not parallel, since allocations are counted for the whole process.
func TestConfirmingAVouchedUserAllocatesNothing(t *testing.T) {
	k := newSite(t, longCache, lab.StartSlapd(t, lab.SlapdOptions{}).URL()).keep(t)
	ctx := t.Context()
	require.Zero(t, testing.AllocsPerRun(10000, func() { _, _ = k.Confirm(ctx, sato) }))
	require.Zero(t, k.Status().CacheMisses+k.Status().CacheHits)
}
