package report

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/admin/suggest"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
)

// Adoption is what `ldapd suggest --all` is asked.
type Adoption struct {
	Syntax string
	// MinFit is in percent.
	MinFit int
	// Out, if set, is the folder that gets a file for each table.
	Out string
}

// whyLeft is empty for a group that gets a table.
func (a Adoption) whyLeft(fit suggest.Fit) string {
	switch {
	case fit.Adopted:
		return "it is adopted already"
	case fit.Rule == "":
		return fit.Reason
	case fit.Doubt != "":
		return "doubtful: " + fit.Doubt
	case fit.Percent < a.MinFit:
		return fmt.Sprintf("its rule fits less than %d%%", a.MinFit)
	}
	return ""
}

type adoptionResult struct {
	Groups []adoptedGroup `json:"groups"`
	Left   []suggest.Fit  `json:"left"`
	Findings
}

type adoptedGroup struct {
	*suggest.Suggestion
	File string `json:"file,omitempty"`
}

// SuggestAll prints or saves a table for every stored group that a rule explains beyond doubt.
func (r *Reporter) SuggestAll(ctx context.Context, asked Adoption, bare bool) error {
	cfg, err := r.loadOrAssume(ctx, bare)
	if err != nil {
		return err
	}
	var all []*suggest.Suggestion
	err = r.withSource(ctx, cfg, asked.Syntax, func(source suggest.Source) (err error) {
		all, err = source.All(ctx, func(fit suggest.Fit) bool { return asked.whyLeft(fit) == "" })
		return err
	})
	if err != nil {
		return err
	}
	slices.SortFunc(all, func(a, b *suggest.Suggestion) int {
		return strings.Compare(strings.ToLower(a.DN), strings.ToLower(b.DN))
	})
	found, files := &adoptionResult{Groups: []adoptedGroup{}, Left: []suggest.Fit{}, Findings: findingsOf(nil, nil)}, fileNames(all)
	for _, s := range all {
		group, problems := adoptedGroup{Suggestion: s}, findingsOf(s.Problems, nil)
		if s.Reason = asked.whyLeft(s.Fit); s.Reason == "" && len(problems.Errors) > 0 {
			s.Reason = "its rule has an error: " + problems.Errors[0].Message
		}
		if s.Reason == "" && asked.Out != "" {
			group.File = filepath.Join(asked.Out, files[s])
			if err := create(group.File, s.TOML); errors.Is(err, fs.ErrExist) {
				s.Reason = "its file exists, and is never overwritten"
			} else if err != nil {
				return err
			}
		}
		if s.Reason != "" {
			found.Left = append(found.Left, s.Fit)
			continue
		}
		for _, warning := range problems.Warnings {
			warning.Group = s.Name
		}
		found.Groups, found.Warnings = append(found.Groups, group), append(found.Warnings, problems.Warnings...)
	}
	if err := r.finish(found, found.Findings); err != nil || r.JSON {
		return err
	}
	return found.summarize(terminal.NewPrinter(r.Stderr), cfg, asked.Out)
}

var unsafeInFileName = regexp.MustCompile(`[^\pL\pN_-]+`)

// fileNames calls each file after its group. Namesakes are told apart by their DNs, and so alike in every run.
func fileNames(all []*suggest.Suggestion) map[*suggest.Suggestion]string {
	const longest = 50
	names, bearers := map[*suggest.Suggestion]string{}, map[string]int{}
	for _, s := range all {
		letters := []rune(strings.Trim(unsafeInFileName.ReplaceAllString(strings.ToLower(s.Name), "-"), "-"))
		names[s] = string(letters[:min(len(letters), longest)])
		bearers[names[s]]++
	}
	for s, name := range names {
		if name == "" || bearers[name] > 1 {
			name = strings.TrimPrefix(fmt.Sprintf("%s-%08x", name, crc32.ChecksumIEEE([]byte(s.DN))), "-")
		}
		names[s] = name + ".toml"
	}
	return names
}

// create leaves no part of a file behind: a table without its last exceptions would still load.
func create(path, text string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return fmt.Errorf("--out: %s", err.Error()) // which must not pass for a file that exists
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func (a *adoptionResult) print(p *terminal.Printer) {
	for _, group := range a.Groups {
		if group.File == "" {
			printTable(p, group.Table)
		}
	}
}

func (a *adoptionResult) summarize(p *terminal.Printer, cfg *config.Config, out string) error {
	var members, exceptions, inactive int
	for _, group := range a.Groups {
		members, exceptions, inactive = members+group.Members, exceptions+group.Exceptions, inactive+group.Inactive
	}
	p.Linef("A table for %s of %s: %s, with %s.", terminal.Number(len(a.Groups)), terminal.Count(len(a.Groups)+len(a.Left), "stored group"),
		terminal.Count(members, "membership"), terminal.Count(exceptions, "exception"))
	if cfg.Users.Active == nil {
		p.Linef("users.active is not set, so people who have left count as members.")
	} else if inactive > 0 {
		p.Linef("Inactive people lose %s.", terminal.Count(inactive, "membership"))
	}
	left := map[string][]string{}
	for _, fit := range a.Left {
		left[fit.Reason] = append(left[fit.Reason], fit.Name)
	}
	for _, reason := range slices.Sorted(maps.Keys(left)) {
		p.Linef("Left out %s (%s):", terminal.Count(len(left[reason]), "group"), reason)
		p.Linef("  %s", strings.Join(left[reason], ", "))
	}
	if out != "" && len(a.Groups) > 0 {
		p.Linef("Wrote %s in %s. groups.files must name them, relative to the configuration.", terminal.Count(len(a.Groups), "file"), out)
	}
	return p.Flush()
}
