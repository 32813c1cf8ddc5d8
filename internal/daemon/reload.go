package daemon

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/metrics"
	"ldapd/internal/config"
)

// Reload reads the file again, and applies all of it that can change or else none of it.
// Only the connections of a door that goes are dropped. Certificates that have changed are taken either way.
func (d *Daemon) Reload(ctx context.Context) error {
	d.ldapKeys.Look()
	d.httpKeys.Look()
	err := d.reload(ctx)
	if err != nil {
		last := d.reloads.Load()
		d.reloads.Store(&metrics.Reloads{Failures: last.Failures + 1, Err: err, FailedAt: time.Now(), Pending: last.Pending})
	}
	return err
}

func (d *Daemon) reload(ctx context.Context) error {
	cfg, err := config.Load(d.cfg.Path)
	if err != nil {
		return err
	}
	pending := keepFixed(cfg, d.started)
	if d.cfg.Server.TLS.Certificate != nil && cfg.Server.TLS.Certificate == nil {
		return cfg.Fault("server.tls_cert", errors.New("clients may depend on the certificate, so only a restart removes it"))
	}
	if len(cfg.Notify) > 0 && d.recorder == nil {
		return cfg.Fault("notify", errors.New("notices need state.dir, which only a restart turns on"))
	}
	if (cfg.HTTP.TLS.Certificate == nil) != (d.cfg.HTTP.TLS.Certificate == nil) {
		pending, cfg.HTTP.TLS = append(pending, "http.tls_cert"), d.cfg.HTTP.TLS
	}
	doors, err := d.server.PrepareDoors(cfg.Applications)
	if err != nil {
		return err
	}
	defer doors.Discard()
	if !slices.EqualFunc(cfg.Notify, d.cfg.Notify, config.Notify.Equal) {
		d.pauseNotices(ctx, cfg)
		defer d.startNotices()
	}
	if err := d.reloadDirectory(ctx, cfg); err != nil {
		return connect.Diagnose(cfg, err)
	}
	d.cfg = cfg
	d.reloads.Store(&metrics.Reloads{Failures: d.reloads.Load().Failures, Pending: pending})
	d.ldapKeys.Follow(cfg.Server.TLS)
	d.httpKeys.Follow(cfg.HTTP.TLS)
	d.proxy.Reload(cfg)
	d.server.Reload(cfg.Server, cfg.Limits)
	doors.Apply()
	if d.web != nil {
		d.web.Reload(cfg)
	}
	if d.recorder != nil {
		d.recorder.Configure(cfg)
	}
	d.level.Set(cfg.Log.Level)
	d.requests.Switch(cfg.Log.Requests)

	d.logWarnings()
	for _, setting := range pending {
		d.log.Warn("this change needs a restart", "setting", setting)
	}
	d.log.Info("configuration reloaded", "file", cfg.Path)
	return nil
}

// reloadDirectory loads for the new rules, with the new service account if there is one.
func (d *Daemon) reloadDirectory(ctx context.Context, cfg *config.Config) error {
	if sameAccess(cfg.Upstream, d.cfg.Upstream) {
		return d.reloadRules(ctx, cfg)
	}
	// Tried aside first, since clients' connections would suffer from a wrong authority too.
	if err := tryAccess(ctx, cfg); err != nil {
		return err
	}
	if err := d.renew(cfg.Upstream); err != nil {
		return err
	}
	if err := d.reloadRules(ctx, cfg); err != nil {
		return errors.Join(err, d.renew(d.cfg.Upstream))
	}
	return nil
}

func (d *Daemon) reloadRules(ctx context.Context, cfg *config.Config) error {
	if cfg.Server.StrictReload {
		if err := newErrors(ctx, cfg, d.keeper, d.upstream); err != nil {
			return err
		}
	}
	advice, err := d.recorder.Consult(ctx)
	if err != nil {
		return cfg.Fault("state.postgres", err)
	}
	return d.keeper.ReloadWith(ctx, cfg, advice)
}

func sameAccess(a, b config.Upstream) bool {
	return a.BindDN == b.BindDN && a.Password == b.Password &&
		a.InsecureSkipVerify == b.InsecureSkipVerify && a.TLS.RootCAs.Equal(b.TLS.RootCAs)
}

func tryAccess(ctx context.Context, cfg *config.Config) error {
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return err
	}
	defer upstream.Close()
	server, err := upstream.Connect(ctx)
	if err == nil {
		server.Close()
	}
	return err
}

func (d *Daemon) renew(u config.Upstream) error {
	return d.upstream.Renew(u.BindDN, string(u.Password), u.TLS)
}

// keepFixed gives next the running value of each setting that only a restart can change, and
// returns the names of those that differed.
func keepFixed(next, running *config.Config) []string {
	var changed []string
	keep(&changed, "server.listen", &next.Server.Listen, running.Server.Listen)
	keep(&changed, "http.listen", &next.HTTP.Listen, running.HTTP.Listen)
	keep(&changed, "state.dir", &next.State.Dir, running.State.Dir)
	keep(&changed, "state.postgres", &next.State.Postgres, running.State.Postgres)
	keep(&changed, "log.format", &next.Log.Format, running.Log.Format)
	keep(&changed, "upstream.urls", &next.Upstream.URLs, running.Upstream.URLs)
	keep(&changed, "upstream.start_tls", &next.Upstream.StartTLS, running.Upstream.StartTLS)
	keep(&changed, "upstream.timeout", &next.Upstream.Timeout, running.Upstream.Timeout)
	keep(&changed, "upstream.connect_timeout", &next.Upstream.ConnectTimeout, running.Upstream.ConnectTimeout)
	keep(&changed, "upstream.page_size", &next.Upstream.PageSize, running.Upstream.PageSize)
	return changed
}

func keep[T any](changed *[]string, setting string, next *T, running T) {
	if !reflect.DeepEqual(*next, running) {
		*changed = append(*changed, setting)
		*next = running
	}
}
