package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"ldapd/backend"
	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/suggest"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

// Suggest prints the table that adopts a stored group, or without a group ranks them all.
// If bare is set, an export can do without a configuration.
func (r *Reporter) Suggest(ctx context.Context, group, syntax string, bare bool) error {
	cfg, err := r.loadOrAssume(ctx, bare)
	if err != nil {
		return err
	}
	if group != "" {
		return r.suggestOne(ctx, cfg, syntax, func(source suggest.Source) (*suggest.Suggestion, error) { return source.For(ctx, group) })
	}
	found := &rankResult{Findings: findingsOf(nil, nil)}
	err = r.withSource(ctx, cfg, syntax, func(source suggest.Source) (err error) {
		found.Groups, err = source.Rank(ctx)
		return err
	})
	if err != nil {
		return err
	}
	return r.finish(found, found.Findings)
}

// SuggestRule prints the table that adopts a stored group with a rule of the admin's own.
func (r *Reporter) SuggestRule(ctx context.Context, group, rule, syntax string, bare bool) error {
	state, preview, err := r.tryRule(ctx, rule, syntax, bare)
	if err != nil {
		return err
	}
	if problems := findingsOf(preview.Problems, nil); len(problems.Errors) > 0 {
		problems.forgetGroup()
		return r.finish(&suggestResult{&suggest.Suggestion{}, problems}, problems)
	}
	return r.suggestOne(ctx, state.Config(), syntax, func(source suggest.Source) (*suggest.Suggestion, error) {
		return source.ForRule(ctx, group, state, preview)
	})
}

func (r *Reporter) suggestOne(ctx context.Context, cfg *config.Config, syntax string, find func(suggest.Source) (*suggest.Suggestion, error)) error {
	found := &suggestResult{}
	err := r.withSource(ctx, cfg, syntax, func(source suggest.Source) (err error) {
		found.Suggestion, err = find(source)
		return err
	})
	if err != nil {
		return err
	}
	found.Findings = findingsOf(found.Problems, nil)
	found.forgetGroup()
	if err = r.finish(found, found.Findings); !r.JSON {
		fmt.Fprintln(r.Stderr, terminal.Escape(found.summary()))
	}
	return err
}

// loadOrAssume takes the defaults for an export, if bare is set and there is no file.
func (r *Reporter) loadOrAssume(ctx context.Context, bare bool) (*config.Config, error) {
	cfg, err := r.loadConfig(config.ToQuery, r.Config)
	if bare && r.LDIF != "" && errors.Is(err, fs.ErrNotExist) {
		return r.configForExport(ctx)
	}
	return cfg, err
}

func (r *Reporter) withSource(ctx context.Context, cfg *config.Config, syntax string, work func(suggest.Source) error) error {
	if r.LDIF != "" {
		if err := r.openExport(ctx, cfg); err != nil {
			return err
		}
		if doubt := r.unclassified(cfg); doubt != nil {
			r.note(doubt.Error())
		}
	}
	progress := terminal.NewProgress(r.Stderr)
	defer progress.Done()
	source := suggest.Source{Config: cfg, Syntax: syntax, Progress: progress.Show}
	if r.LDIF != "" {
		source.Profile, source.Search = r.export.Profile(), r.searchExport
		return work(source)
	}
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return err
	}
	defer upstream.Close()
	server, err := upstream.ConnectFor(ctx, func(server *backend.Server) (err error) {
		source.Profile, err = server.Profile(ctx)
		return err
	})
	if err != nil {
		return connect.Diagnose(cfg, err)
	}
	defer server.Close()
	source.Search = server.Search
	if book := r.recall(ctx, cfg); book != nil {
		source.Past, source.Followed = book.Roll, followedGroups(cfg, book)
	}
	return work(source)
}

// followedGroups returns where `serve` last found the groups that the configuration adopts.
func followedGroups(cfg *config.Config, book *ledger.Book) (dns []directory.DN) {
	for _, group := range cfg.Group {
		if table := book.TableOf("", string(group.Adopt.Key())); group.Adopts() && table != nil && book.Groups[table.Key] != nil {
			dn, _ := directory.ParseDN(book.Groups[table.Key].DN)
			dns = append(dns, dn)
		}
	}
	return dns
}

type suggestResult struct {
	*suggest.Suggestion
	Findings
}

func (s *suggestResult) print(p *terminal.Printer) {
	if s.Table != nil {
		printTable(p, s.Table)
	}
}

// printTable begins with an empty line, for a file that does not end with one.
func printTable(p *terminal.Printer, table *suggest.Table) {
	for line := range strings.SplitSeq("\n"+strings.TrimSuffix(table.TOML, "\n"), "\n") {
		p.Line(terminal.Span{Text: line})
	}
}

func (s *suggestResult) summary() string {
	if s.Table == nil {
		return fmt.Sprintf("No rule explains %s: %s.", s.DN, s.Reason)
	}
	summary := fmt.Sprintf("The table gives the %s of %s, with %s.", terminal.Count(s.Members, "user"), s.Name, terminal.Count(s.Exceptions, "exception"))
	if s.Doubt != "" {
		summary += " It is doubtful: " + s.Doubt + "."
	}
	if s.Adopted {
		summary += " The configuration adopts this group already, so replace its table."
	}
	return summary
}

type rankResult struct {
	Groups []suggest.Fit `json:"groups"`
	Findings
}

func (r *rankResult) print(p *terminal.Printer) {
	if len(r.Groups) == 0 {
		p.Linef("The service account finds no stored groups.")
		return
	}
	rows, explained := [][]terminal.Span{{}}, 0
	for _, heading := range []string{"FIT", "USERS", "EXCEPTIONS", "GROUP", "RULE"} {
		rows[0] = append(rows[0], terminal.Bold.Of("%s", heading))
	}
	for _, g := range r.Groups {
		fit, exceptions, rule := "-", "-", terminal.Faint.Of("none: %s", g.Reason)
		if g.Rule != "" {
			fit, exceptions, rule = fmt.Sprintf("%d%%", g.Percent), terminal.Number(g.Exceptions), terminal.Span{Text: g.Rule}
			explained++
		}
		if g.Doubt != "" {
			rule.Text += " (doubtful)"
		}
		if g.Adopted {
			rule.Text += " (adopted already)"
		}
		rows = append(rows, []terminal.Span{{Text: fit}, {Text: terminal.Number(g.Members)}, {Text: exceptions}, {Text: g.DN}, rule})
	}
	p.Table(rows)
	p.Linef("A rule explains %s of %s. For one's table, run: ldapd suggest GROUP, or for all: ldapd suggest --all", terminal.Number(explained), terminal.Count(len(r.Groups), "stored group"))
}
