package report

import (
	"context"
	"slices"
	"time"

	"ldapd/backend"
	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/review"
	"ldapd/internal/config"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/refresh"
)

// Forecast is what check and diff would say of a table on trial.
type Forecast struct {
	// Findings are the table's own, and those that it brings about in others.
	Findings
	Differences  []inspect.Difference
	Applications []inspect.AdmissionChange
}

// Foresee loads a configuration from Config.WithTable beside a running one, and leaves no trace in that.
func Foresee(ctx context.Context, upstream *backend.Upstream, keeper *refresh.Keeper, tried *config.Config) (*Forecast, error) {
	before, memory := keeper.Decision()
	memory.Roll = memory.Roll.Clone()
	after, err := refresh.Load(ctx, tried, upstream, refresh.Options{Memory: memory})
	if err != nil {
		return nil, connect.Diagnose(tried, err)
	}
	stored, err := review.ReadPosixGroups(ctx, after, connect.Searcher(upstream))
	if err != nil {
		return nil, err
	}
	isOther := func(f *config.Fault) bool { return f.File != config.TrialFile }
	problems := review.Problems(after, stored)
	added := review.Added(problems, review.Problems(before, stored))
	own := slices.DeleteFunc(problems, func(p inspect.Problem) bool { return slices.ContainsFunc(config.Faults(p.Fault), isOther) })
	warnings := slices.DeleteFunc(slices.Concat(tried.LapsedExceptions(time.Now()), auditSettings(tried, after.Profile())), isOther)
	for _, warning := range tried.Warnings {
		if !slices.ContainsFunc(before.Config().Warnings, func(known *config.Fault) bool { return known.Message == warning.Message }) {
			warnings = append(warnings, warning)
		}
	}
	return &Forecast{findingsOf(append(own, added...), nil, warnings...), inspect.Consequences(before, after), inspect.AdmissionConsequences(before, after)}, nil
}
