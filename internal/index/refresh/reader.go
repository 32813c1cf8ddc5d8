package refresh

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

// parallelReads hides the round trips of a batch without burdening the upstream.
const parallelReads = 8

// reader reads single entries from one server and applies them to an index.
type reader struct {
	index     *compiled
	server    *backend.Server
	search    reading.Searcher
	loadBegan time.Time
}

// readEach gathers the changes that read finds for each item, removals first: one
// entry may have taken the name that another has left.
func readEach[Item any](ctx context.Context, items []Item, read func(context.Context, Item) ([]reading.Change, error)) ([]reading.Change, error) {
	found := make([][]reading.Change, len(items))
	readers, ctx := errgroup.WithContext(ctx)
	readers.SetLimit(parallelReads)
	for i, item := range items {
		readItem := func() (err error) {
			if err = ctx.Err(); err == nil {
				found[i], err = read(ctx, item)
			}
			return err
		}
		readers.Go(func() error { return contained(readItem) })
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	changes := slices.Concat(found...)
	if slices.ContainsFunc(changes, isRemoval) {
		puts := slices.DeleteFunc(slices.Clone(changes), isRemoval)
		changes = append(slices.DeleteFunc(changes, func(c reading.Change) bool { return !isRemoval(c) }), puts...)
	}
	return changes, nil
}

// update reads something for each item and applies what it finds.
func update[Item any](e *epoch, items []Item, read func(*reader, context.Context, Item) ([]reading.Change, error)) error {
	if len(items) == 0 {
		return nil
	}
	return e.write(func(ctx context.Context, r *reader) error {
		changes, err := readEach(ctx, items, func(ctx context.Context, item Item) ([]reading.Change, error) { return read(r, ctx, item) })
		if err != nil {
			return err
		}
		applied, arrivals, err := r.apply(ctx, changes)
		for _, change := range applied {
			if !isRemoval(change) {
				e.feed.Learnt(change.Entry)
			}
		}
		e.awaitRefint(applied, arrivals)
		return err
	})
}

// apply makes the changes, and all that they imply, in one step.
func (r *reader) apply(ctx context.Context, changes []reading.Change) (all []reading.Change, arrivals []directory.DN, err error) {
	if err := reading.MarkHidden(ctx, r.index.Store(), r.search, changes, false); err != nil {
		return nil, nil, err
	}
	if r.index.Knows(changes) {
		return changes, nil, nil
	}
	if all, err = reading.Complete(ctx, r.index.Store(), r.search, changes); err != nil {
		return nil, nil, err
	}
	if arrivals, err = r.arrivals(ctx, changes, all); err != nil {
		return nil, nil, err
	}
	welcoming, err := r.readNaming(ctx, arrivals)
	if more := slices.Concat(r.unreportedMoves(all), changes, welcoming); err == nil && len(more) > len(changes) {
		all, err = reading.Complete(ctx, r.index.Store(), r.search, more)
	}
	if err == nil {
		err = reading.MarkHidden(ctx, r.index.Store(), r.search, all, false)
	}
	if err == nil && (len(all) > len(changes) || len(vanished(changes)) > 0) {
		err = r.checkUsersAreVisible(ctx)
	}
	if err != nil {
		return nil, nil, err
	}
	r.index.Apply(all...)
	return all, arrivals, nil
}

// unreportedMoves returns those of entries that turn up at a new place, say through a reference.
func (r *reader) unreportedMoves(changes []reading.Change) (moves []reading.Change) {
	gone := vanished(changes)
	for _, change := range changes {
		if isRemoval(change) {
			continue
		}
		former, held := r.index.Locate(change.Entry.First(r.index.profile.IDAttribute()))
		if held && !former.Equal(change.DN) && !withinAny(former.Key(), gone) {
			moves = append(moves, reading.Move(former, change.DN))
		}
	}
	return moves
}

func withinAny(key directory.Key, roots map[directory.Key]bool) bool {
	for key != "" && !roots[key] {
		key = key.Parent()
	}
	return key != ""
}

// vanished returns the DNs that the changes remove and do not put back.
func vanished(changes []reading.Change) map[directory.Key]bool {
	keys := map[directory.Key]bool{}
	for _, change := range changes {
		if isRemoval(change) {
			keys[change.DN.Key()] = true
		} else {
			delete(keys, change.DN.Key())
		}
	}
	return keys
}

// checkUsersAreVisible tells a user who was deleted from a service account that
// has lost its rights, to which everybody looks deleted.
func (r *reader) checkUsersAreVisible(ctx context.Context) error {
	found, err := r.server.Finds(ctx, usersOf(r.index.cfg))
	if err == nil && !found {
		return fmt.Errorf("%s: %w under %q", r.server.URL(), reading.ErrNoUsers, r.index.cfg.Users.Base)
	}
	return err
}
