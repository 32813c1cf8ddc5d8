// Package daemon runs ldapd as a service: it starts the parts in order, applies a changed
// configuration to them, and stops them.
package daemon

import (
	"context"
	"io"
	"log/slog"

	"ldapd/backend"
	"ldapd/internal/config"
	"ldapd/internal/connect"
	"ldapd/internal/proxy"
	"ldapd/internal/refresh"
	"ldapd/internal/server"
	"ldapd/internal/terminal"
)

// Daemon is a running ldapd. Its methods are for one goroutine.
type Daemon struct {
	started *config.Config // holds the settings that a reload cannot change
	cfg     *config.Config
	log     *slog.Logger
	level   slog.LevelVar

	upstream *backend.Upstream
	keeper   *refresh.Keeper
	proxy    *proxy.Proxy
	server   *server.Server
}

// Start loads the directory and only then listens, so that no client meets an empty group.
// The context bounds the start alone.
func Start(ctx context.Context, cfg *config.Config, stderr io.Writer) (*Daemon, error) {
	progress := terminal.NewProgress(stderr)
	defer progress.Done()
	d := &Daemon{started: cfg, cfg: cfg}
	d.openLog(progress)
	d.logWarnings()

	var err error
	if d.upstream, err = connect.Upstream(cfg, d.log); err != nil {
		return nil, err
	}
	if d.keeper, err = refresh.Start(ctx, cfg, d.upstream, refresh.Options{Log: d.log, Progress: progress.Report}); err != nil {
		d.upstream.Close()
		return nil, connect.Diagnose(cfg, err)
	}
	if err := d.listen(); err != nil {
		d.keeper.Close()
		d.upstream.Close()
		return nil, err
	}
	return d, nil
}

func (d *Daemon) listen() (err error) {
	d.proxy = proxy.New(d.cfg, d.upstream, d.keeper, d.log)
	d.server, err = server.Start(server.Options{
		Server: d.cfg.Server,
		Limits: d.cfg.Limits,
		Open:   func(client string) server.Session { return d.proxy.Open(client) },
		Log:    d.log,
	})
	if err != nil {
		return d.cfg.Fault("server.listen", err)
	}
	for _, url := range d.URLs() {
		d.log.Info("listening", "url", url)
	}
	return nil
}

// Config returns the configuration in force.
func (d *Daemon) Config() *config.Config { return d.cfg }

// URLs returns where LDAP is served, with the ports that were given out.
func (d *Daemon) URLs() []string { return d.server.URLs() }

// Stop lets running requests finish, for at most server.drain_timeout.
func (d *Daemon) Stop() {
	d.log.Info("stopping", "connections", d.server.Connections())
	ctx, cancel := context.WithTimeout(context.Background(), d.cfg.Server.DrainTimeout)
	defer cancel()
	if err := d.server.Shutdown(ctx); err != nil {
		d.log.Warn("server.drain_timeout has passed", "error", err)
	}
	d.keeper.Close()
	d.upstream.Close()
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
