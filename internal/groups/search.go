package groups

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"ldapd/internal/directory"
)

// ErrNoSuchBase is how a Searcher says that the base of a query does not exist.
var ErrNoSuchBase = errors.New("no such entry")

// Searcher answers a query, calling visit for each entry, with ranged values joined.
// It returns nil only if the result was complete.
type Searcher func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error

// Read asks every source that covers a DN about it, and returns the answers as changes.
func Read(ctx context.Context, s *store, search Searcher, dn directory.DN) ([]Change, error) {
	var changes []Change
	for _, source := range s.plan.sources {
		if source == nil || !source.Covers(dn.Key()) || (source.ID == Referenced && s.find(Referenced, dn.Key()) == nil) {
			continue
		}
		change, err := readOne(ctx, source, search, dn)
		if err != nil {
			return nil, err
		}
		if change.kind == deleted {
			return []Change{change}, nil
		}
		changes = append(changes, change)
	}
	return changes, nil
}

// readOne returns a Put, a Drop if the filter does not pass, or a Delete if there is no such entry.
func readOne(ctx context.Context, s *Source, search Searcher, dn directory.DN) (Change, error) {
	change := Drop(*s, dn)
	err := search(ctx, s.at(dn), func(entry *directory.Entry) error {
		change = Put(*s, entry)
		return nil
	})
	switch {
	case errors.Is(err, ErrNoSuchBase):
		return Delete(dn), nil
	case err != nil:
		return Change{}, fmt.Errorf("reading %q: %w", dn, err)
	}
	return change, nil
}

// ReadTarget is Read for a DN that a reference names, and that no source need cover.
func ReadTarget(ctx context.Context, s *store, search Searcher, dn directory.DN) ([]Change, error) {
	changes, err := Read(ctx, s, search, dn)
	settled := func(c Change) bool {
		return c.kind == deleted || c.Source.ID == Referenced || c.Entry != nil && slices.Contains(referable, c.Source.ID)
	}
	if err != nil || slices.ContainsFunc(changes, settled) {
		return changes, err
	}
	change, err := readOne(ctx, s.plan.sources[Referenced], search, dn)
	return append(changes, change), err
}
