// Package reading decides what to read from the upstream for a store: a whole load, one entry, or what a
// reported change implies. It does no I/O but through the Searcher that it is handed.
package reading

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Searcher answers a query, calling visit for each entry, with ranged values joined.
// It returns nil only if the result was complete.
type Searcher func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error

// Read asks every source that covers a DN about it, and returns the answers as changes.
func Read(ctx context.Context, s *store.Store, search Searcher, dn directory.DN) ([]Change, error) {
	var changes []Change
	for _, source := range s.Plan.Sources {
		if source == nil || !source.Covers(dn.Key()) || (source.ID == plan.Referenced && !isReferenced(s, dn.Key(), changes)) {
			continue
		}
		change, err := readOne(ctx, source, search, dn)
		if err != nil {
			return nil, err
		}
		if change.edit == store.Deleted {
			return []Change{change}, nil
		}
		changes = append(changes, change)
	}
	return changes, nil
}

// KeepsSources reports whether the Puts of one entry name every source that holds it, so that Read would drop nothing.
func KeepsSources(s *store.Store, puts []Change) bool {
	return !slices.ContainsFunc(s.Plan.Sources, func(source *plan.Source) bool {
		return source != nil && s.Find(source.ID, puts[0].DN.Key()) != nil &&
			!slices.ContainsFunc(puts, func(c Change) bool { return c.Source == source.ID })
	})
}

// isReferenced reports whether an entry belongs among the Referenced, given what the sources before have said of it.
func isReferenced(s *store.Store, key directory.Key, changes []Change) bool {
	return s.Find(plan.Referenced, key) != nil ||
		isNamed(s, key) && !slices.ContainsFunc(changes, func(c Change) bool { return c.Entry != nil && slices.Contains(listable, c.Source) })
}

// readOne returns a Put, a Drop if the filter does not pass, or a Delete if there is no such entry.
func readOne(ctx context.Context, s *plan.Source, search Searcher, dn directory.DN) (Change, error) {
	change := Drop(*s, dn)
	err := search(ctx, s.At(dn), func(entry *directory.Entry) error {
		change = Put(*s, entry)
		return nil
	})
	switch {
	case s.ID == plan.Referenced && change.Entry == nil && (errors.Is(err, directory.ErrReferral) || err == nil && s.Profile.Guarded):
		return putName(*s, dn), nil
	case errors.Is(err, directory.ErrNoSuchBase):
		return Delete(dn), nil
	case err != nil:
		return Change{}, fmt.Errorf("reading %q: %w", dn, err)
	}
	return change, nil
}

// ReadTarget is Read for a DN that a reference names, and that no source need cover.
func ReadTarget(ctx context.Context, s *store.Store, search Searcher, dn directory.DN) ([]Change, error) {
	changes, err := Read(ctx, s, search, dn)
	settled := func(c Change) bool {
		return c.edit == store.Deleted || c.Source == plan.Referenced || c.Entry != nil && slices.Contains(plan.Referable, c.Source)
	}
	if err != nil || slices.ContainsFunc(changes, settled) {
		return changes, err
	}
	change, err := readOne(ctx, s.Plan.Sources[plan.Referenced], search, dn)
	return append(changes, change), err
}
