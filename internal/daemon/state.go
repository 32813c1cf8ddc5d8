package daemon

import (
	"context"
	"slices"

	"ldapd/internal/admin/notify"
	"ldapd/internal/config"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
)

// openState adds what the state file remembers, and other copies know, to the options of the first load.
func (d *Daemon) openState(ctx context.Context, options *refresh.Options) (err error) {
	if d.cfg.State.Dir == "" {
		return nil
	}
	if d.recorder, err = state.Open(ctx, d.cfg.State, d.log); err != nil {
		return d.cfg.Fault("state.dir", err)
	}
	options.Memory, options.Record = d.recorder.Memory(), d.recorder.Record
	if options.Advice, err = d.recorder.Consult(ctx); err != nil {
		return d.cfg.Fault("state.postgres", err)
	}
	return nil
}

// pauseNotices comes before the load of a configuration, so that its receivers are told what it changes itself.
func (d *Daemon) pauseNotices(ctx context.Context, next *config.Config) {
	if d.recorder != nil {
		d.notifier.Load().Stop()
		_ = notify.Subscribe(ctx, slices.Concat(d.cfg.Notify, next.Notify), d.recorder.Outbox()) // startNotices tries again, and logs
	}
}

// startNotices sends to the configured receivers, and forgets any others.
func (d *Daemon) startNotices() {
	if d.recorder != nil {
		d.notifier.Store(notify.Start(d.cfg.Notify, d.recorder.Outbox(), d.log))
	}
}
