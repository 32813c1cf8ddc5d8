package daemon

import (
	"context"
	"errors"
	"slices"

	"ldapd/backend"
	"ldapd/internal/admin/review"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/refresh"
)

var errStrict = errors.New("check finds errors that the running configuration lacks; mend them, or turn this off")

// newErrors returns the errors that check finds with cfg, but not with the running configuration.
func newErrors(ctx context.Context, cfg *config.Config, keeper *refresh.Keeper, upstream *backend.Upstream) error {
	served, memory := keeper.Decision()
	// These loads leave no trace in what is served or recorded. They give the rules' members, so no hold hides an error.
	loadAside := func(cfg *config.Config) (*groups.State, error) {
		return refresh.Load(ctx, cfg, upstream, refresh.Options{Memory: memory.Names()})
	}
	proposed, err := loadAside(cfg)
	if err != nil {
		return err
	}
	found := errorsOf(proposed)
	if len(found) == 0 {
		return nil
	}
	// The served state is only a stand-in: it may have held groups.
	running, err := loadAside(served.Config())
	if err != nil {
		running = served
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

func errorsOf(loaded *groups.State) (faults []*config.Fault) {
	for _, problem := range review.Problems(loaded, nil) { // stored POSIX groups give only warnings
		if !problem.Warning {
			faults = append(faults, config.Faults(problem.Fault)...)
		}
	}
	return faults
}
