package refresh

import (
	"context"
	"slices"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/grounds"
	"ldapd/internal/index/groups"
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

// Expect starts what [Keeper.Confirm] or [Keeper.ConfirmLogin] will soon need, and does not wait. Anyone may
// cause a call, so it fetches only known members, each at most once in cache.ttl.
func (k *Keeper) Expect(dn directory.DN, login string) {
	e := k.current.Load()
	if e.vouched() || e.index.cfg.Cache.TTL == 0 {
		return
	}
	state := e.index.State()
	id, known := state.MemberID(dn.Key())
	if ids := state.MemberIDsByLogin(login); !known && len(ids) == 1 {
		id, known = ids[0], true
	}
	if !known || e.regulars.isKept(id, now()) {
		return
	}
	subjects := []backend.Subject{{DN: state.MemberName(id)}}
	e.eachUnvouched(state, id, func(ground backend.Subject) { subjects = append(subjects, ground) })
	e.cache.Begin(subjects)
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

func factOf(s backend.Subject) fact { return fact{s.Aspect, s.DN.Key(), s.Login} }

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
			q.considerMember(id, backend.Subject{DN: q.before.MemberName(id)})
		}
		if len(ids) == 0 {
			q.consider(backend.Subject{Login: login})
		}
	}
	return q.doubts
}

func (q *inquiry) considerMember(id uint32, subject backend.Subject) {
	at := now()
	isVisitor := q.regulars.idleFor(id, at) > q.index.cfg.Cache.TTL
	if q.regulars.note(id, at); !q.vouched() {
		q.consider(subject)
		if onLists := q.eachUnvouched(q.before, id, q.consider); onLists && isVisitor {
			q.versions.visitors.Add(1)
		}
	}
}

// eachGround visits what a member's groups rest on, apart from its own values.
func (e *epoch) eachGround(state *groups.State, id uint32, visit func(backend.Subject)) {
	e.index.grounds.Of(state, id, func(aspect grounds.Aspect, dn directory.DN) {
		if len(dn.String()) <= maxNameLength {
			visit(backend.Subject{DN: dn, Aspect: uint8(aspect)})
		}
	})
}

// eachUnvouched is eachGround, without what a listing of the stored groups has confirmed. It reports whether
// the member rests on their lists at all.
func (e *epoch) eachUnvouched(state *groups.State, id uint32, visit func(backend.Subject)) (onLists bool) {
	vouched := e.listsAreVouched()
	e.eachGround(state, id, func(ground backend.Subject) {
		if onLists = onLists || isAboutLists(ground); !vouched || !isAboutLists(ground) {
			visit(ground)
		}
	})
	return onLists
}

func isAboutLists(s backend.Subject) bool { return grounds.Aspect(s.Aspect) == grounds.Listers }

func (q *inquiry) consider(subject backend.Subject) {
	f := factOf(subject)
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
