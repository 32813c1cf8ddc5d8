package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"ldapd/internal/common/terminal"
	"ldapd/rules"
)

// Fault is something wrong with a configuration, and where it is.
type Fault struct { //nolint:errname // It is also a warning, and an item of JSON reports.
	File string `json:"file,omitempty"`
	// Line and Column count from 1, and are 0 when there is none to give.
	Line   int `json:"line,omitempty"`
	Column int `json:"column,omitempty"`
	// Group is the name of the [[group]] at fault, if one is.
	Group   string `json:"group,omitempty"`
	Setting string `json:"setting,omitempty"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`

	excerpt string
	cause   error
}

// Error returns the fault on one line, as compilers write them.
func (f *Fault) Error() string {
	if f.Hint == "" {
		return f.headline()
	}
	return f.headline() + "; " + f.Hint
}

func (f *Fault) Unwrap() error { return f.cause }

// Detail returns the fault for a terminal: the place and cause, the text with a caret, and the hint.
func (f *Fault) Detail() string {
	detail := strings.ReplaceAll(terminal.EscapeLines(f.headline()), "\n", "\n    ") + "\n" + f.excerpt
	if f.Hint != "" {
		detail += "    hint: " + strings.ReplaceAll(terminal.EscapeLines(f.Hint), "\n", "\n          ") + "\n"
	}
	return detail
}

func (f *Fault) headline() string {
	where := f.File
	for _, number := range []int{f.Line, f.Column} {
		if number > 0 {
			where += fmt.Sprintf(":%d", number)
		}
	}
	if f.File == "" && f.Column > 0 { // a rule from the command line
		where = fmt.Sprintf("line %d, column %d", f.Line, f.Column)
	}
	parts := []string{where, "", f.Setting, f.Message}
	if f.Group != "" {
		parts[1] = fmt.Sprintf("group %q", f.Group)
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": ")
}

// Faults takes joined errors apart, in the file's order. Any other error becomes a fault with no place.
func Faults(err error) []*Fault {
	faults := flatten(err)
	slices.SortStableFunc(faults, func(a, b *Fault) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Column, b.Column))
	})
	return slices.CompactFunc(faults, func(a, b *Fault) bool { return a.Error() == b.Error() })
}

func flatten(err error) []*Fault {
	if err == nil {
		return nil
	}
	if _, placed := errors.AsType[*Fault](err); !placed {
		return []*Fault{place{}.faultAt("", "", err)}
	}
	switch err := err.(type) { //nolint:errorlint // This is the walk that errors.As does, keeping every match.
	case *Fault:
		return []*Fault{err}
	case interface{ Unwrap() []error }:
		var faults []*Fault
		for _, part := range err.Unwrap() {
			faults = append(faults, flatten(part)...)
		}
		return faults
	}
	return flatten(errors.Unwrap(err))
}

// Fault places err at a setting, such as "users.base" or "relation[0].owner".
func (c *Config) Fault(setting string, err error) error {
	return place{source: c.source, file: c.Path}.faultAt(setting, setting, err)
}

// Fault places err at one of the group's keys. At "rule", each *rules.Error in err becomes a
// fault of its own that points into the rule.
func (g *Group) Fault(key string, err error) error {
	at := g.place
	at.group = g.Name
	var faults []error
	if _, isRule := errors.AsType[*rules.Error](err); isRule && key == "rule" {
		for _, ruleErr := range rules.Errors(err) {
			faults = append(faults, at.ruleFault(ruleErr))
		}
		return errors.Join(faults...)
	}
	return at.fault(key, err)
}

// place is a table of a file. Its source is nil in a Config that was built in code.
type place struct {
	source *source
	file   string
	path   string
	group  string
	// written is set for a [[group]] that has been read.
	written *tomlValue
}

func (p place) fault(key string, err error) *Fault {
	return p.faultAt(child(p.path, key), key, err)
}

func (p place) faultAt(path, key string, err error) *Fault {
	fault := &Fault{File: p.file, Group: p.group, Setting: key, Message: err.Error(), cause: err}
	if p.group == "" && p.path != "" {
		table, _, _ := strings.Cut(p.path, "[")
		fault.Setting = child(table, key)
	}
	if hinted, ok := errors.AsType[*hintedError](err); ok {
		fault.Hint = hinted.hint
	}
	if p.source != nil {
		if at, found := p.source.find(path); found {
			fault.Line, _, _ = p.source.lineAt(at.key)
		}
	}
	return fault
}

func (p place) ruleFault(err *rules.Error) *Fault {
	fault := &Fault{File: p.file, Group: p.group, Message: err.Message, Hint: err.Suggestion, cause: err}
	if p.source != nil {
		if at, found := p.source.spots()[child(p.path, "rule")]; found {
			p.source.point(fault, p.source.offsetInString(at.value, err.Start), p.source.offsetInString(at.value, err.End))
			return fault
		}
	}
	newSource(err.Text).point(fault, err.Start, err.End)
	return fault
}

// point sets a fault's line, column and excerpt from a range of the text.
func (s *source) point(fault *Fault, from, to int) {
	from = min(max(from, 0), len(s.text))
	number, start, end := s.lineAt(from)
	to = min(max(to, from), end)
	fault.Line, fault.Column = number, 1+utf8.RuneCountInString(s.text[start:from])
	fault.excerpt = excerpt(number, s.text[start:from], s.text[from:to], s.text[to:end])
}

// excerpt shows a line with carets under its middle part. Of a long line, it shows the surroundings.
func excerpt(number int, before, marked, after string) string {
	const context = 60
	shown := func(text string) []rune { return []rune(terminal.Escape(strings.ReplaceAll(text, "\t", " "))) }
	left, middle, right := shown(before), shown(marked), shown(after)
	if len(left) > context {
		left = append([]rune("..."), left[len(left)-context:]...)
	}
	if len(middle) > context {
		middle, right = middle[:context], []rune("...")
	}
	if len(right) > context {
		right = append(right[:context], []rune("...")...)
	}
	indent := strings.Repeat(" ", terminal.Width(string(left)))
	carets := strings.Repeat("^", max(terminal.Width(string(middle)), 1))
	return fmt.Sprintf("%7d | %s%s%s\n%7s | %s%s\n", number, string(left), string(middle), string(right), "", indent, carets)
}

type hintedError struct {
	error
	hint string
}

func (e *hintedError) Unwrap() error { return e.error }

// WithHint attaches advice to err, which a Fault made from it shows apart from the cause.
func WithHint(err error, hint string) error {
	if hint == "" {
		return err // which may have a hint of its own
	}
	return &hintedError{err, hint}
}
