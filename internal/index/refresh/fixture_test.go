package refresh

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/lab"
)

// Settings that leave one mechanism at a time to do the work.
const (
	onlyPasses = "[sync]\ninterval = '1h'\nfull_interval = '100ms'\nmax_stale = '3h'\n[cache]\nttl = '1h'\n"
	onlyCache  = "[sync]\ninterval = '1h'\nfull_interval = '2h'\nmax_stale = '3h'\n[cache]\nttl = '0s'\n"
	longCache  = "[sync]\ninterval = '1h'\nfull_interval = '2h'\nmax_stale = '3h'\n[cache]\nttl = '1h'\n"
)

var (
	sato = directory.MustDN(lab.Sato.DN)

	// Sato is in "interns" and "sales" to begin with.
	someGroups = []lab.Group{
		{Name: "interns", Rule: `title in ("Intern")`},
		{Name: "pilots", Rule: `title in ("Pilot")`},
		{Name: "sales", Rule: `organization <= "sales00"`},
		{Name: "not-legacy", Rule: `group not in ("legacy")`},
	}
)

// site is a configuration with the upstream that it names.
type site struct {
	cfg      *config.Config
	upstream *backend.Upstream
}

func parse(t testing.TB, settings lab.Config) *config.Config {
	t.Helper()
	if settings.Groups == nil {
		settings.Groups = someGroups
	}
	settings.Upstream = cmp.Or(settings.Upstream, "page_size = 10")
	return parseText(t, settings.TOML(t))
}

func parseText(t testing.TB, text string) *config.Config {
	t.Helper()
	cfg, err := config.ParseFor(config.ToServe, "ldapd.toml", text)
	require.NoError(t, err)
	return cfg
}

func siteOf(t testing.TB, cfg *config.Config) site {
	t.Helper()
	upstream, err := backend.New(backend.Options{
		URLs: cfg.Upstream.URLs, BindDN: cfg.Upstream.BindDN, Password: string(cfg.Upstream.Password),
		Timeout: cfg.Upstream.Timeout, PageSize: cfg.Upstream.PageSize,
	})
	require.NoError(t, err)
	t.Cleanup(upstream.Close)
	return site{cfg, upstream}
}

func newSite(t testing.TB, more string, urls ...string) site {
	return siteOf(t, parse(t, lab.Config{URLs: urls, More: more}))
}

func (s site) keep(t testing.TB) *Keeper {
	t.Helper()
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	k, err := Start(t.Context(), s.cfg, s.upstream, Options{Log: log})
	require.NoError(t, err)
	t.Cleanup(k.Close)
	return k
}

func (s site) load(t testing.TB) *groups.State {
	t.Helper()
	state, err := Load(t.Context(), s.cfg, s.upstream, Options{})
	require.NoError(t, err)
	return state
}

// awaitEqual waits until the keeper has what a fresh load finds, if that follows the same renamed entries.
func (s site) awaitEqual(t testing.TB, k *Keeper) {
	t.Helper()
	server, err := s.upstream.Connect(t.Context())
	require.NoError(t, err)
	defer server.Close()
	await(t, k, "the index to equal a fresh load", func(state *groups.State) error {
		index, err := newIndex(t.Context(), s.cfg, s.upstream, indexer.Options{Previous: k.current.Load().index.Index})
		require.NoError(t, err)
		require.NoError(t, fill(t.Context(), index, index.Fill, server.Search, nil))
		return difference(contents(index.State()), contents(state))
	})
}

func await(t testing.TB, k *Keeper, what string, check func(*groups.State) error) {
	t.Helper()
	lab.Eventually(t, what, func() error {
		state, err := k.Current()
		if err != nil {
			return err
		}
		return check(state)
	})
}

func awaitGroups(t testing.TB, k *Keeper, dn directory.DN, want ...string) {
	t.Helper()
	await(t, k, fmt.Sprint(dn, " to be in ", want), func(state *groups.State) error {
		if got := groupsOf(state, dn); !slices.Equal(got, want) {
			return fmt.Errorf("it is in %v", got)
		}
		return nil
	})
}

func awaitStatus(t testing.TB, k *Keeper, what string, holds func(Status) bool) {
	t.Helper()
	lab.Eventually(t, what, func() error {
		if status := k.Status(); !holds(status) {
			return fmt.Errorf("the status is %+v", status)
		}
		return nil
	})
}

func current(t testing.TB, k *Keeper) *groups.State {
	t.Helper()
	state, err := k.Current()
	require.NoError(t, err)
	return state
}

func confirmedGroups(t testing.TB, k *Keeper, dn directory.DN) []string {
	t.Helper()
	state, err := k.Confirm(t.Context(), dn)
	require.NoError(t, err)
	return groupsOf(state, dn)
}

func groupsOf(state *groups.State, dn directory.DN) (names []string) {
	if id, known := state.MemberID(dn.Key()); known {
		for _, group := range state.GroupsOf(id) {
			names = append(names, group.Name)
		}
	}
	slices.Sort(names)
	return names
}

// contents lists every fact that a client could learn from a state.
func contents(state *groups.State) map[string]bool {
	facts := map[string]bool{}
	for _, id := range state.Everyone().ToArray() {
		facts[state.MemberDN(id)+" has the login "+state.MemberLogin(id)] = true
	}
	for group := range state.Groups() {
		facts[fmt.Sprint(group.Name, " can be evaluated: ", group.Err == nil)] = true
		for _, id := range group.Members.ToArray() {
			facts[state.MemberDN(id)+" is in "+group.Name] = true
		}
	}
	return facts
}

func difference(want, got map[string]bool) error {
	lacking := func(all, some map[string]bool) []string {
		return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(fact string) bool { return some[fact] })
	}
	if maps.Equal(want, got) {
		return nil
	}
	return fmt.Errorf("missing %q\nextra %q", lacking(want, got), lacking(got, want))
}

func addPilot(t testing.TB, admin *ldap.Conn, login string) directory.DN {
	t.Helper()
	dn := directory.MustDN(lab.People).Child("uid", login)
	lab.Add(t, admin, dn.String(), map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {login}, "sn": {login}, "title": {"Pilot"}})
	return dn
}

func remove(t testing.TB, admin *ldap.Conn, dn string) {
	t.Helper()
	require.NoError(t, admin.Del(ldap.NewDelRequest(dn, nil)))
}

func move(t testing.TB, admin *ldap.Conn, dn, rdn, parent string) directory.DN {
	t.Helper()
	to := directory.MustDN(rdn + "," + parent)
	dropOldValue := strings.EqualFold(to.RDN().Attribute, directory.MustDN(dn).RDN().Attribute)
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, dropOldValue, parent)))
	return to
}
