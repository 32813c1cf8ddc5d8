package daemon

import (
	"context"

	"ldapd/internal/admin/notify"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
)

// openState adds what the state file remembers to the options of the first load.
func (d *Daemon) openState(ctx context.Context, options *refresh.Options) (err error) {
	if d.cfg.State.Dir == "" {
		return nil
	}
	if d.recorder, err = state.Open(ctx, d.cfg.State, d.log); err != nil {
		return d.cfg.Fault("state.dir", err)
	}
	options.Memory, options.Record = d.recorder.Memory(), d.recorder.Record
	return nil
}

// startNotices sends to the configured receivers, in place of those before.
func (d *Daemon) startNotices() {
	if d.recorder != nil {
		d.notifier.Load().Stop()
		d.notifier.Store(notify.Start(d.cfg.Notify, d.recorder.Outbox(), d.log))
	}
}
