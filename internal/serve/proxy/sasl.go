package proxy

import (
	"context"
	"log/slog"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/identity"
)

var refuseNameless = wire.Refusal(wire.UnwillingToPerform,
	"the upstream accepts this SASL bind but names no DN for it, so ldapd cannot tell whose it is")

// bindSASL relays one step of a SASL bind.
func (s *Session) bindSASL(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	result, err := s.negotiate(ctx, bind)
	if err != nil || result.Code == wire.SASLBindInProgress {
		return result, err
	}
	line := []slog.Attr{
		slog.String("client", s.client), slog.String("name", s.name),
		slog.String("mechanism", bind.Mechanism), slog.Int("result", int(result.Code)),
	}
	if result.Code == wire.Success {
		dn, login := hintedMember(s.name)
		s.confirmSelf(ctx, dn, login)
	} else {
		line = append(line, slog.String("reason", result.Message))
	}
	s.proxy.log.LogAttrs(ctx, slog.LevelInfo, "bind", line...)
	return result, nil
}

// negotiate asks the upstream who the client has become: the name in a SASL bind means nothing, and the credentials
// are the mechanism's own business.
func (s *Session) negotiate(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	if hasProxiedAuthorization(bind.Controls) {
		s.upstream.Close()
		return refuseProxiedAuthorization, nil
	}
	result, err := s.upstream.Bind(ctx, bind)
	if err != nil || result.Code != wire.Success {
		return result, err
	}
	tree, err := s.proxy.tree(ctx) // a stale state still knows the kind of server
	if tree.State == nil {
		return wire.Result{}, err
	}
	who, err := identity.Ask(ctx, s.upstream, tree.Profile(), nil)
	if err != nil || who.DN.IsRoot() {
		s.upstream.Close()
		return refuseNameless, err
	}
	s.name = who.DN.String()
	return result, nil
}
