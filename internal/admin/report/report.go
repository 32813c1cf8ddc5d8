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
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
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
	doubt  error             // about the export, or the state
	notes  []string

	// decided is the ledger after the last load, and unrecalled why that of `serve` could not be read for it.
	decided    *ledger.Book
	unrecalled error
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

// evaluate decides on every group of a configuration as `serve` would, and loads what the probes need too.
func (r *Reporter) evaluate(ctx context.Context, cfg *config.Config, probes ...config.Group) (*groups.State, error) {
	if r.LDIF != "" {
		index, err := r.indexExport(ctx, cfg, indexer.Options{Probes: probes})
		if err != nil {
			return nil, err
		}
		return index.State(), nil
	}
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return nil, err
	}
	defer upstream.Close()
	progress := terminal.NewProgress(r.Stderr)
	defer progress.Done()
	options := refresh.Options{Progress: progress.Report, Probes: probes}
	if r.decided = r.recall(ctx, cfg); r.decided != nil {
		options.Memory, options.Record = r.decided.Memory, func(e *ledger.Entry) { r.decided.Enter(e) }
	}
	state, err := refresh.Load(ctx, cfg, upstream, options)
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
