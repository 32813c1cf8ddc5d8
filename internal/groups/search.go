package groups

import (
	"context"
	"errors"
	"fmt"

	"ldapd/internal/directory"
)

// ErrNoSuchBase is how a Searcher says that the base of a query does not exist.
var ErrNoSuchBase = errors.New("no such entry")

// Searcher answers a query, calling visit for each entry, with ranged values joined.
// It returns nil only if the result was complete.
type Searcher func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error

// Fill makes one complete load and publishes it. After an error the Index is as it was.
// Changes may be applied meanwhile, and win over what the load has read.
func (x *Index) Fill(ctx context.Context, search Searcher) error {
	x.filling.Lock()
	defer x.filling.Unlock()
	l := x.beginLoad()
	defer l.end()
	for _, source := range x.Sources() {
		if err := l.read(ctx, search, source, source.Query); err != nil {
			return err
		}
	}
	referenced := x.plan.sources[Referenced]
	for wanted := l.wanted(); len(wanted) > 0; wanted = l.wanted() {
		for _, dn := range wanted {
			if err := l.read(ctx, search, referenced.Source, referenced.at(dn)); err != nil {
				return err
			}
		}
	}
	if l.seen[Users].IsEmpty() && len(l.fresh[Users]) == 0 {
		users := x.plan.sources[Users].Query
		return fmt.Errorf("%w under %q with the filter %s", ErrNoUsers, users.Base, users.Filter)
	}
	l.commit()
	return nil
}

func (l *load) read(ctx context.Context, search Searcher, source Source, query directory.Query) error {
	err := search(ctx, query, func(entry *directory.Entry) error {
		l.add(source, entry)
		return nil
	})
	if err == nil || (errors.Is(err, ErrNoSuchBase) && source.Optional) {
		return nil
	}
	return fmt.Errorf("reading %s at %q: %w", source.Name, query.Base, err)
}

// Read asks every source that covers a DN about it, and returns the answers as changes.
func (x *Index) Read(ctx context.Context, search Searcher, dn directory.DN) ([]Change, error) {
	s := x.current()
	var changes []Change
	for _, source := range x.plan.sources {
		if source == nil || !source.Covers(dn.Key()) || (source.ID == Referenced && s.find(Referenced, dn.Key()) == nil) {
			continue
		}
		change, err := source.readOne(ctx, search, dn)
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
func (s *source) readOne(ctx context.Context, search Searcher, dn directory.DN) (Change, error) {
	change := Drop(s.Source, dn)
	err := search(ctx, s.at(dn), func(entry *directory.Entry) error {
		change = Put(s.Source, entry)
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

// within returns the part of the source's query that lies at or below a DN, if any does.
func (s *source) within(root directory.DN) (query directory.Query, overlaps bool) {
	switch query = s.Query; {
	case s.schema.Within(query.Base.Key(), root.Key()):
		return query, true
	case query.Scope == directory.ScopeSubtree:
		query.Base = root
		return query, s.Covers(root.Key())
	}
	return s.at(root), s.Covers(root.Key())
}
