package refresh

import (
	"context"

	"ldapd/backend"
	"ldapd/internal/directory"
	"ldapd/internal/groups"
)

// maxNameLength is beyond any real DN or login. Longer ones are not sent on: a
// server may hang up on a large request, which would look like an outage.
const maxNameLength = 8 << 10

// Confirm returns a state in which the attributes of these users or devices are at
// most cache.ttl old. Those that no load or feed vouches for are fetched, and so
// are unknown ones, so that a new user can log in at once. While the upstream
// cannot be read it returns what [Keeper.Current] does.
func (k *Keeper) Confirm(ctx context.Context, dns ...directory.DN) (*groups.State, error) {
	return k.confirm(ctx, func(e *epoch) (doubtful []backend.Subject) {
		vouched, state := e.vouched(), e.index.State()
		for _, dn := range dns {
			if _, known := state.MemberID(dn.Key()); known && vouched || !e.index.mayBeMember(dn) {
				continue
			}
			if subject := (backend.Subject{DN: dn}); !e.cache.Fresh(subject) {
				doubtful = append(doubtful, subject)
			}
		}
		return doubtful
	})
}

// ConfirmLogin is [Keeper.Confirm] for whoever has this login, or had it.
func (k *Keeper) ConfirmLogin(ctx context.Context, login string) (*groups.State, error) {
	return k.confirm(ctx, func(e *epoch) []backend.Subject {
		if login == "" || len(login) > maxNameLength || e.vouched() && len(e.index.State().MemberIDsByLogin(login)) > 0 {
			return nil
		}
		if subject := (backend.Subject{Login: login}); !e.cache.Fresh(subject) {
			return []backend.Subject{subject}
		}
		return nil
	})
}

func (k *Keeper) confirm(ctx context.Context, doubtful func(*epoch) []backend.Subject) (*groups.State, error) {
	for {
		e := k.current.Load()
		if subjects := doubtful(e); len(subjects) > 0 {
			// A failure has been passed on to the supervisor, which logs it.
			_ = e.cache.Fetch(ctx, subjects)
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
		}
		state, err := e.state()
		if k.current.Load() == e {
			return state, err
		}
	}
}

func (e *epoch) vouched() bool { return e.vouchedAt.age() < e.index.cfg.Cache.TTL }

func (e *epoch) state() (*groups.State, error) {
	if e.readAt.age() > e.index.cfg.Sync.MaxStale {
		return e.index.State(), ErrStale
	}
	return e.index.State(), nil
}

func (c *compiled) mayBeMember(dn directory.DN) bool {
	return len(dn.String()) <= maxNameLength && (dn.Within(c.cfg.Users.Base) || c.cfg.Devices != nil && dn.Within(c.cfg.Devices.Base))
}
