package daemon

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/push"
	"ldapd/internal/common/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
)

// Push keeps the named adopted groups, or all, stored until the context ends. It follows the directory as Serve does,
// but listens nowhere and leaves Serve's files alone.
func Push(ctx context.Context, path string, names []string, account push.Account, stderr io.Writer) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	cfg, err := config.LoadFor(config.ToQuery, path)
	if err != nil {
		return err
	}
	d := &Daemon{started: cfg, cfg: cfg, dropKeys: func() {}}
	d.openLog(stderr)
	defer d.release()
	watcher, err := d.startPush(ctx, names, account)
	if err != nil {
		if ctx.Err() != nil {
			return nil // being told to stop is no failure
		}
		return err
	}
	d.log.Info("watching", "as", account.Name)
	d.notify(systemd.SdNotifyReady)
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { watcher.Run(ctx) })
	for {
		select {
		case <-ctx.Done():
			d.notify(systemd.SdNotifyStopping)
			return nil
		case <-hangups:
			d.reloadPush(ctx)
		}
	}
}

func (d *Daemon) startPush(ctx context.Context, names []string, account push.Account) (_ *push.Watcher, err error) {
	d.logWarnings()
	if d.upstream, err = connect.Upstream(d.cfg, d.log); err != nil {
		return nil, err
	}
	options := refresh.Options{Log: d.log, Guest: true}
	if options.Memory, err = renamedEntries(ctx, d.cfg); err != nil {
		return nil, err
	}
	if d.keeper, err = refresh.Start(ctx, d.cfg, d.upstream, options); err != nil {
		return nil, connect.Diagnose(d.cfg, err)
	}
	return push.NewWatcher(ctx, d.keeper, d.upstream, names, account, d.log)
}

// renamedEntries returns what Serve remembers of the entries behind names, so that both follow the same ones.
func renamedEntries(ctx context.Context, cfg *config.Config) (*ledger.Memory, error) {
	if cfg.State.Dir == "" {
		return &ledger.Memory{}, nil
	}
	view, err := state.Read(ctx, cfg.State)
	if errors.Is(err, state.ErrNoRecord) {
		return &ledger.Memory{}, nil
	} else if err != nil {
		return nil, cfg.Fault("state.dir", err)
	}
	defer view.Close()
	return &ledger.Memory{Bindings: view.Bindings}, nil
}

func (d *Daemon) reloadPush(ctx context.Context) {
	cfg, err := config.LoadFor(config.ToQuery, d.cfg.Path)
	if err == nil {
		keepFixed(cfg, d.started)
		err = d.reloadDirectory(ctx, cfg)
	}
	for _, fault := range config.Faults(err) {
		d.log.Error("reload failed; the previous configuration stays in force", "error", fault.Error())
	}
	if err == nil {
		d.cfg = cfg
		d.level.Set(cfg.Log.Level)
		d.log.Info("configuration reloaded", "file", cfg.Path)
	}
}
