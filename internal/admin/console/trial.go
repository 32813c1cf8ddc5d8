package console

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/console/probe"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/rules"
)

// trial is a draft, evaluated beside the configured groups.
type trial struct {
	draft
	// Faults are those of the rule and its result.
	Faults  []fault
	Loading *probe.LoadingError

	table  config.Group
	result *probe.Result // nil unless the table could be evaluated
	group  *groups.Group // the one on show; nil for a for_each that generates none
}

// fault is something wrong with a rule. Line is 0 if it has no place in the text.
type fault struct {
	rules.Error
	Warning bool
}

func (s *site) try(v *visit) *trial {
	t, cfg := &trial{draft: v.draft()}, v.state.Config()
	v.workbench = t.Link("/workbench")
	if t.lost != "" {
		t.addFaults(fmt.Errorf("the configuration no longer has a table for %s, so this is a new one, which may lack its other settings", t.lost), true)
	}
	if t.IsBlank() {
		return t
	}
	// A rule can be tried whatever is wrong with the name, but not without the settings that change its members.
	if _, table, err := cfg.WithTable(t.text(), t.index); err == nil {
		t.table = *table
	} else if strings.TrimSpace(t.More) != "" {
		t.addFaults(err, false)
		return t
	}
	if t.table.Syntax = t.Syntax; strings.TrimSpace(t.Rule) != "" {
		t.table.Rule = t.Rule // as it was typed, for the marks
	}
	result, err := s.prober.Evaluate(v.r.Context(), cfg, v.state, t.table)
	if err == nil {
		t.take(result)
	} else if !errors.As(err, &t.Loading) {
		t.addFaults(err, false)
	}
	return t
}

func (t *trial) take(result *probe.Result) {
	for _, problem := range result.Problems {
		if problem.Setting == "rule" && len(rules.Errors(problem.Err)) > 0 {
			t.addFaults(problem.Err, problem.Warning)
		} else if problem.Setting == "rule" || t.Adopt == "" { // a preview knows nothing of the stored members
			t.addFaults(problem.Fault, problem.Warning)
		}
	}
	if len(result.Groups) > 0 {
		t.group = result.Groups[max(0, slices.IndexFunc(result.Groups, func(g *groups.Group) bool { return g.Name == t.Show }))]
	}
	if t.group == nil || t.group.Err == nil {
		t.result = result
	}
}

func (t *trial) addFaults(err error, warning bool) {
	placed := rules.Errors(err)
	for _, e := range placed {
		t.Faults = append(t.Faults, fault{*e, warning})
	}
	if len(placed) > 0 {
		return
	}
	for _, f := range config.Faults(err) {
		t.Faults = append(t.Faults, fault{rules.Error{Message: describe(f), Suggestion: f.Hint}, warning})
	}
}

// describe names the setting, but not the line, which the workbench does not number.
func describe(f *config.Fault) string {
	if f.Setting == "" || f.Setting == "rule" {
		return f.Message
	}
	return f.Setting + ": " + f.Message
}

// Works reports whether the table has a result.
func (t *trial) Works() bool { return t.result != nil }

// Copied is when the data was read, or zero if it is live.
func (t *trial) Copied() time.Time { return t.result.Copied }

// Generated returns the groups of a for_each.
func (t *trial) Generated() []*groups.Group {
	if t.table.ForEach == "" {
		return nil
	}
	return t.result.Groups
}

// Shown returns the group whose members match, or nil.
func (t *trial) Shown() *groups.Group { return t.group }

func (t *trial) matches() *roaring.Bitmap {
	if t.group == nil {
		return roaring.New()
	}
	return t.group.Members
}

// explain returns nil if there is no result, or if a copy does not hold the person.
func (t *trial) explain(identity string) *verdict {
	if !t.Works() || t.group == nil {
		return nil
	}
	id, known := subjectWith(t.result.State, identity)
	if !known {
		return nil
	}
	return &verdict{Explanation: t.result.Explain(t.group, id), Definition: t.table}
}

// segment is a piece of a rule. Mark is "error", "warning" or empty.
type segment struct{ Text, Mark string }

// Segments cuts the rule at its faults. A fault of no width, as at the end, gets an empty segment.
func (t *trial) Segments() (segments []segment) {
	done := 0
	for _, f := range slices.SortedFunc(slices.Values(t.Faults), func(a, b fault) int { return a.Start - b.Start }) {
		// A fault may come from the rule of a group that this one names.
		if f.Text != t.Rule || f.Start < done || f.End < f.Start || f.End > len(t.Rule) {
			continue
		}
		segments = append(segments, segment{Text: t.Rule[done:f.Start]}, segment{t.Rule[f.Start:f.End], f.Severity()})
		done = f.End
	}
	return append(segments, segment{Text: t.Rule[done:]})
}

// Severity names the fault's style.
func (f fault) Severity() string {
	if f.Warning {
		return "warning"
	}
	return "error"
}
