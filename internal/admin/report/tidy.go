package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/admin/tidy"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

type tidyResult struct {
	Edits   []tidy.Edit `json:"edits"`
	Written []string    `json:"written"`
	Findings
}

// Tidy shows the edits that keep the files true, and makes them if write is set.
func (r *Reporter) Tidy(ctx context.Context, write bool) error {
	cfg, before, err := r.load(ctx)
	// Without what `serve` remembers, someone who was renamed would pass for gone.
	if err = cmp.Or(err, r.unrecalled, r.doubt); err != nil {
		return err
	}
	for _, problem := range inspect.Problems(before) {
		if problem.Table == nil && !problem.Warning {
			return problem.Fault
		}
	}
	edits, editor, err := tidy.Find(ctx, before, r.searcher(cfg), r.decided != nil)
	if err != nil {
		return err
	}
	found := &tidyResult{Edits: edits, Written: []string{}, Findings: findingsOf(nil, nil)}
	if found.count() > 0 {
		if err = r.sameAccess(ctx, before, editor); err == nil && write {
			var saved []string
			saved, err = editor.Save()
			found.Written = append(found.Written, saved...)
		}
		found.Findings = findingsOf(nil, err)
	}
	return r.finish(found, found.Findings)
}

// sameAccess evaluates the edited files, and fails unless every group has the members that it had.
func (r *Reporter) sameAccess(ctx context.Context, before *groups.State, editor *config.Editor) error {
	edited, err := editor.Result(config.ToQuery)
	if err != nil {
		return fmt.Errorf("the edited files would not load, so none is written: %s", err.Error()) // its lines are those of no file
	}
	after, err := r.evaluate(ctx, edited)
	if err != nil {
		return err
	}
	var changed []string
	for _, d := range inspect.Consequences(before, after) {
		changed = append(changed, d.Name)
	}
	if len(changed) == 0 {
		return nil
	}
	return config.WithHint(errors.New("the edits would change "+strings.Join(changed, ", ")+", so none is written"),
		"if the directory was changing meanwhile, run it again")
}

func (t *tidyResult) count() int {
	return len(slices.DeleteFunc(slices.Clone(t.Edits), func(e tidy.Edit) bool { return e.Action == tidy.Keep }))
}

var actionStyles = map[tidy.Action]terminal.Style{tidy.Remove: terminal.Red, tidy.Rename: terminal.Green, tidy.Identify: terminal.Green, tidy.Keep: terminal.Yellow}

func (t *tidyResult) print(p *terminal.Printer) {
	var rows [][]terminal.Span
	for _, e := range t.Edits {
		rows = append(rows, []terminal.Span{
			terminal.Faint.Of("%s:%d", e.File, e.Line), terminal.Bold.Of("%s", e.Group), {Text: e.Setting}, {Text: e.Name},
			actionStyles[e.Action].Of("%s", e.Action), {Text: e.Why},
		})
	}
	p.Table(rows)
	switch edits := terminal.Count(t.count(), "edit"); {
	case len(t.Errors) > 0 && len(t.Written) > 0:
		p.Linef("Wrote only %s.", strings.Join(t.Written, ", "))
	case len(t.Errors) > 0:
	case t.count() == 0:
		p.Linef("There is nothing to edit.")
	case len(t.Written) > 0:
		p.Linef("Made %s in %s. Nobody's access changes.", edits, terminal.Count(len(t.Written), "file"))
	default:
		p.Linef("%s would change nobody's access. To make them, add --write.", edits)
	}
}
