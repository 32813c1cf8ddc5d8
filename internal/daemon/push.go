package daemon

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/push"
	"ldapd/internal/config"
)

// watch is `push --watch`. It runs one Pusher after another, each for one configuration, one server, and one answer to
// who decides.
type watch struct {
	*Daemon
	options push.Options
	hangups <-chan os.Signal
}

// Push keeps the named adopted groups, or all, stored until the context ends.
func Push(ctx context.Context, path string, names []string, account push.Account, stderr io.Writer) error {
	hangups, stop := catchHangups()
	defer stop()
	cfg, err := config.LoadFor(config.ToQuery, path)
	if err != nil {
		return err
	}
	w := &watch{Daemon: &Daemon{cfg: cfg}, hangups: hangups}
	w.openLog(stderr)
	w.logWarnings()
	w.options = push.Options{Names: names, Watches: true, Account: &account, Log: w.log}
	pusher, err := w.start(ctx, cfg)
	if err != nil {
		if ctx.Err() != nil {
			return nil // being told to stop is no failure
		}
		return err
	}
	w.log.Info("watching", "as", account.Name)
	w.notify(systemd.SdNotifyReady)
	for pusher != nil {
		pusher = w.next(ctx, w.run(ctx, pusher))
	}
	w.notify(systemd.SdNotifyStopping)
	return nil
}

func (w *watch) start(ctx context.Context, cfg *config.Config) (*push.Pusher, error) {
	w.options.Config = cfg
	pusher, err := push.Start(ctx, w.options)
	if err != nil {
		return nil, err
	}
	if err := pusher.Check(ctx); err != nil {
		w.options.Memory = pusher.Close()
		return nil, err
	}
	return pusher, nil
}

// run returns the new configuration if a SIGHUP, or a reload of `serve`, has ended the pusher.
func (w *watch) run(ctx context.Context, pusher *push.Pusher) (reloaded *config.Config) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan error)
	go func() { ended <- pusher.Watch(ctx) }()
	for {
		select {
		case err := <-ended:
			if w.options.Memory = pusher.Close(); err != nil {
				reloaded, err = config.LoadFor(config.ToQuery, w.cfg.Path)
				w.logReloadFailure(err)
			}
			return reloaded
		case <-w.hangups:
			cfg, err := w.reread(ctx, pusher)
			if w.logReloadFailure(err); err == nil {
				reloaded = cfg
				cancel()
			}
		}
	}
}

// reread refuses what `serve` would.
func (w *watch) reread(ctx context.Context, pusher *push.Pusher) (*config.Config, error) {
	cfg, err := config.LoadFor(config.ToQuery, w.cfg.Path)
	if err != nil || !cfg.Server.StrictReload {
		return cfg, err
	}
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return nil, err
	}
	defer upstream.Close()
	return cfg, newErrors(ctx, cfg, pusher.Keeper(), upstream)
}

// next tries until a pusher starts, and returns nil once the context has ended.
func (w *watch) next(ctx context.Context, reloaded *config.Config) *push.Pusher {
	if reloaded != nil {
		pusher, err := w.start(ctx, reloaded)
		if err == nil {
			w.cfg = reloaded
			w.level.Set(reloaded.Log.Level)
			w.log.Info("configuration reloaded", "file", reloaded.Path)
			return pusher
		}
		w.logReloadFailure(err)
	}
	for logged := ""; ctx.Err() == nil; {
		pusher, err := w.start(ctx, w.cfg)
		if errors.Is(err, push.ErrOutdated) {
			var cfg *config.Config
			if cfg, err = config.LoadFor(config.ToQuery, w.cfg.Path); err == nil {
				w.cfg = cfg
				return w.next(ctx, cfg)
			}
		}
		if err == nil {
			return pusher
		}
		if failure := config.Faults(err)[0].Error(); failure != logged && ctx.Err() == nil {
			w.log.Error("nothing is pushed", "error", failure)
			logged = failure
		}
		select {
		case <-ctx.Done():
		case <-w.hangups: // the file may have what it takes
			cfg, err := config.LoadFor(config.ToQuery, w.cfg.Path)
			w.logReloadFailure(err)
			return w.next(ctx, cfg)
		case <-time.After(time.Second):
		}
	}
	return nil
}
