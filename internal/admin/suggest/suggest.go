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
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/reading"
)

// Source is a directory, and how to suggest for it.
type Source struct {
	Config  *config.Config
	Profile *directory.Profile
	// Search is called from several goroutines, and reports a missing base as directory.ErrNoSuchBase.
	Search reading.Searcher
	// Past, if set, knows who has been a user. No table includes such a one as another kind of member.
	Past membership.Past
	// Followed holds the DNs that adopted groups have now, which a rename may have made others than the configured ones.
	Followed []directory.DN
	// Syntax is the language of rules. If it is empty, that is groups.syntax, or ldap for what only that can say.
	Syntax string
	// Progress, if set, is told in a few words how far the work is, also from several goroutines.
	Progress func(string)
}

// Fit says how well a rule explains a stored group.
type Fit struct {
	DN   string `json:"dn"`
	Name string `json:"name"`
	// Members counts the active users whom the group lists itself, and Inactive the rest.
	Members  int `json:"members"`
	Inactive int `json:"inactive,omitempty"`
	// Rule is empty if none explains the group. Reason then says why.
	Rule   string `json:"rule,omitempty"`
	Syntax string `json:"syntax,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Doubt says why a rule that fits may not be the reason for the group.
	Doubt string `json:"doubt,omitempty"`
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
	return company.suggest(ctx, stored, func(Fit) bool { return true })
}

// ForRule is For with a rule of the admin's own, which has been tried on a state.
func (s Source) ForRule(ctx context.Context, name string, state *groups.State, rule *inspect.Preview) (*Suggestion, error) {
	listing, err := s.find(ctx, name)
	if err != nil {
		return nil, err
	}
	found, err := TableFor(ctx, s.Search, state, rule, listing.DN)
	if err == nil {
		found.Adopted, found.Problems = s.isAdopted(listing.DN), review.OfPreview(state, rule)
	}
	return found, err
}

// suggest writes the table only if it is wanted.
func (c *company) suggest(ctx context.Context, stored *storedGroup, wanted func(Fit) bool) (*Suggestion, error) {
	fit := c.fit(ctx, stored)
	if fit.Rule == "" || !wanted(fit) {
		return &Suggestion{Fit: fit}, ctx.Err()
	}
	preview, err := c.preview(ctx, config.Group{Rule: fit.Rule, Syntax: fit.Syntax})
	if err != nil {
		fit.Rule, fit.Reason = "", fmt.Sprintf("the rule %s cannot be evaluated: %s", fit.Rule, err)
		return &Suggestion{Fit: fit}, ctx.Err()
	}
	found, err := c.suggestion(ctx, fit, stored, preview)
	if err == nil {
		found.Problems = review.OfPreview(c.state, preview)
	}
	return found, err
}

const searchesAtOnce = 4

// Rank fits a rule to every stored group. The best fits come first, and of those the largest groups.
func (s Source) Rank(ctx context.Context) ([]Fit, error) {
	return s.rank(ctx, min(runtime.GOMAXPROCS(0), searchesAtOnce))
}

// All is Rank, with the tables for those that are wanted.
func (s Source) All(ctx context.Context, wanted func(Fit) bool) ([]*Suggestion, error) {
	return s.all(ctx, min(runtime.GOMAXPROCS(0), searchesAtOnce), wanted)
}

func (s Source) rank(ctx context.Context, atOnce int) ([]Fit, error) {
	all, err := s.all(ctx, atOnce, func(Fit) bool { return false })
	fits := make([]Fit, len(all))
	for i, found := range all {
		fits[i] = found.Fit
	}
	return fits, err
}

func (s Source) all(ctx context.Context, atOnce int, wanted func(Fit) bool) ([]*Suggestion, error) {
	listings, err := s.list(ctx)
	if err != nil || len(listings) == 0 {
		return nil, err
	}
	company, err := s.study(ctx, listings...)
	if err != nil {
		return nil, err
	}
	all, done := make([]*Suggestion, len(listings)), atomic.Int64{}
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(atOnce)
	for i, listing := range listings {
		work := func() error {
			stored, err := company.read(ctx, listing.DN)
			if err != nil {
				return ignoreVanished(err)
			}
			all[i], err = company.suggest(ctx, stored, wanted)
			s.say("Fitting rules: %s of %s", terminal.Number(int(done.Add(1))), terminal.Count(len(listings), "group"))
			return err
		}
		workers.Go(func() error { return survive(work) })
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(found *Suggestion) bool { return found == nil })
	slices.SortFunc(all, func(a, b *Suggestion) int {
		return cmp.Or(b.Percent-a.Percent, b.Members-a.Members, cmp.Compare(a.DN, b.DN))
	})
	return all, nil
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
