// Package daemon runs ldapd as a service: it starts the parts in order, applies a changed
// configuration to them, and stops them.
package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync/atomic"

	"ldapd/backend"
	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/console"
	"ldapd/internal/admin/metrics"
	"ldapd/internal/admin/notify"
	"ldapd/internal/admin/review"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
	"ldapd/internal/serve/keypair"
	"ldapd/internal/serve/proxy"
	"ldapd/internal/serve/requests"
	"ldapd/internal/serve/server"
)

// Daemon is a running ldapd. Its methods are for one goroutine.
type Daemon struct {
	started *config.Config // holds the settings that a reload cannot change
	cfg     *config.Config
	log     *slog.Logger
	level   slog.LevelVar

	reloads atomic.Pointer[metrics.Reloads]

	ldapKeys, httpKeys *keypair.Holder
	dropKeys           context.CancelFunc

	upstream *backend.Upstream
	keeper   *refresh.Keeper
	recorder *state.Recorder // nil without state.dir
	notifier atomic.Pointer[notify.Notifier]
	review   *review.Watcher
	proxy    *proxy.Proxy
	requests *requests.Log
	server   *server.Server
	web      *console.Server // nil without http.listen
}

// Start loads the directory and only then listens, so that no client meets an empty group.
// The context bounds the start alone.
func Start(ctx context.Context, cfg *config.Config, stderr io.Writer) (*Daemon, error) {
	progress := terminal.NewProgress(stderr)
	defer progress.Done()
	d := &Daemon{started: cfg, cfg: cfg}
	d.openLog(progress)
	d.logWarnings()
	d.reloads.Store(&metrics.Reloads{})
	d.holdKeys()

	err := d.load(ctx, progress)
	if err == nil {
		err = d.listen()
	}
	if err != nil {
		d.release()
		return nil, err
	}
	return d, nil
}

func (d *Daemon) holdKeys() {
	var ctx context.Context
	ctx, d.dropKeys = context.WithCancel(context.Background())
	d.ldapKeys, d.httpKeys = keypair.Hold(ctx, "ldap", d.cfg.Server.TLS, d.log), keypair.Hold(ctx, "http", d.cfg.HTTP.TLS, d.log)
}

// load starts HTTP first, so that health checks can tell a long load from a dead process.
func (d *Daemon) load(ctx context.Context, progress *terminal.Progress) (err error) {
	if d.cfg.HTTP.Listen != "" {
		if d.web, err = console.Start(d.cfg, d.httpKeys, d.log); err != nil {
			return err
		}
	}
	if d.upstream, err = connect.Upstream(d.cfg, d.log); err != nil {
		return err
	}
	options := refresh.Options{Log: d.log, Progress: progress.Report}
	if err := d.openState(ctx, &options); err != nil {
		return err
	}
	d.pauseNotices(ctx, d.cfg)
	if d.keeper, err = refresh.Start(ctx, d.cfg, d.upstream, options); err != nil {
		return connect.Diagnose(d.cfg, err)
	}
	if d.recorder != nil {
		if err := d.recorder.Join(d.keeper, d.cfg, options.Advice); err != nil {
			return d.cfg.Fault("state.postgres", err)
		}
	}
	d.startNotices()
	return nil
}

func (d *Daemon) listen() (err error) {
	d.proxy = proxy.New(d.cfg, d.upstream, d.keeper, d.log)
	d.requests = requests.NewLog(d.log, d.schema)
	d.requests.Switch(d.cfg.Log.Requests)
	options := server.Options{
		Server:   d.cfg.Server,
		Limits:   d.cfg.Limits,
		Open:     func(client string) server.Session { return d.proxy.Open(client) },
		OpenDoor: func(v server.Visit) server.Session { return d.proxy.OpenDoor(v.Client, v.Application, v.End) },
		Log:      d.log,

		Certificate: d.ldapKeys.Certificate,
		Requests:    d.requests,
	}
	if d.web != nil {
		options.Observe = d.web.Observe
	}
	if d.server, err = server.Start(options); err != nil {
		return d.cfg.Fault("server.listen", err)
	}
	doors, err := d.server.PrepareDoors(d.cfg.Applications)
	if err != nil {
		return errors.Join(err, d.server.Shutdown(context.Background()))
	}
	doors.Apply()
	d.startReview()
	if d.web != nil {
		d.web.Ready(console.Parts{
			Upstream: d.upstream, Keeper: d.keeper, Server: d.server, Review: d.review, Recorder: d.recorder, Requests: d.requests,
			Reloads: func() metrics.Reloads { return *d.reloads.Load() }, Certificates: []*keypair.Holder{d.ldapKeys, d.httpKeys},
			Doors:   d.proxy.Doors,
			Notices: func() notify.Status { return d.notifier.Load().Status() },
		})
	}
	for _, url := range d.URLs() {
		d.log.Info("listening", "url", url)
	}
	return nil
}

func (d *Daemon) schema() *directory.Schema {
	state, _ := d.keeper.Current() // a stale one will do
	return state.Profile().Schema
}

// release ends whatever was started, but for the LDAP server.
func (d *Daemon) release() {
	d.dropKeys()
	if d.web != nil {
		d.web.Stop()
	}
	if d.review != nil {
		d.review.Stop()
	}
	if d.keeper != nil {
		d.keeper.Close()
	}
	d.notifier.Load().Stop()
	if d.recorder != nil {
		d.recorder.Close()
	}
	if d.upstream != nil {
		d.upstream.Close()
	}
}

// ConsoleURL returns where HTTP is served, or "" if it is not.
func (d *Daemon) ConsoleURL() string {
	if d.web == nil {
		return ""
	}
	return d.web.URL()
}

// Config returns the configuration in force.
func (d *Daemon) Config() *config.Config { return d.cfg }

// URLs returns where LDAP is served, with the ports that were given out.
func (d *Daemon) URLs() []string { return d.server.URLs() }

// DoorURLs is URLs for an application's door.
func (d *Daemon) DoorURLs(application string) []string { return d.server.DoorURLs(application) }

// Stop lets running requests finish, for at most server.drain_timeout.
func (d *Daemon) Stop() {
	d.log.Info("stopping", "connections", d.server.Connections())
	if d.web != nil {
		d.web.Drain()
	}
	ctx, cancel := context.WithTimeout(context.Background(), d.cfg.Server.DrainTimeout)
	defer cancel()
	if err := d.server.Shutdown(ctx); err != nil {
		d.log.Warn("server.drain_timeout has passed", "error", err)
	}
	d.release()
	d.log.Info("stopped")
}

func (d *Daemon) openLog(out io.Writer) {
	d.level.Set(d.cfg.Log.Level)
	options := &slog.HandlerOptions{Level: &d.level}
	if d.cfg.Log.Format == "json" {
		d.log = slog.New(slog.NewJSONHandler(out, options))
	} else {
		d.log = slog.New(slog.NewTextHandler(out, options))
	}
}

func (d *Daemon) logWarnings() {
	for _, warning := range d.cfg.Warnings {
		d.log.Warn("check this setting", "warning", warning.Error())
	}
}
