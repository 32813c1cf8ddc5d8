package daemon

import (
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"ldapd/internal/config"
)

// Serve runs the configuration at path until the context ends, and reloads it on SIGHUP.
// If ready is not nil, it is called once clients can connect.
func Serve(ctx context.Context, path string, stderr io.Writer, ready func(*Daemon) error) error {
	hangups, stop := catchHangups()
	defer stop()
	cfg, err := config.Load(path)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go boundGarbage(ctx)
	d, err := Start(ctx, cfg, stderr)
	if err != nil {
		if ctx.Err() != nil {
			return nil // being told to stop is no failure
		}
		return err
	}
	defer d.Stop()
	d.notify(systemd.SdNotifyReady)
	if ready != nil {
		if err := ready(d); err != nil {
			return err
		}
	}
	for {
		select {
		case <-ctx.Done():
			d.notify(systemd.SdNotifyStopping)
			return nil
		case <-hangups:
			d.onHangup(ctx)
		}
	}
}

func (d *Daemon) onHangup(ctx context.Context) {
	d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	status := "Serving"
	if err := d.Reload(ctx); err != nil && ctx.Err() == nil {
		d.logReloadFailure(err)
		status = "Serving the previous configuration: the last reload failed"
	}
	d.notify(systemd.SdNotifyReady + "\nSTATUS=" + status)
}

func (d *Daemon) logReloadFailure(err error) {
	for _, fault := range config.Faults(err) {
		d.log.Error("reload failed; the previous configuration stays in force", "error", fault.Error())
	}
}

// catchHangups comes before the first load, since a SIGHUP would otherwise end the process.
func catchHangups() (hangups <-chan os.Signal, stop func()) {
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, syscall.SIGHUP)
	return caught, func() { signal.Stop(caught) }
}

// notify does nothing unless systemd started the process.
func (d *Daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}
