package daemon

import (
	"context"
	"errors"
	"slices"

	"ldapd/internal/config"
	"ldapd/internal/groups"
	"ldapd/internal/refresh"
	"ldapd/internal/review"
)

var errStrict = errors.New("check finds errors that the running configuration lacks; mend them, or turn this off")

// newErrors returns the errors that check finds with cfg, but not with the running configuration.
// It loads aside, as check does, so a refused file leaves no trace in what is served or recorded.
func (d *Daemon) newErrors(ctx context.Context, cfg *config.Config) error {
	proposed, err := refresh.Load(ctx, cfg, d.upstream, refresh.Options{})
	if err != nil {
		return err
	}
	found := errorsOf(proposed)
	if len(found) == 0 {
		return nil
	}
	// The served state is only a stand-in: unlike check, it knows what has been renamed.
	running, err := refresh.Load(ctx, d.cfg, d.upstream, refresh.Options{})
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

func errorsOf(state *groups.State) (faults []*config.Fault) {
	for _, problem := range review.Problems(state, nil) { // stored POSIX groups give only warnings
		if !problem.Warning {
			faults = append(faults, config.Faults(problem.Fault)...)
		}
	}
	return faults
}
