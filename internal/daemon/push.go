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
	// refused is the digest of the last file that strict_reload has turned down, and refusal says why.
	refused string
	refusal error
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
	w.keeper = pusher.Keeper() // which can still be read once it is closed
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
			w.options.Memory = pusher.Close()
			if outdated, ok := errors.AsType[*push.OutdatedError](err); ok {
				return outdated.Config
			}
			return reloaded
		case <-w.hangups:
			if cfg := w.reread(ctx); cfg != nil {
				reloaded = cfg
				cancel()
			}
		}
	}
}

// reread answers a SIGHUP. It returns nil if the file is refused.
func (w *watch) reread(ctx context.Context) *config.Config {
	cfg, err := config.LoadFor(config.ToQuery, w.cfg.Path)
	if w.refused = ""; err == nil {
		err = w.vet(ctx, cfg)
	}
	if w.logReloadFailure(err); err != nil {
		return nil
	}
	return cfg
}

// vet refuses what `serve` would. That takes two loads, so the same file is refused again without them.
func (w *watch) vet(ctx context.Context, cfg *config.Config) error {
	_, digest := cfg.Identity()
	if !cfg.Server.StrictReload {
		return nil
	} else if digest == w.refused {
		return w.refusal
	}
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return err
	}
	defer upstream.Close()
	if err = newErrors(ctx, cfg, w.keeper, upstream); errors.Is(err, errStrict) {
		w.refused, w.refusal = digest, err
	}
	return err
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
		if outdated, ok := errors.AsType[*push.OutdatedError](err); ok {
			if err = nil; !outdated.InForce { // what `serve` has taken up is the decision, errors and all
				err = w.vet(ctx, outdated.Config)
			}
			if err == nil {
				w.cfg = outdated.Config
				return w.next(ctx, outdated.Config)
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
			return w.next(ctx, w.reread(ctx))
		case <-time.After(time.Second):
		}
	}
	return nil
}
