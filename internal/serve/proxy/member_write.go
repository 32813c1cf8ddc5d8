package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

var refuseMembers = wire.Refusal(wire.UnwillingToPerform,
	`this group's members come from a rule: edit it in ldapd's configuration, or set stored_members = "keep" there`)

// vetMemberWrite returns the body to send for a write. It ends one that would change members which a rule governs.
func (s *Session) vetMemberWrite(ctx context.Context, tree virtual.Tree, m wire.Message, name string) ([]byte, error) {
	key, _ := tree.Resolve(name)
	group := tree.AdoptedGroup(key)
	if m.Op != wire.OpModify || group == nil {
		return m.Body, nil
	}
	request, err := wire.DecodeModify(m)
	if err != nil {
		return nil, wire.Refusal(wire.ProtocolError, err.Error()).Err()
	}
	if !slices.ContainsFunc(request.Changes, func(c wire.Change) bool { return overlay.ListNamed(tree, c.Attribute) != "" }) {
		return m.Body, nil
	}
	if group.Adoption.Keep {
		return s.writeToStored(ctx, m, request, group)
	}
	// A client that cannot see the entry must not learn of it.
	_, result, err := s.Upstream.Find(ctx, name, upstream.AnyEntry, nil)
	if err != nil {
		return nil, err
	}
	if result.Code == wire.Success {
		result = refuseMembers
	}
	return nil, wire.Ended{Result: result}
}

// writeToStored keeps a tool that writes back what it has read from storing the rule's members.
func (s *Session) writeToStored(ctx context.Context, m wire.Message, request wire.Modify, group *groups.Group) ([]byte, error) {
	if !slices.ContainsFunc(request.Changes, func(c wire.Change) bool { return c.Kind != wire.AddValues }) {
		return m.Body, nil
	}
	s.Reread(ctx, group.DN) // or a value that was stored a moment ago could be lost
	tree, err := s.Tree(ctx)
	if err != nil {
		return nil, err
	}
	if group = tree.AdoptedGroup(group.DN.Key()); group == nil || group.Adoption.Record == nil {
		return m.Body, nil
	}
	request.Changes = overlay.ToStored(tree, group, request.Changes)
	return request.Message().Body, nil
}
