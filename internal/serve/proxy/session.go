package proxy

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"unicode"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/sorting"
)

// Session is one client's state. Bind and Close must run alone; searches and other requests may run at once.
type Session struct {
	proxy    *Proxy
	client   string
	upstream *backend.Client
	// name is the name of the last successful bind, or "" while the client is anonymous.
	name string
	// confined is set while the upstream may allow nothing but a change of password.
	confined atomic.Bool
	// readsMemberOf is set once the upstream has shown that the client may read other entries' memberOf.
	readsMemberOf atomic.Bool

	reader  readerCheck
	cursors cursors[*search]
	views   cursors[*sorting.List]
	// listing is held by a paged search that must not be interrupted: slapd keeps one paging state per connection.
	listing sync.RWMutex
	// pipeline keeps several searches from together passing maxPipelined.
	pipeline sync.Mutex
}

// Bind has the upstream check a bind. Unless it succeeds, the client is anonymous.
func (s *Session) Bind(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	s.name, s.reader = "", readerCheck{}
	s.cursors.clear()
	s.views.clear()
	s.confined.Store(false)
	s.readsMemberOf.Store(false)
	s.upstream.Reset()

	if bind.Mechanism != "" {
		return s.bindSASL(ctx, bind)
	}
	dn, login := hintedMember(bind.Name)
	s.proxy.keeper.Expect(dn, login)
	result, err := s.authenticate(ctx, *bind)
	if err != nil {
		return result, err
	}
	level := slog.LevelInfo
	if bind.Name == "" {
		level = slog.LevelDebug // health checks
	}
	s.proxy.log.LogAttrs(ctx, level, "bind",
		slog.String("client", s.client), slog.String("name", bind.Name), slog.Int("result", int(result.Code)))
	if result.Code == wire.Success && namesSomeone(dn, login) {
		s.name = bind.Name
		s.confirmSelf(ctx, dn, login)
	}
	return result, nil
}

func (s *Session) authenticate(ctx context.Context, bind wire.Bind) (wire.Result, error) {
	// A server written in C may stop reading at a NUL, and take what is left for an anonymous bind that succeeds.
	switch {
	case hasProxiedAuthorization(bind.Controls):
		return refuseProxiedAuthorization, nil
	case bind.Name == "" && bind.Password == "":
	case bind.Password == "":
		return wire.Refusal(wire.UnwillingToPerform, "unauthenticated bind (DN with no password) disallowed"), nil
	case bind.Password[0] == 0 || strings.Contains(bind.Name, "\x00"):
		return wire.Result{Code: wire.InvalidCredentials}, nil
	}
	result, confined, err := identity.Bind(ctx, s.upstream, bind)
	s.confined.Store(confined)
	return result, err
}

// hintedMember guesses whom a bind name stands for.
func hintedMember(name string) (dn directory.DN, login string) {
	dn, err := directory.ParseDN(name)
	if err != nil {
		login = directory.LoginIn(name)
	}
	return dn, login
}

// namesSomeone is false for a name such as " ", which 389 reduces to none, and then accepts with any password.
func namesSomeone(dn directory.DN, login string) bool {
	return !dn.IsRoot() || strings.ContainsFunc(login, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) })
}

// confirmSelf refreshes the user who has just logged in, since some applications next read a whole group.
// A failure shows when virtual data is asked for.
func (s *Session) confirmSelf(ctx context.Context, dn directory.DN, login string) {
	if login != "" {
		_, _ = s.proxy.keeper.ConfirmLogin(ctx, login)
	} else {
		_, _ = s.proxy.keeper.Confirm(ctx, dn)
	}
}

// Do answers a compare, a write or an extended operation.
func (s *Session) Do(ctx context.Context, request wire.Message) (wire.Result, error) {
	result, err := s.do(ctx, request)
	if end, ok := errors.AsType[ended](err); ok {
		return end.Result, nil
	}
	return result, err
}

func (s *Session) do(ctx context.Context, request wire.Message) (wire.Result, error) {
	switch {
	case hasProxiedAuthorization(request.Controls):
		return refuseProxiedAuthorization, nil
	case request.Op == wire.OpCompare:
		return s.compare(ctx, request)
	case request.Op == wire.OpExtended:
		return s.extended(ctx, request)
	default:
		return s.write(ctx, request)
	}
}

// Name returns who the client is bound as, or "".
func (s *Session) Name() string { return s.name }

// Close gives up the client's paged searches and its upstream connection.
func (s *Session) Close() {
	s.cursors.clear()
	s.views.clear()
	s.upstream.Close()
}

func malformed(err error) (wire.Result, error) {
	return wire.Refusal(wire.ProtocolError, err.Error()), nil
}
