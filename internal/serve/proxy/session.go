package proxy

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/search"
)

// Session is one client's state. Bind and Close must run alone; searches and other requests may run at once.
type Session struct {
	*search.Client
	address string
	log     *slog.Logger
	// confined is set while the upstream may allow nothing but a change of password.
	confined atomic.Bool
	reader   readerCheck

	// These are for a session at a door.
	tally     *door.Tally
	end       func()
	visitor   atomic.Pointer[visitor] // nil while the client is anonymous
	watching  atomic.Pointer[time.Timer]
	dismissed atomic.Bool
}

// Bind has the upstream check a bind. Unless it succeeds, the client is anonymous.
func (s *Session) Bind(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	s.forgetIdentity()
	if bind.Mechanism != "" {
		return s.bindSASL(ctx, bind)
	}
	dn, login := hintedMember(bind.Name)
	s.Expect(dn, login)
	result, err := s.authenticate(ctx, *bind)
	if err != nil {
		return result, err
	}
	if result.Code == wire.Success && namesSomeone(dn, login) {
		s.Reset(bind.Name)
	}
	var verdict []slog.Attr
	if s.Application != "" && bind.Name+bind.Password != "" {
		if result, verdict, err = s.admit(ctx, bind, result); err != nil {
			return result, err
		}
	}
	level := slog.LevelInfo
	if bind.Name == "" {
		level = slog.LevelDebug // health checks
	}
	s.log.LogAttrs(ctx, level, "bind", append([]slog.Attr{
		slog.String("client", s.address), slog.String("name", bind.Name), slog.Int("result", int(result.Code)),
	}, verdict...)...)
	if s.Name() != "" {
		s.confirmSelf(ctx, dn, login)
	}
	return result, nil
}

// forgetIdentity makes the client anonymous, at the upstream too from its next request on.
func (s *Session) forgetIdentity() {
	s.stopWatching()
	s.Reset("")
	s.reader = readerCheck{}
	s.confined.Store(false)
	s.Upstream.Reset()
}

func (s *Session) authenticate(ctx context.Context, bind wire.Bind) (wire.Result, error) {
	// A server written in C may stop reading at a NUL, and take what is left for an anonymous bind that succeeds.
	switch {
	case search.HasProxiedAuthorization(bind.Controls):
		return search.RefuseProxiedAuthorization, nil
	case bind.Name == "" && bind.Password == "":
	case bind.Password == "":
		return wire.Refusal(wire.UnwillingToPerform, "unauthenticated bind (DN with no password) disallowed"), nil
	case bind.Password[0] == 0 || strings.Contains(bind.Name, "\x00"):
		return wire.Result{Code: wire.InvalidCredentials}, nil
	}
	result, confined, err := identity.Bind(ctx, s.Upstream.Client, bind)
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
	switch {
	case s.Application != "": // the door has just done so
	case login != "":
		_, _ = s.ConfirmLogin(ctx, login)
	default:
		_, _ = s.Confirm(ctx, dn)
	}
}

// Search answers a search.
func (s *Session) Search(ctx context.Context, request *wire.Search, found wire.Sink) (wire.Result, error) {
	defer s.Upstream.Touch()
	if err := s.checkVisitor(ctx); err != nil {
		return wire.Result{}, err
	}
	return s.Client.Search(ctx, request, found)
}

// Do answers a compare, a write or an extended operation.
func (s *Session) Do(ctx context.Context, request wire.Message) (wire.Result, error) {
	defer s.Upstream.Touch()
	if err := s.checkVisitor(ctx); err != nil {
		return wire.Result{}, err
	}
	do := s.do
	if s.Application != "" && !search.HasProxiedAuthorization(request.Controls) { // which do refuses
		do = s.doAtDoor
	}
	result, err := do(ctx, request)
	if end, ok := errors.AsType[wire.Ended](err); ok {
		return end.Result, nil
	}
	return result, err
}

func (s *Session) do(ctx context.Context, request wire.Message) (wire.Result, error) {
	switch {
	case search.HasProxiedAuthorization(request.Controls):
		return search.RefuseProxiedAuthorization, nil
	case request.Op == wire.OpCompare:
		return s.compare(ctx, request)
	case request.Op == wire.OpExtended:
		return s.extended(ctx, request)
	default:
		return s.write(ctx, request)
	}
}

// Close gives up the client's paged searches and its upstream connection.
func (s *Session) Close() {
	s.stopWatching()
	s.Reset("")
	s.Upstream.Close()
}

func malformed(err error) (wire.Result, error) {
	return wire.Refusal(wire.ProtocolError, err.Error()), nil
}
