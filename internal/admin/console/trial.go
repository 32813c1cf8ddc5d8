package console

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"ldapd/internal/admin/console/probe"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/rules"
)

// trial is the rule in a query's "rule" and "syntax", evaluated.
type trial struct {
	Rule, Syntax string
	Faults       []fault
	Loading      *probe.LoadingError

	result *probe.Result
	group  *groups.Group // nil unless the rule could be evaluated
}

// fault is something wrong with a rule. Line is 0 if it has no place in the text.
type fault struct {
	rules.Error
	Warning bool
}

func (s *site) try(v *visit) *trial {
	cfg := s.config()
	// A form sends CRLF where the editor, whose text gets the marks, has LF.
	t := &trial{Rule: strings.ReplaceAll(v.query.Get("rule"), "\r\n", "\n"), Syntax: cmp.Or(v.query.Get("syntax"), cfg.Groups.Syntax)}
	if t.IsBlank() {
		return t
	}
	result, err := s.prober.Evaluate(v.r.Context(), cfg, v.state, t.definition())
	if errors.As(err, &t.Loading) {
		return t
	}
	if err != nil {
		t.addFaults(err, false)
		return t
	}
	for _, problem := range result.Problems {
		t.addFaults(problem.Err, result.Groups[0].Err == nil)
	}
	if result.Groups[0].Err == nil {
		t.result, t.group = result, result.Groups[0]
	}
	return t
}

func (t *trial) definition() config.Group { return config.Group{Rule: t.Rule, Syntax: t.Syntax} }

func (t *trial) addFaults(err error, warning bool) {
	placed := rules.Errors(err)
	for _, e := range placed {
		t.Faults = append(t.Faults, fault{*e, warning})
	}
	if len(placed) > 0 {
		return
	}
	unplaced := rules.Error{Message: err.Error()}
	if inFile, ok := errors.AsType[*config.Fault](err); ok {
		unplaced = rules.Error{Message: inFile.Message, Suggestion: inFile.Hint}
	}
	t.Faults = append(t.Faults, fault{unplaced, warning})
}

// IsBlank reports whether there is nothing to evaluate yet.
func (t *trial) IsBlank() bool { return strings.TrimSpace(t.Rule) == "" }

// Works reports whether the rule has a result.
func (t *trial) Works() bool { return t.group != nil }

// Copied is when the data was read, or zero if it is live.
func (t *trial) Copied() time.Time { return t.result.Copied }

// Link leads to a page about this rule.
func (t *trial) Link(path string) string { return link(path, "syntax", t.Syntax, "rule", t.Rule) }

// explain returns nil if there is no result, or if a copy does not hold the person.
func (t *trial) explain(dn directory.DN) *verdict {
	if !t.Works() {
		return nil
	}
	id, known := t.result.State.MemberID(dn.Key())
	if !known {
		return nil
	}
	return &verdict{Explanation: t.result.Explain(t.group, id), Definition: t.definition()}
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
