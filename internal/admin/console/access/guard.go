// Package access decides who may use the console. The upstream checks the password once; from
// then on a session holds no secret of the directory, and is judged again on every request.
package access

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/reading"
	"ldapd/internal/index/refresh"
	"ldapd/internal/serve/identity"
)

// ErrRefused does not say whether the name, the password or the right was wanting, so that the
// console is of no use for testing other people's passwords.
var ErrRefused = errors.New("sign-in refused")

// Options connect a Guard to the directory.
type Options struct {
	Upstream *backend.Upstream
	Keeper   *refresh.Keeper
	// Search reads as the service account.
	Search reading.Searcher
	Config func() *config.Config
	Now    func() time.Time
	Log    *slog.Logger
}

// Guard signs admins in and keeps their sessions. It is safe for concurrent use.
type Guard struct {
	Options
	byOrigin, byAccount *tiers
	sessions            *lru.Cache[digest, *session]
}

// digest stands for a token, so that neither a lookup's timing nor a memory dump gives one away.
type digest [sha256.Size]byte

func digestOf(token string) digest { return sha256.Sum256([]byte(token)) }

// New returns a Guard without sessions.
func New(options Options) *Guard {
	sessions, _ := lru.New[digest, *session](maxSessions) // fails only for a size below 1
	return &Guard{
		Options:   options,
		byOrigin:  &tiers{newThrottle(20, 10*time.Second), newThrottle(60, 5*time.Second)},
		byAccount: &tiers{newThrottle(5, time.Minute), newThrottle(30, 30*time.Second)},
		sessions:  sessions,
	}
}

// SignIn takes a login, a DN or any name that the upstream binds, and returns a new session's token.
// An error is ErrRefused, a *ThrottledError, or else a failure of the upstream.
func (g *Guard) SignIn(ctx context.Context, name, password string, from netip.Addr) (token string, err error) {
	// With an empty name or password, a bind succeeds as anonymous.
	if name == "" || password == "" || len(g.Config().HTTP.Admins) == 0 {
		return "", ErrRefused
	}
	network := networkOf(from)
	if err := g.byOrigin.charge(network, from, g.Now()); err != nil {
		return "", err
	}
	state, name := g.resolve(ctx, name)
	account := accountKey(name)
	if err := g.byAccount.charge(account, from, g.Now()); err != nil {
		return "", err
	}

	// The guess reaches the upstream even if the browser hangs up, so it has to be counted.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), signInTimeout)
	defer cancel()
	s, err := g.admit(ctx, state.Profile(), name, password)
	if !errors.Is(err, ErrRefused) {
		g.byOrigin.refund(network, from)
		g.byAccount.refund(account, from)
	}
	if err != nil {
		// A name that is no DN may be a password that was typed into the wrong field.
		dn, _ := directory.ParseDN(name)
		if !state.Holds(dn.Key()) {
			dn = directory.DN{}
		}
		g.Log.Warn("console sign-in failed", "dn", dn.String(), "client", from, "error", err)
		return "", err
	}
	g.Log.Info("console sign-in", "dn", s.dn.String(), "client", from)
	return g.keep(s), nil
}

// resolve turns a login into its DN, and leaves other names to the upstream.
func (g *Guard) resolve(ctx context.Context, name string) (*groups.State, string) {
	state, err := g.Keeper.ConfirmLogin(ctx, name)
	if err != nil {
		state, _ = g.Keeper.Current() // even a stale state will do, since the bind decides
	}
	if ids := state.MemberIDsByLogin(name); len(ids) == 1 {
		return state, state.MemberDN(ids[0])
	}
	return state, name
}

// accountKey is the same for every spelling of a name, and short whatever its length.
func accountKey(name string) string {
	if dn, err := directory.ParseDN(name); err == nil {
		name = string(dn.Key().Loose())
	}
	key := digestOf(directory.Normalize(name))
	return string(key[:])
}

func (g *Guard) admit(ctx context.Context, profile *directory.Profile, name, password string) (*session, error) {
	dn, err := g.bind(ctx, profile, name, password)
	if err != nil {
		return nil, err
	}
	s := &session{dn: dn, opened: g.Now(), used: g.Now()}
	if s.account, err = g.lookUp(ctx, s, g.Config()); err != nil {
		return nil, err
	}
	listed, err := g.isListed(ctx, s)
	if err == nil && !listed {
		err = fmt.Errorf("%w: %q is not among http.admins", ErrRefused, dn)
	}
	return s, err
}

// bind returns whom the upstream takes the name for.
func (g *Guard) bind(ctx context.Context, profile *directory.Profile, name, password string) (directory.DN, error) {
	client := g.Upstream.NewClient()
	defer client.Close()
	result, confined, err := identity.Bind(ctx, client, wire.Bind{Version: 3, Simple: true, Name: name, Password: password})
	switch {
	case err != nil:
		return directory.DN{}, err
	case result.Code == wire.Unavailable || result.Code == wire.Busy:
		return directory.DN{}, fmt.Errorf("%w: %s", backend.ErrUnavailable, result)
	case result.Code != wire.Success:
		return directory.DN{}, fmt.Errorf("%w: the upstream answered %s", ErrRefused, result)
	case confined:
		return directory.DN{}, fmt.Errorf("%w: the password must be changed first", ErrRefused)
	}
	who, err := identity.Ask(ctx, client, profile, nil)
	if err != nil {
		return directory.DN{}, err
	}
	if who.DN.IsRoot() {
		return who.DN, fmt.Errorf("%w: the upstream does not say who is bound", ErrRefused)
	}
	return who.DN, nil
}
