package refresh

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
	"ldapd/internal/lab"
)

func TestPassesFindEveryChange(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin := slapd.Dial(t, lab.Admin)
	s := newSite(t, onlyPasses, slapd.URL())
	k := s.keep(t)

	lab.Replace(t, admin, lab.Sato.DN, "title", "Pilot")
	remove(t, admin, lab.U005.DN)
	move(t, admin, "ou=france,ou=europe,"+lab.People, "ou=france", "ou=sales00,"+lab.People)
	awaitGroups(t, k, sato, "not-legacy", "pilots", "sales")
	s.awaitEqual(t, k)
}

func TestALoadCutShortIsNeverPublished(t *testing.T) {
	t.Parallel()
	relay := lab.StartRelay(t, lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv}).Addr) // a quiet feed
	k := newSite(t, onlyPasses, relay.URL()).keep(t)
	want := contents(current(t, k))
	for cut := int64(500); cut < 15000; cut += 2900 {
		before := k.Status()
		relay.CutAfter(cut)
		awaitStatus(t, k, "a failed load, then a good one", func(now Status) bool {
			require.NoError(t, difference(want, contents(current(t, k))))
			return now.Loads > before.Loads+2 && now.Err == nil
		})
	}
	require.NotZero(t, k.Status().FailedLoads)
}

func TestAnOutageServesTheLastStateUntilMaxStale(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	k := newSite(t, "[sync]\ninterval = '50ms'\nfull_interval = '200ms'\nmax_stale = '5s'\n[cache]\nttl = '0s'\n", slapd.URL()).keep(t)

	slapd.Kill()
	lab.Eventually(t, "the state to go stale", func() error {
		state, err := k.Confirm(t.Context(), sato)
		if errors.Is(err, ErrStale) {
			return nil
		}
		require.NoError(t, err)
		require.Equal(t, []string{"interns", "not-legacy", "sales"}, groupsOf(state, sato))
		return errors.New("still served")
	})
	status := k.Status()
	require.True(t, status.Stale)
	require.ErrorIs(t, status.Err, backend.ErrUnavailable)

	slapd.Start()
	awaitGroups(t, k, sato, "interns", "not-legacy", "sales")
	awaitStatus(t, k, "the error to clear", func(s Status) bool { return s.Err == nil })
}

func TestLosingEveryUserIsAFaultAndNotAChange(t *testing.T) {
	t.Parallel()
	const readers = "cn=readers,ou=services," + lab.Suffix
	access := "access to filter=(objectClass=inetOrgPerson) by group.exact=" + readers + " read by * none"
	for name, settings := range map[string]string{"pass": onlyPasses, "fetch": onlyCache} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slapd := lab.StartSlapd(t, lab.SlapdOptions{Access: access})
			admin := slapd.Dial(t, lab.Admin)
			lab.Add(t, admin, readers, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.Service.DN}})
			k := newSite(t, settings, slapd.URL()).keep(t)
			want := contents(current(t, k))

			lab.Replace(t, admin, readers, "member", lab.App.DN)
			awaitStatus(t, k, "a failed load", func(s Status) bool {
				require.NotEmpty(t, confirmedGroups(t, k, sato))
				return s.FailedLoads > 0 && errors.Is(s.Err, reading.ErrNoUsers)
			})
			require.Equal(t, want, contents(current(t, k)))

			lab.Replace(t, admin, readers, "member", lab.Service.DN)
			awaitStatus(t, k, "a good load", func(s Status) bool { return s.Err == nil })
		})
	}
}

func TestARefusedServiceAccountKeepsTheState(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin := slapd.Dial(t, lab.Admin)
	s := newSite(t, onlyPasses, slapd.URL())
	k := s.keep(t)

	lab.Replace(t, admin, lab.Service.DN, "userPassword", "rotated")
	awaitStatus(t, k, "the refusal", func(s Status) bool { return errors.Is(s.Err, backend.ErrCredentials) })
	require.Equal(t, []string{"interns", "not-legacy", "sales"}, confirmedGroups(t, k, sato))

	require.NoError(t, s.upstream.Renew(lab.Service.DN, "rotated", nil))
	awaitStatus(t, k, "a good load", func(s Status) bool { return s.Err == nil })
}

func TestReloadSwapsOnlyWhatHasLoaded(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	k := newSite(t, onlyCache, slapd.URL()).keep(t)
	withRule := func(rule, more string) error {
		return k.Reload(t.Context(), parse(t, lab.Config{URLs: []string{slapd.URL()}, More: more, Groups: []lab.Group{{Name: "new", Rule: rule}}}))
	}

	require.ErrorContains(t, withRule(`departmentNumbr in ("IT")`, ""), "departmentNumbr")
	require.ErrorIs(t, withRule(`title in ("Pilot")`, "[devices]\nbase = 'ou=phones,"+lab.Suffix+"'\nfilter = '(cn=*)'\n"), directory.ErrNoSuchBase)
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Pilot")
	require.Equal(t, []string{"not-legacy", "pilots", "sales"}, confirmedGroups(t, k, sato), "the old rules are kept current")
	require.NoError(t, k.Status().Err)

	require.NoError(t, withRule(`departmentNumber in ("IT")`, longCache))
	require.Equal(t, []string{"new"}, groupsOf(current(t, k), sato))
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "departmentNumber", "HR")
	require.Equal(t, []string{"new"}, confirmedGroups(t, k, sato), "the new cache.ttl holds")
}

func TestRereadBringsInAWriteAtOnce(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.MemberOf})
	admin := slapd.Dial(t, lab.Admin)
	s := newSite(t, longCache, slapd.URL())
	k := s.keep(t)
	reread := func(dns ...directory.DN) {
		t.Helper()
		k.Reread(t.Context(), dns...)
		require.NoError(t, difference(contents(s.load(t)), contents(current(t, k))))
	}

	legacy := directory.MustDN("cn=legacy," + lab.RealBase)
	lab.Replace(t, admin, legacy.String(), "uniqueMember", lab.Sato.DN)
	reread(legacy)
	reread(addPilot(t, admin, "amelia"))
	europe := directory.MustDN("ou=europe," + lab.People)
	reread(europe, move(t, admin, europe.String(), "ou=emea", "ou=sales00,"+lab.People))
	remove(t, admin, lab.Sato.DN)
	reread(sato)
}

func TestAUserFoundThroughAReferenceLeavesTheirOldName(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	admin := slapd.Dial(t, lab.Admin)
	rule := lab.Group{Name: "reports", Rule: `manager.title in ("Intern")`}
	s := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: []lab.Group{rule}, More: longCache}))
	k := s.keep(t)
	awaitStatus(t, k, "the only poll", func(s Status) bool { return s.Changes > 0 })

	retired := move(t, admin, lab.Sato.DN, "uid=sato", "ou=services,"+lab.Suffix)
	lab.Replace(t, admin, lab.U005.DN, "manager", retired.String())
	k.Reread(t.Context(), directory.MustDN(lab.U005.DN))
	require.NoError(t, difference(contents(s.load(t)), contents(current(t, k))))
}

func TestAPanicWhileReadingBringsOnAPass(t *testing.T) {
	t.Parallel()
	k := newSite(t, longCache, lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv}).URL()).keep(t)
	err := update(k.current.Load(), []int{0}, func(*reader, context.Context, int) ([]reading.Change, error) { panic("a bug") })
	require.ErrorContains(t, err, "a bug")
	awaitStatus(t, k, "a second load", func(s Status) bool { return s.Loads == 2 && s.Err == nil })
}
