package proxy

import (
	"context"
	"log/slog"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/search"
)

var refuseNameless = wire.Refusal(wire.UnwillingToPerform,
	"the upstream accepts this SASL bind but names no DN for it, so ldapd cannot tell whose it is")

// bindSASL relays one step of a SASL bind.
func (s *Session) bindSASL(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	result, err := s.negotiate(ctx, bind)
	if err != nil || result.Code == wire.SASLBindInProgress {
		return result, err
	}
	name, verdict := s.Name(), []slog.Attr(nil)
	if s.Application != "" {
		if result, verdict, err = s.admit(ctx, bind, result); err != nil {
			return result, err
		}
	}
	line := append([]slog.Attr{
		slog.String("client", s.address), slog.String("name", name),
		slog.String("mechanism", bind.Mechanism), slog.Int("result", int(result.Code)),
	}, verdict...)
	if result.Code == wire.Success {
		dn, login := hintedMember(s.Name())
		s.confirmSelf(ctx, dn, login)
	} else if verdict == nil {
		line = append(line, slog.String("reason", result.Message))
	}
	s.log.LogAttrs(ctx, slog.LevelInfo, "bind", line...)
	return result, nil
}

// negotiate asks the upstream who the client has become: the name in a SASL bind means nothing, and the credentials
// are the mechanism's own business.
func (s *Session) negotiate(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	if search.HasProxiedAuthorization(bind.Controls) {
		s.Upstream.Close()
		return search.RefuseProxiedAuthorization, nil
	}
	result, named, err := identity.BindSASL(ctx, s.Upstream.Client, *bind)
	if err != nil || result.Code != wire.Success {
		return result, err
	}
	if result.Controls.DemandNewPassword() && !named.IsRoot() { // 389 then refuses to say more
		s.Reset(named.String())
		s.confined.Store(true)
		return result, nil
	}
	tree, err := s.Tree(ctx) // a stale state still knows the kind of server
	if tree.State == nil {
		return wire.Result{}, err
	}
	who, err := identity.Ask(ctx, s.Upstream.Client, tree.Profile(), nil)
	if err != nil || who.DN.IsRoot() {
		s.Upstream.Close()
		return refuseNameless, err
	}
	s.Reset(who.DN.String())
	return result, nil
}
