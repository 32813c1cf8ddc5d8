package proxy

import (
	"context"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

var (
	refuseReadOnly = wire.Refusal(wire.UnwillingToPerform, "this server is read-only (server.read_only)")
	refuseVirtual  = wire.Refusal(wire.UnwillingToPerform, "this entry is virtual: edit the group's rule in ldapd's configuration")
)

func (s *Session) write(ctx context.Context, m wire.Message) (wire.Result, error) {
	request, err := wire.DecodeWrite(m)
	if err != nil {
		return malformed(err)
	}
	return s.passWrite(ctx, m, request)
}

// namesIn returns the DN of a write's entry and, for a rename, its new DN.
func (s *Session) namesIn(ctx context.Context, tree virtual.Tree, op wire.Op, request wire.Write) (_ []string, err error) {
	if request.DN, err = s.Spell(ctx, tree, request.DN); err != nil || op != wire.OpRename {
		return []string{request.DN}, err
	}
	if request.NewSuperior != nil {
		*request.NewSuperior, err = s.Spell(ctx, tree, *request.NewSuperior)
	}
	return []string{request.DN, newName(request)}, err
}

func newName(rename wire.Write) string {
	old, _ := directory.ParseDN(rename.DN)
	parent := old.Parent().String()
	if rename.NewSuperior != nil {
		parent = *rename.NewSuperior
	}
	return strings.TrimSuffix(rename.NewRDN+","+parent, ",")
}

// passWrite relays a write, with all its controls, unless it would touch a virtual entry.
func (s *Session) passWrite(ctx context.Context, m wire.Message, request wire.Write) (wire.Result, error) {
	if s.Config.Load().Server.ReadOnly {
		return refuseReadOnly, nil
	}
	tree, err := s.Tree(ctx) // a stale state still knows where the virtual entries are
	if tree.State == nil {
		return wire.Result{}, err
	}
	names, err := s.namesIn(ctx, tree, m.Op, request)
	if err != nil {
		return wire.Result{}, err
	}
	var written []directory.DN
	for _, name := range names {
		if key, ok := tree.Resolve(name); ok && tree.Owns(key) {
			return s.refuseVirtualWrite(ctx, tree, m, key)
		}
		if dn, err := directory.ParseDN(name); err == nil && !dn.IsRoot() {
			written = append(written, tree.Respell(dn))
		}
	}
	if m.Body, err = s.vetMemberWrite(ctx, tree, m, names[0]); err != nil {
		return wire.Result{}, err
	}
	if m.Controls, err = s.SettleAssertion(ctx, names[0], m.Controls); err != nil {
		return wire.Result{}, err
	}
	return s.carryOut(ctx, tree, m, written)
}

func (s *Session) carryOut(ctx context.Context, tree virtual.Tree, m wire.Message, written []directory.DN) (result wire.Result, err error) {
	var reads []entryRead
	if reads, m.Controls, err = s.planReads(ctx, tree, m.Controls, written); err != nil {
		return result, err
	}
	result, err = s.Upstream.Exchange(ctx, m, nil)
	if err == nil && result.Code == wire.Success && len(written) > 0 {
		// A client that reads next must find the groups that its own write has brought about.
		s.Reread(ctx, written...)
	}
	for i := 0; err == nil && i < len(reads); i++ {
		err = s.amend(ctx, reads[i], &result)
	}
	return result, err
}

// refuseVirtualWrite says that an entry is virtual only to a client that may read it, or could have made the write.
// Any other gets the upstream's refusal, as it does for a name that is not in use.
func (s *Session) refuseVirtualWrite(ctx context.Context, tree virtual.Tree, m wire.Message, key directory.Key) (wire.Result, error) {
	access, err := s.Access(ctx, tree)
	o, shown := s.Overlay(tree, access), false
	if err == nil {
		err = s.Settle(ctx, o, func() { shown = o.Nearest(key) != nil })
	}
	if shown || err != nil {
		return refuseVirtual, err
	}
	trial := m
	trial.Controls = m.Controls.Without(wire.OIDNoOp).With(wire.Control{OID: wire.OIDNoOp, Critical: true})
	result, err := s.Upstream.Exchange(ctx, trial, nil)
	switch {
	case err != nil:
		return result, err
	case result.Code == wire.NoOperation:
		return refuseVirtual, nil
	case result.Code != wire.UnavailableCriticalExtension:
		return result, nil
	case tree.InVirtualBase(key) && s.Name() != "": // every name there gets this answer
		return refuseVirtual, nil
	}
	// This upstream cannot judge a write without making it. What it may create there stays hidden, and grants nothing.
	return s.Upstream.Exchange(ctx, m, nil)
}

// extended passes on only what is known to leave the connection's identity and message IDs alone.
func (s *Session) extended(ctx context.Context, m wire.Message) (wire.Result, error) {
	request, err := wire.DecodeExtended(m)
	switch {
	case err != nil:
		return malformed(err)
	case request.Name == wire.OIDWhoAmI:
		return s.Upstream.Exchange(ctx, m, nil)
	case request.Name == wire.OIDPasswordModify:
		return s.passWrite(ctx, m, wire.Write{DN: request.PasswordOwner()})
	}
	return wire.Refusal(wire.ProtocolError, "unsupported extended operation"), nil
}
