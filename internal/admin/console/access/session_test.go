package access

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/connect"
	"ldapd/internal/config"
	"ldapd/internal/index/refresh"
	"ldapd/internal/lab"
)

// desk is a Guard whose admins are Sato and the group europe-shell, with a clock that the test moves.
type desk struct {
	*Guard
	t     *testing.T
	slapd *lab.Slapd
	now   time.Time
}

func newDesk(t *testing.T, settings string) *desk {
	d, log := &desk{t: t, slapd: lab.StartSlapd(t, lab.SlapdOptions{}), now: time.Now()}, slog.New(slog.DiscardHandler)
	settings += fmt.Sprintf("\n[http]\nlisten = '127.0.0.1:0'\nadmins = [%q, 'cn=europe-shell,%s']", lab.Sato.DN, lab.VirtualBase)
	text := lab.Config{URLs: []string{d.slapd.URL()}, Groups: lab.ExampleGroups(t), More: settings}.TOML(t)
	cfg, err := config.ParseFor(config.ToServe, "ldapd.toml", lab.Listen(text, "127.0.0.1:0"))
	require.NoError(t, err)
	upstream, err := connect.Upstream(cfg, log)
	require.NoError(t, err)
	t.Cleanup(upstream.Close)
	keeper, err := refresh.Start(t.Context(), cfg, upstream, refresh.Options{Log: log})
	require.NoError(t, err)
	t.Cleanup(keeper.Close)
	server, err := upstream.Connect(t.Context())
	require.NoError(t, err)
	t.Cleanup(server.Close)
	d.Guard = New(Options{
		Upstream: upstream, Keeper: keeper, Search: server.Search, Log: log,
		Config: func() *config.Config { return cfg }, Now: func() time.Time { return d.now },
	})
	return d
}

func (d *desk) signIn() string {
	token, err := d.SignIn(d.t.Context(), "sato", lab.Sato.Password, netip.IPv6Loopback())
	require.NoError(d.t, err)
	return token
}

func (d *desk) opensAfter(pause time.Duration, token string) bool {
	d.now = d.now.Add(pause)
	_, signedIn := d.Admin(d.t.Context(), token)
	return signedIn
}

func TestAnIdleSessionExpires(t *testing.T) {
	d := newDesk(t, "")
	token := d.signIn()
	assert.True(t, d.opensAfter(time.Hour, token))
	assert.False(t, d.opensAfter(time.Hour+time.Second, token))
}

func TestABusySessionExpires(t *testing.T) {
	d := newDesk(t, "")
	token := d.signIn()
	for range 10 {
		require.True(t, d.opensAfter(time.Hour, token))
	}
	assert.False(t, d.opensAfter(time.Second, token))
}

func TestASessionOutlastsAnOutageOnlyUntilMaxStale(t *testing.T) {
	d := newDesk(t, "")
	token, maxStale := d.signIn(), d.Config().Sync.MaxStale
	d.slapd.Kill()
	assert.True(t, d.opensAfter(maxIdle, token), "the time before the outage does not count")
	assert.True(t, d.opensAfter(maxStale/2, token))
	assert.False(t, d.opensAfter(maxStale/2+time.Second, token))
}

func TestAStaleGroupAdmitsNobody(t *testing.T) {
	d := newDesk(t, "[sync]\ninterval = '100ms'\nmax_stale = '1s'")
	d.Keeper.Close()
	lab.Eventually(t, "the groups to go stale", func() error {
		if !d.Keeper.Status().Stale {
			return errors.New("they are fresh")
		}
		return nil
	})
	_, err := d.SignIn(t.Context(), "u005", lab.U005.Password, netip.IPv6Loopback())
	assert.ErrorIs(t, err, refresh.ErrStale)
	assert.True(t, d.opensAfter(0, d.signIn()), "someone has to see what is wrong")
}
