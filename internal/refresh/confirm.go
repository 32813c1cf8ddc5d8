package refresh

import (
	"context"
	"slices"

	"ldapd/backend"
	"ldapd/internal/directory"
	"ldapd/internal/groups"
	"ldapd/internal/index/grounds"
	"ldapd/internal/index/plan"
)

// maxNameLength is beyond any real DN or login. Longer ones are not sent on: a
// server may hang up on a large request, which would look like an outage.
const maxNameLength = 8 << 10

// Confirm returns a state in which all that the rules read about these users or
// devices is at most cache.ttl old. A quiet feed proves nothing, so whatever was not
// read within that time is fetched. So are unknown names, so that a new user can log
// in at once. While the upstream cannot be read it returns what [Keeper.Current] does.
func (k *Keeper) Confirm(ctx context.Context, dns ...directory.DN) (*groups.State, error) {
	return k.confirm(ctx, dns, "")
}

// ConfirmLogin is [Keeper.Confirm] for whoever has this login, or had it.
func (k *Keeper) ConfirmLogin(ctx context.Context, login string) (*groups.State, error) {
	return k.confirm(ctx, nil, login)
}

// confirm fetches until nothing is in doubt: an answer may name a new manager or group.
func (k *Keeper) confirm(ctx context.Context, dns []directory.DN, login string) (*groups.State, error) {
	var q inquiry
	for {
		if e := k.current.Load(); q.epoch != e {
			q = inquiry{epoch: e}
		}
		settled := true
		if doubts := q.doubtsAbout(dns, login); len(doubts) > 0 {
			// A failure has been passed on to the supervisor, which logs it.
			err := q.cache.Fetch(ctx, doubts)
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			settled = err != nil || q.index.State() == q.before
		}
		state, err := q.state()
		if settled && k.current.Load() == q.epoch {
			return state, err
		}
	}
}

// An inquiry gathers what one question needs fetched, and asks for nothing twice.
type inquiry struct {
	*epoch
	before *groups.State
	asked  map[fact]bool
	doubts []backend.Subject
}

type fact struct {
	aspect uint8
	dn     directory.Key
	login  string
}

func (q *inquiry) doubtsAbout(dns []directory.DN, login string) []backend.Subject {
	q.before, q.doubts = q.index.State(), nil
	for _, dn := range dns {
		if id, known := q.before.MemberID(dn.Key()); known {
			q.considerMember(id, backend.Subject{DN: dn})
		} else if q.index.mayBeMember(dn) {
			q.consider(backend.Subject{DN: dn})
		}
	}
	if login != "" && len(login) <= maxNameLength {
		ids := q.before.MemberIDsByLogin(login)
		for _, id := range ids {
			q.considerMember(id, backend.Subject{Login: login})
		}
		if len(ids) == 0 {
			q.consider(backend.Subject{Login: login})
		}
	}
	return q.doubts
}

func (q *inquiry) considerMember(id uint32, subject backend.Subject) {
	age, ttl := q.sweptAt.age(), q.index.cfg.Cache.TTL
	if age < ttl-ttl/4 {
		return
	}
	consider := q.consider
	if age < ttl { // or everybody who is active would be waited for at the same moment
		consider = q.cache.Renew
	}
	consider(subject)
	q.index.grounds.Of(q.before, id, func(aspect grounds.Aspect, dn directory.DN) {
		if len(dn.String()) <= maxNameLength {
			consider(backend.Subject{DN: dn, Aspect: uint8(aspect)})
		}
	})
}

func (q *inquiry) consider(subject backend.Subject) {
	f := fact{subject.Aspect, subject.DN.Key(), subject.Login}
	if q.asked[f] || q.cache.Fresh(subject) {
		return
	}
	if q.asked == nil {
		q.asked = map[fact]bool{}
	}
	q.asked[f], q.doubts = true, append(q.doubts, subject)
}

func (e *epoch) state() (*groups.State, error) {
	if e.readAt.age() > e.index.cfg.Sync.MaxStale {
		return e.index.State(), ErrStale
	}
	return e.index.State(), nil
}

func (c *compiled) mayBeMember(dn directory.DN) bool {
	return len(dn.String()) <= maxNameLength && slices.ContainsFunc(c.members, func(s plan.Source) bool { return s.Covers(dn.Key()) })
}
