package refresh

import (
	"context"
	"errors"
	"slices"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/grounds"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

const (
	// quickFailure is how soon a fetch must have failed to be worth trying on another server.
	quickFailure = time.Second
	// mergedNames is small because slapd tests each entry that it finds against every name in the filter.
	mergedNames = 32
)

// An errand reads a share of a fetch. All of them run at once.
type errand func(*reader, context.Context) ([]reading.Change, error)

// fetch brings subjects up to date for the cache.
func (e *epoch) fetch(subjects []backend.Subject) error {
	start, hadFailed := time.Now(), e.server.Load().Failed()
	all := [][]backend.Subject{subjects}
	err := update(e, all, (*reader).readSubjects)
	if isOutage(err) && !hadFailed && time.Since(start) < quickFailure {
		return update(e, all, (*reader).readSubjects)
	}
	return err
}

func (r *reader) readSubjects(ctx context.Context, subjects []backend.Subject) ([]reading.Change, error) {
	return readEach(ctx, r.index.errands(subjects), func(ctx context.Context, do errand) ([]reading.Change, error) { return do(r, ctx) })
}

// errands merges subjects into as few searches as tell each one's answer.
func (c *compiled) errands(subjects []backend.Subject) (errands []errand) {
	state, about := c.State(), map[grounds.Aspect][]directory.DN{}
	var logins []string
	var members []directory.DN
	for _, subject := range subjects {
		aspect := grounds.Aspect(subject.Aspect)
		switch id, known := state.MemberID(subject.DN.Key()); {
		case subject.Login != "":
			logins = append(logins, subject.Login)
		case known && aspect == grounds.OwnValues:
			members = append(members, state.MemberName(id))
		default:
			about[aspect] = append(about[aspect], subject.DN)
		}
	}
	return slices.Concat(
		errandsFor(slices.Collect(slices.Chunk(members, mergedNames)), (*reader).readMembers),
		errandsFor(slices.Collect(slices.Chunk(logins, mergedNames)), (*reader).readLogins),
		errandsFor(about[grounds.OwnValues], (*reader).readStranger),
		errandsFor(about[grounds.Target], (*reader).readTarget),
		c.checks(state, about))
}

func errandsFor[Item any](items []Item, read func(*reader, context.Context, Item) ([]reading.Change, error)) []errand {
	errands := make([]errand, len(items))
	for i, item := range items {
		errands[i] = func(r *reader, ctx context.Context) ([]reading.Change, error) { return read(r, ctx, item) }
	}
	return errands
}

// readStranger is given a name that a client has chosen. Such a name may add an
// entry, but only the upstream's own spelling may remove one: where the two
// servers read a name differently, "no such entry" would not be about that entry.
func (r *reader) readStranger(ctx context.Context, dn directory.DN) ([]reading.Change, error) {
	changes, err := r.readMember(ctx, dn)
	return slices.DeleteFunc(changes, isRemoval), unlessRefused(err)
}

func (r *reader) readTarget(ctx context.Context, dn directory.DN) ([]reading.Change, error) {
	changes, err := reading.ReadTarget(ctx, r.index.Store(), r.search, dn)
	if r.index.State().Holds(dn.Key()) {
		return changes, err
	}
	return slices.DeleteFunc(changes, isRemoval), unlessRefused(err)
}

// readMembers asks for several by name. Access rules may forbid that without a word,
// so whoever is not found is read alone.
func (r *reader) readMembers(ctx context.Context, dns []directory.DN) ([]reading.Change, error) {
	if len(dns) == 1 {
		return r.readMember(ctx, dns[0])
	}
	names := make([]directory.Filter, len(dns))
	for i, dn := range dns {
		names[i] = directory.Equal(r.index.profile.DNAttribute(), dn.String())
	}
	found, err := r.findMembers(ctx, names)
	if unlessRefused(err) != nil {
		return nil, err
	}
	return r.withMissing(ctx, found, dns)
}

func (r *reader) readLogins(ctx context.Context, logins []string) ([]reading.Change, error) {
	state, terms := r.index.State(), make([]directory.Filter, len(logins))
	var holders []directory.DN
	for i, login := range logins {
		terms[i] = directory.Equal(r.index.profile.LoginAttribute(), login)
		for _, id := range state.MemberIDsByLogin(login) {
			holders = append(holders, state.MemberName(id))
		}
	}
	found, err := r.findMembers(ctx, terms)
	switch {
	case unlessRefused(err) != nil:
		return nil, err
	case err != nil && len(logins) > 1: // one odd login must not hide the others
		return readEach(ctx, slices.Collect(slices.Chunk(logins, 1)), r.readLogins)
	}
	return r.withMissing(ctx, found, holders)
}

// findMembers reads the users and devices that pass one of the terms.
func (r *reader) findMembers(ctx context.Context, terms []directory.Filter) (found []reading.Change, err error) {
	for _, source := range r.index.members {
		more, err := r.find(ctx, source, terms)
		if err != nil {
			return nil, err
		}
		found = append(found, more...)
	}
	return found, nil
}

// find reads the entries of a source that pass one of the terms.
func (r *reader) find(ctx context.Context, source plan.Source, terms []directory.Filter) (found []reading.Change, err error) {
	query := source.Query
	query.Filter = directory.And(directory.Or(terms...), query.Filter)
	err = r.search(ctx, query, func(entry *directory.Entry) error {
		found = append(found, reading.Put(source, entry))
		return nil
	})
	return found, err
}

// withMissing adds to what a search has found the members that it should have found.
func (r *reader) withMissing(ctx context.Context, found []reading.Change, expected []directory.DN) ([]reading.Change, error) {
	state := r.index.State()
	missing := slices.DeleteFunc(slices.Clone(expected), func(dn directory.DN) bool {
		id, known := state.MemberID(dn.Key())
		isFound := func(kind plan.SourceID) bool {
			return slices.ContainsFunc(found, func(c reading.Change) bool { return c.Kind == kind && c.DN.Key() == dn.Key() })
		}
		return known && isFound(plan.Users) == state.Users().Contains(id) && isFound(plan.Devices) == state.Devices().Contains(id)
	})
	more, err := readEach(ctx, missing, r.readMember)
	return append(found, more...), err
}

// readMember asks only the sources of users and devices, which is mostly one search. Of any other entry, the doors
// must know what it is.
func (r *reader) readMember(ctx context.Context, dn directory.DN) (changes []reading.Change, err error) {
	for _, source := range r.index.sources {
		isMember := holds(changes, plan.Users) || holds(changes, plan.Devices)
		if wanted := source.Kind == plan.Users || source.Kind == plan.Devices || source.IsForDoors() && !isMember; !wanted || !source.Covers(dn.Key()) {
			continue
		}
		change, query := reading.Drop(source, dn), source.Query
		query.Base, query.Scope = dn, directory.ScopeBase
		err := r.search(ctx, query, func(entry *directory.Entry) error {
			change = reading.Put(source, entry)
			return nil
		})
		if errors.Is(err, directory.ErrNoSuchBase) {
			return []reading.Change{reading.Delete(dn)}, nil
		}
		if err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	return changes, nil
}

// unlessRefused drops a server's objection to a search for an odd name, which
// must not fail the fetch for everyone else.
func unlessRefused(err error) error {
	if errors.Is(err, backend.ErrUnavailable) || errors.Is(err, backend.ErrCredentials) || errors.Is(err, errRetired) {
		return err
	}
	return nil
}

func isRemoval(change reading.Change) bool { return change.Entry == nil }
