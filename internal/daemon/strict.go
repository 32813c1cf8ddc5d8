package daemon

import (
	"context"
	"errors"
	"slices"

	"ldapd/internal/admin/review"
	"ldapd/internal/common/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
)

var errStrict = errors.New("check finds errors that the running configuration lacks; mend them, or turn this off")

// newErrors returns the errors that check finds with cfg, but not with the running configuration.
func (d *Daemon) newErrors(ctx context.Context, cfg *config.Config) error {
	proposed, err := d.loadAside(ctx, cfg)
	if err != nil {
		return err
	}
	found := errorsOf(proposed)
	if len(found) == 0 {
		return nil
	}
	// The served state is only a stand-in: it may have held groups, and know of more renames.
	running, err := d.loadAside(ctx, d.cfg)
	if err != nil {
		running, _ = d.keeper.Current()
	}
	known := errorsOf(running)
	var added []error
	for _, fault := range found {
		if !slices.ContainsFunc(known, func(old *config.Fault) bool {
			return old.Group == fault.Group && old.Setting == fault.Setting && old.Message == fault.Message
		}) {
			added = append(added, fault)
		}
	}
	if len(added) == 0 {
		return nil
	}
	return errors.Join(append(added, cfg.Fault("server.strict_reload", errStrict))...)
}

// loadAside loads as check does, so a refused file leaves no trace in what is served or recorded.
func (d *Daemon) loadAside(ctx context.Context, cfg *config.Config) (*groups.State, error) {
	var options refresh.Options
	if d.recorder != nil {
		if view, err := state.Read(ctx, d.cfg.State); err == nil { // health reports a file that fails
			defer view.Close()
			options.Memory = &ledger.Memory{Bindings: view.Bindings}
		}
	}
	return refresh.Load(ctx, cfg, d.upstream, options)
}

func errorsOf(loaded *groups.State) (faults []*config.Fault) {
	for _, problem := range review.Problems(loaded, nil) { // stored POSIX groups give only warnings
		if !problem.Warning {
			faults = append(faults, config.Faults(problem.Fault)...)
		}
	}
	return faults
}
