package refresh

import (
	"context"
	"errors"
	"slices"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// Reread brings in a write that has just passed through ldapd. For a rename, give
// both names. If it fails, a full pass follows.
func (k *Keeper) Reread(ctx context.Context, dns ...directory.DN) {
	changes := make([]backend.Change, len(dns))
	for i, dn := range dns {
		changes[i].DN = dn
	}
	done := make(chan struct{})
	go func() { // the write has happened, so this goes on even if its client leaves
		defer close(done)
		for e := (*epoch)(nil); e != k.current.Load(); {
			e = k.current.Load()
			_ = e.reread(changes) // the supervisor logs it
		}
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
}

// reread reads entries that are known to have changed in some way.
func (e *epoch) reread(changed []backend.Change) error {
	return update(e, slices.Collect(slices.Chunk(changed, namesPerRead(len(changed)))), (*reader).readAllChanged)
}

// namesPerRead merges reads only once there are more than can run at once.
func namesPerRead(changes int) int { return min(1+changes/(parallelReads+1), mergedNames) }

// readAllChanged asks each source once about the users who have kept their names, as in a bulk change most have. Whoever
// is not found in just the sources that hold them is read alone.
func (r *reader) readAllChanged(ctx context.Context, changed []backend.Change) (changes []reading.Change, err error) {
	found, err := r.findInPlace(ctx, changed)
	if unlessRefused(err) != nil {
		return nil, err
	}
	var rest []backend.Change
	for _, c := range changed {
		if puts := found[c.DN.Key()]; r.isUserInPlace(c) && holds(puts, plan.Users) && reading.KeepsSources(r.index.Store(), puts) {
			changes = append(changes, puts...)
		} else {
			rest = append(rest, c)
		}
	}
	if err := reading.MarkHidden(ctx, r.index.Store(), r.search, changes, true); err != nil {
		return nil, err
	}
	more, err := readEach(ctx, rest, r.readChanged)
	return append(changes, more...), err
}

func (r *reader) isUserInPlace(c backend.Change) bool {
	former, held := r.index.Locate(c.ID)
	return held && former.Equal(c.DN) && r.index.Store().Find(plan.Users, c.DN.Key()) != nil
}

// findInPlace finds nothing unless there are several such users, and every source answers.
func (r *reader) findInPlace(ctx context.Context, changed []backend.Change) (map[directory.Key][]reading.Change, error) {
	users := slices.DeleteFunc(slices.Clone(changed), func(c backend.Change) bool { return !r.isUserInPlace(c) })
	if len(users) < 2 {
		return nil, nil
	}
	found := map[directory.Key][]reading.Change{}
	for _, source := range r.index.sources {
		var names []directory.Filter
		for _, c := range users {
			if source.Covers(c.DN.Key()) {
				names = append(names, directory.Equal(r.index.profile.DNAttribute(), c.DN.String()))
			}
		}
		if names == nil {
			continue
		}
		puts, err := r.find(ctx, source, names)
		if err != nil {
			return nil, err
		}
		for _, put := range puts {
			found[put.DN.Key()] = append(found[put.DN.Key()], put)
		}
	}
	return found, nil
}

// readChanged reads an entry where it is said to be, and where the index has it.
func (r *reader) readChanged(ctx context.Context, changed backend.Change) (changes []reading.Change, err error) {
	former, held := r.index.Locate(changed.ID)
	if held && !former.Equal(changed.DN) {
		if changes, err = reading.Read(ctx, r.index.Store(), r.search, former); err != nil {
			return nil, err
		}
	}
	if changed.DN.IsRoot() {
		return changes, nil
	}
	found, err := reading.Read(ctx, r.index.Store(), r.search, changed.DN)
	if err != nil {
		return nil, err
	}
	// What has changed may be just what cannot be read.
	if err := reading.MarkHidden(ctx, r.index.Store(), r.search, found, true); err != nil {
		return nil, err
	}
	changes = append(changes, found...)
	switch {
	case holds(found, plan.Users), holds(found, plan.Devices), r.index.cfg.Users.Base.Within(changed.DN):
		return changes, nil
	case held && holds(found, plan.Units):
		// Even if it has the same name: it may have been away while an entry below it was read.
		return append(changes, reading.Move(changed.DN, changed.DN)), nil
	}
	below, err := r.readContainer(ctx, changed.DN)
	return append(changes, below...), err
}

func holds(changes []reading.Change, kind plan.SourceID) bool {
	return slices.ContainsFunc(changes, func(c reading.Change) bool { return c.Entry != nil && c.Kind == kind })
}

// readContainer deals with an entry that may have been moved with others below it.
// The upstream reports only that entry, and the index may never have held it.
func (r *reader) readContainer(ctx context.Context, dn directory.DN) (changes []reading.Change, err error) {
	idAttribute, hasChildren := r.index.profile.IDAttribute(), false
	query := directory.Query{Base: dn, Scope: directory.ScopeSubtree, Attributes: []string{idAttribute}, Few: true}
	err = r.search(ctx, query, func(entry *directory.Entry) error {
		hasChildren = hasChildren || !entry.DN.Equal(dn)
		if former, held := r.index.Locate(entry.First(idAttribute)); held && !former.Equal(entry.DN) {
			changes = append(changes, reading.Delete(former))
		}
		return nil
	})
	if err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
		return nil, err
	}
	if hasChildren {
		changes = append(changes, reading.Move(dn, dn))
	}
	return changes, nil
}
