// Package suggest finds the rules behind stored groups, and writes the [[group]] tables that
// adopt them without changing anybody's access.
//
// It reads the users twice: once to see which attributes could explain a group, and then with
// those alone, into an index of its own. Package learn finds a rule in their values. Who is an
// exception to it is left to the evaluator that will serve it.
package suggest

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"ldapd/internal/admin/review"
	"ldapd/internal/common/config"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/reading"
)

// Source is a directory, and how to suggest for it.
type Source struct {
	Config  *config.Config
	Profile *directory.Profile
	// Search is called from several goroutines, and reports a missing base as reading.ErrNoSuchBase.
	Search reading.Searcher
	// Past, if set, knows who has been a user. No table includes such a one as another kind of member.
	Past membership.Past
	// Syntax is the language of rules. If it is empty, that is groups.syntax, or for URLs ldap.
	Syntax string
	// Progress, if set, is told in a few words how far the work is, also from several goroutines.
	Progress func(string)
}

// Fit says how well a rule explains a stored group.
type Fit struct {
	DN   string `json:"dn"`
	Name string `json:"name"`
	// Members counts the users whom the group lists itself.
	Members int `json:"members"`
	// Rule is empty if none explains the group. Reason then says why.
	Rule   string `json:"rule,omitempty"`
	Syntax string `json:"syntax,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Exceptions counts those whom the rule gets wrong, and Percent is the share of the members that they leave.
	Exceptions int `json:"exceptions"`
	Percent    int `json:"fit_percent"`
	// Adopted is set if the configuration has a table for the group already.
	Adopted bool `json:"adopted,omitempty"`
}

func (f *Fit) setExceptions(count int) {
	f.Exceptions, f.Percent = count, 100
	if count > 0 {
		f.Percent = 100 * max(f.Members-count, 0) / max(f.Members, 1)
	}
}

// Suggestion is a Fit with its table, which is nil if there is no rule.
type Suggestion struct {
	Fit
	*Table
	// Problems are the warnings that the rule would draw.
	Problems []inspect.Problem `json:"-"`
}

// For suggests a table for the stored group that has this DN or cn.
func (s Source) For(ctx context.Context, name string) (*Suggestion, error) {
	listing, err := s.find(ctx, name)
	if err != nil {
		return nil, err
	}
	company, err := s.study(ctx, listing)
	if err != nil {
		return nil, err
	}
	stored, err := company.read(ctx, listing.DN)
	if err != nil {
		return nil, err
	}
	found := &Suggestion{Fit: company.fit(ctx, stored)}
	if found.Rule == "" {
		return found, ctx.Err()
	}
	preview, err := company.preview(ctx, config.Group{Rule: found.Rule, Syntax: found.Syntax})
	if err != nil {
		return nil, fmt.Errorf("the rule %s cannot be evaluated: %w", found.Rule, err)
	}
	if found.Table, err = company.table(ctx, stored, preview); err != nil {
		return nil, err
	}
	found.setExceptions(len(found.Include) + len(found.Exclude))
	found.Problems = review.OfPreview(company.state, preview)
	return found, nil
}

// Rank fits a rule to every stored group. The best fits come first, and of those the largest groups.
func (s Source) Rank(ctx context.Context) ([]Fit, error) {
	const searchesAtOnce = 4
	return s.rank(ctx, min(runtime.GOMAXPROCS(0), searchesAtOnce))
}

func (s Source) rank(ctx context.Context, atOnce int) ([]Fit, error) {
	listings, err := s.list(ctx)
	if err != nil || len(listings) == 0 {
		return []Fit{}, err
	}
	company, err := s.study(ctx, listings...)
	if err != nil {
		return nil, err
	}
	fits, done := make([]Fit, len(listings)), atomic.Int64{}
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(atOnce)
	for i, listing := range listings {
		work := func() error {
			stored, err := company.read(ctx, listing.DN)
			if err != nil {
				return ignoreVanished(err)
			}
			fits[i] = company.fit(ctx, stored)
			s.say("Fitting rules: %s of %s", terminal.Number(int(done.Add(1))), terminal.Count(len(listings), "group"))
			return ctx.Err()
		}
		workers.Go(func() error { return survive(work) })
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	fits = slices.DeleteFunc(fits, func(f Fit) bool { return f.DN == "" })
	slices.SortFunc(fits, func(a, b Fit) int {
		return cmp.Or(b.Percent-a.Percent, b.Members-a.Members, cmp.Compare(a.DN, b.DN))
	})
	return fits, nil
}

// survive turns a panic into an error: a fault in a suggestion must not take logins down.
func survive(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return work()
}

func (s Source) say(format string, args ...any) {
	if s.Progress != nil {
		s.Progress(fmt.Sprintf(format, args...))
	}
}

// counted returns Search, with reports of progress.
func (s Source) counted(doing string) reading.Searcher {
	const step = 1000
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		count := 0
		return s.Search(ctx, query, func(entry *directory.Entry) error {
			if count++; count%step == 0 {
				s.say("%s: %s", doing, terminal.Number(count))
			}
			return visit(entry)
		})
	}
}
