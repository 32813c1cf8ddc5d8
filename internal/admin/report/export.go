package report

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/reading"
)

func (r *Reporter) indexExport(ctx context.Context, cfg *config.Config, options indexer.Options) (*indexer.Index, error) {
	if err := r.openExport(ctx, cfg); err != nil {
		return nil, err
	}
	index, err := indexer.New(cfg, r.export.Profile(), options)
	if err != nil {
		if _, offlineErr := indexer.New(cfg, nil, options); offlineErr == nil {
			r.note("an export has no schema: only the standard attributes, and those that occur in it, are known")
		}
		return nil, err
	}
	r.doubt = r.unclassified(cfg)
	if err := index.Fill(ctx, r.searchExport); err != nil {
		if count, classes := r.export.OtherPeople(cfg.Users.Base, cfg.Users.Filter); count > 0 && errors.Is(err, reading.ErrNoUsers) {
			err = cfg.Fault("users.filter", config.WithHint(err, "the export has "+strings.Join(classes, " and ")+" entries; name the class in users.filter"))
		}
		return nil, errors.Join(err, r.doubt)
	}
	r.noteGuesses(index)
	r.noteOtherPeople(cfg)
	return index, nil
}

// openExport reads the export, which must be of the configured directory.
func (r *Reporter) openExport(ctx context.Context, cfg *config.Config) error {
	if err := r.readExport(ctx); err != nil {
		return err
	}
	if !r.export.Reaches(cfg.Users.Base) {
		contexts := r.export.Profile().RootDSE.Values("namingContexts")
		err := fmt.Errorf("%s has no entry at or below %s", r.LDIF, cfg.Users.Base)
		return cfg.Fault("users.base", config.WithHint(err, "its entries are under "+strings.Join(contexts, " and ")))
	}
	return nil
}

func (r *Reporter) readExport(ctx context.Context) error {
	if r.export != nil {
		return nil
	}
	progress := terminal.NewProgress(r.Stderr)
	defer progress.Done()
	entries, err := memory.ReadFile(r.LDIF, func(entries int) error {
		progress.Report(r.LDIF, entries)
		return ctx.Err()
	})
	if err == nil {
		r.export = memory.New(entries)
	}
	return err
}

func (r *Reporter) searchExport(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
	err := r.export.Search(ctx, query, visit)
	if errors.Is(err, directory.ErrNoSuchBase) {
		return fmt.Errorf("%w in %s", directory.ErrNoSuchBase, r.LDIF)
	}
	return err
}

// unclassified tells of the entries that may be users, though the export does not show it.
func (r *Reporter) unclassified(cfg *config.Config) error {
	count, classes := r.export.Unclassified(cfg.Users.Base, cfg.Users.Filter)
	if count == 0 {
		return nil
	}
	cause, hint := "no objectClass", "export objectClass too"
	if len(classes) > 0 {
		cause = "a class that it does not define (" + strings.Join(classes, ", ") + ")"
		hint = "add the server's schema to the export, or name the class in users.filter"
	}
	err := fmt.Errorf("%d of the entries in %s may be users, but are left out: they have %s", count, r.LDIF, cause)
	return cfg.Fault("users.filter", config.WithHint(err, hint))
}

// findings adds what is doubtful about the export to the problems of groups.
func (r *Reporter) findings(problems []inspect.Problem, warnings ...*config.Fault) Findings {
	return findingsOf(problems, nil, slices.Concat(warnings, config.Faults(r.doubt))...)
}

// noteOtherPeople tells whom the default filter leaves out. Entries of other classes are mostly services.
func (r *Reporter) noteOtherPeople(cfg *config.Config) {
	count, classes := r.export.OtherPeople(cfg.Users.Base, cfg.Users.Filter)
	if cfg.Users.Filter.String() == config.Default().Users.Filter.String() && (slices.Contains(classes, "nsPerson") || slices.Contains(classes, "posixAccount")) {
		r.note(fmt.Sprintf("users.filter leaves out %d of the export's accounts, of the class %s", count, strings.Join(classes, " or ")))
	}
}

// noteGuesses owns up to the guessed types that rules rest on.
func (r *Reporter) noteGuesses(index *indexer.Index) {
	var guesses []string
	for _, source := range index.Plan().Searches() {
		for _, attribute := range source.Query.Attributes {
			if kind := r.export.Guessed(attribute); kind != "" {
				guesses = append(guesses, fmt.Sprintf("%s (%s)", r.export.Profile().Schema.Attribute(attribute).Name, kind))
			}
		}
	}
	if slices.Sort(guesses); len(guesses) > 0 {
		r.note("types guessed from the export's values: " + strings.Join(slices.Compact(guesses), ", "))
	}
}

// note says each thing once, though diff evaluates twice.
func (r *Reporter) note(text string) {
	if !r.JSON && !slices.Contains(r.notes, text) {
		r.notes = append(r.notes, text)
		fmt.Fprintln(r.Stderr, "note:", terminal.Escape(text))
	}
}

// configForExport takes the defaults, and looks for users in the whole export.
func (r *Reporter) configForExport(ctx context.Context) (*config.Config, error) {
	if err := r.readExport(ctx); err != nil {
		return nil, err
	}
	var base directory.DN
	if contexts := r.export.Profile().NamingContexts(); len(contexts) == 1 {
		base = contexts[0]
	}
	cfg := config.Default()
	cfg.Users.Base, cfg.Organizations.Base, cfg.Groups.Base = base, base, base.Child("ou", "dynamic")
	return cfg, nil
}
