package refresh

import (
	"context"
	"errors"
	"slices"
	"time"

	"ldapd/backend"
	"ldapd/internal/directory"
	"ldapd/internal/groups"
)

// quickFailure is how soon a fetch must have failed to be worth trying on another server.
const quickFailure = time.Second

// fetch brings subjects up to date for the cache.
func (e *epoch) fetch(subjects []backend.Subject) error {
	start, hadFailed := time.Now(), e.server.Load().Failed()
	err := update(e, subjects, (*reader).readSubject)
	if isOutage(err) && !hadFailed && time.Since(start) < quickFailure {
		return update(e, subjects, (*reader).readSubject)
	}
	return err
}

// readSubject is given names that clients have chosen. Such a name may add an
// entry, but only the upstream's own spelling may remove one: where the two
// servers read a name differently, "no such entry" would not be about that entry.
func (r *reader) readSubject(ctx context.Context, subject backend.Subject) ([]groups.Change, error) {
	state := r.index.State()
	if subject.Login != "" {
		return r.readLogin(ctx, state, subject.Login)
	}
	if id, known := state.MemberID(subject.DN.Key()); known {
		return r.readMember(ctx, state, id)
	}
	changes, err := r.readAsMember(ctx, subject.DN)
	return slices.DeleteFunc(changes, isRemoval), unlessRefused(err)
}

func (r *reader) readLogin(ctx context.Context, state *groups.State, login string) (changes []groups.Change, err error) {
	for _, source := range r.index.members {
		query := source.Query
		query.Filter = directory.And(query.Filter, directory.Equal(r.index.profile.LoginAttribute(), login))
		err := r.search(ctx, query, func(entry *directory.Entry) error {
			changes = append(changes, groups.Put(source, entry))
			return nil
		})
		if unlessRefused(err) != nil {
			return nil, err
		}
	}
	for _, id := range state.MemberIDsByLogin(login) {
		if slices.ContainsFunc(changes, func(c groups.Change) bool { return c.DN.Key() == state.MemberKey(id) }) {
			continue
		}
		former, err := r.readMember(ctx, state, id)
		if err != nil {
			return nil, err
		}
		changes = append(changes, former...)
	}
	return changes, nil
}

func (r *reader) readMember(ctx context.Context, state *groups.State, id uint32) ([]groups.Change, error) {
	dn, err := directory.ParseDN(state.MemberDN(id))
	if err != nil {
		return nil, err
	}
	return r.readAsMember(ctx, dn)
}

// readAsMember asks only the sources of users and devices, which is mostly one search.
func (r *reader) readAsMember(ctx context.Context, dn directory.DN) (changes []groups.Change, err error) {
	for _, source := range r.index.members {
		if !source.Covers(dn.Key()) {
			continue
		}
		change, query := groups.Drop(source, dn), source.Query
		query.Base, query.Scope = dn, directory.ScopeBase
		err := r.search(ctx, query, func(entry *directory.Entry) error {
			change = groups.Put(source, entry)
			return nil
		})
		if errors.Is(err, backend.ErrNoSuchBase) {
			return []groups.Change{groups.Delete(dn)}, nil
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

func isRemoval(change groups.Change) bool { return change.Entry == nil }
