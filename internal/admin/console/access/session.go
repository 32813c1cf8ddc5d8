package access

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/refresh"
	"ldapd/internal/serve/identity"
)

const (
	maxSessions = 1000
	maxIdle     = time.Hour
	maxLifetime = 10 * time.Hour

	signInTimeout = 30 * time.Second
	// checkTimeout is short because the status page is needed most when the upstream hangs.
	checkTimeout = 3 * time.Second
)

type session struct {
	dn      directory.DN
	opened  time.Time
	account Account // as it was at the sign-in

	mu     sync.Mutex
	used   time.Time
	who    *identity.Identity
	config *config.Config // whose admins who was judged against
	asked  time.Time
	// lost is since when the upstream has given no answer, or zero.
	lost time.Time
}

func (g *Guard) keep(s *session) (token string) {
	token = rand.Text()
	g.sessions.Add(digestOf(token), s)
	return token
}

// SignOut ends a session, if the token has one.
func (g *Guard) SignOut(token string) { g.sessions.Remove(digestOf(token)) }

// Admin returns whose session a token opens. A session that has lost its right is ended for good.
func (g *Guard) Admin(ctx context.Context, token string) (directory.DN, bool) {
	s, found := g.sessions.Get(digestOf(token))
	if !found {
		return directory.DN{}, false
	}
	// A request that is given up must not pass for an outage, in which the last answer stands.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), checkTimeout)
	defer cancel()
	if reason := g.objection(ctx, s); reason != "" {
		g.SignOut(token)
		g.Log.Info("console session ended", "dn", s.dn.String(), "reason", reason)
		return directory.DN{}, false
	}
	return s.dn, true
}

// objection says why a session cannot go on, or nothing.
func (g *Guard) objection(ctx context.Context, s *session) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	cfg, now := g.Config(), g.Now()
	if now.Sub(s.used) > maxIdle || now.Sub(s.opened) > maxLifetime {
		return "it has expired"
	}
	s.used = now
	if s.config != cfg || now.Sub(s.asked) >= cfg.Cache.TTL {
		switch account, err := g.lookUp(ctx, s, cfg); {
		case err == nil && account != s.account:
			return "the account has changed"
		case err != nil && now.Sub(s.lost) > cfg.Sync.MaxStale:
			return "the upstream cannot confirm it"
		}
	}
	if listed, _ := g.isListed(ctx, s); !listed {
		return "not among http.admins"
	}
	return ""
}

// lookUp reads the account and its stored groups. After a failure the session keeps the last answer, which a new
// list of admins is held against.
func (g *Guard) lookUp(ctx context.Context, s *session, cfg *config.Config) (Account, error) {
	state, _ := g.Keeper.Current()
	account, err := g.readAccount(ctx, state.Profile(), s.dn)
	var who *identity.Identity
	if err == nil {
		who, err = identity.Lookup(ctx, g.Search, state.Profile(), s.dn, cfg.HTTP.Admins)
	}
	switch s.config, s.asked = cfg, g.Now(); {
	case err == nil:
		s.who, s.lost = who, time.Time{}
	case s.who != nil:
		s.who, s.lost = s.who.Against(cfg.HTTP.Admins), cmp.Or(s.lost, s.asked.Add(-g.Keeper.Status().Age))
	}
	return account, err
}

// isListed lets no stale virtual group grant the right. Other admins get in, to see what is wrong.
func (g *Guard) isListed(ctx context.Context, s *session) (bool, error) {
	state, err := g.Keeper.Confirm(ctx, s.dn)
	if err != nil {
		state, err = g.Keeper.Current()
	}
	if errors.Is(err, refresh.ErrStale) && s.isInVirtualAdmins(state) {
		return false, err
	}
	return s.who.Listed(state), nil
}

func (s *session) isInVirtualAdmins(state *groups.State) bool {
	id, known := state.MemberID(s.dn.Key())
	return known && slices.ContainsFunc(s.config.HTTP.Admins, func(dn directory.DN) bool {
		group := state.Group(dn.Key())
		return group != nil && group.Members.Contains(id)
	})
}
