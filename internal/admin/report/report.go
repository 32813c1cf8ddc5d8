// Package report holds the commands that look at rules without serving them. They use the
// daemon's own loader and evaluator, on the upstream or on an LDIF export.
package report

import (
	"cmp"
	"context"
	"errors"
	"io"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/memory"
	"ldapd/internal/common/config"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/refresh"
)

// Reporter runs one command. The result goes to Stdout, and faults and progress to Stderr.
type Reporter struct {
	// Config is the path of the configuration.
	Config string
	// LDIF, if set, is the path of an export to read in place of the upstream.
	LDIF string
	JSON bool

	Stdout, Stderr io.Writer

	export *memory.Directory // once read
	doubt  error             // about the export
	notes  []string

	// recalled is what `serve` remembers, and unrecalled why that cannot be read.
	recalled   *ledger.Memory
	unrecalled error
	// asServed applies the brake as `serve` does. Otherwise groups have their rules' members.
	asServed bool
}

func (r *Reporter) loadConfig(purpose config.Purpose, path string) (*config.Config, error) {
	if r.LDIF != "" {
		purpose = config.ToReadLDIF
	}
	return config.LoadFor(purpose, path)
}

// load reads the current configuration, and computes its groups.
func (r *Reporter) load(ctx context.Context) (*config.Config, *groups.State, error) {
	cfg, err := r.loadConfig(config.ToQuery, r.Config)
	if err != nil {
		return nil, nil, err
	}
	state, err := r.evaluate(ctx, cfg)
	return cfg, state, err
}

// evaluate computes every group of a configuration, and loads what the probes need too.
func (r *Reporter) evaluate(ctx context.Context, cfg *config.Config, probes ...config.Group) (*groups.State, error) {
	if r.LDIF != "" {
		return r.evaluateExport(ctx, cfg, probes)
	}
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return nil, err
	}
	defer upstream.Close()
	progress := terminal.NewProgress(r.Stderr)
	defer progress.Done()
	state, err := refresh.Load(ctx, cfg, upstream, refresh.Options{Progress: progress.Report, Probes: probes, Memory: r.recall(ctx, cfg)})
	if err != nil {
		return nil, connect.Diagnose(cfg, err)
	}
	return state, nil
}

// Fail reports an error that left a command without a result. In JSON it becomes the result.
func (r *Reporter) Fail(err error) error {
	if err == nil || !r.JSON || errors.Is(err, errShown) {
		return err
	}
	return cmp.Or(terminal.JSON(r.Stdout, findingsOf(nil, err)), errShown)
}

// result is what a command has found. Its exported fields are its JSON form.
type result interface {
	print(*terminal.Printer)
}

// finish shows a result, and fails the command if there are errors among the findings.
func (r *Reporter) finish(found result, problems Findings) error {
	var err error
	if r.JSON {
		err = terminal.JSON(r.Stdout, found)
	} else {
		p := terminal.NewPrinter(r.Stdout)
		found.print(p)
		err = p.Flush()
		problems.print(r.Stderr)
	}
	if err == nil && len(problems.Errors) > 0 {
		return errShown
	}
	return err
}
