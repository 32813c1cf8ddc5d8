package proxy

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
)

// This file keeps outsiders out of the compares and writes at a door.

// refuseAnonymous is the same for every name, which the upstream's answer and refuseUnseen's would not be.
var refuseAnonymous = wire.Refusal(wire.StrongerAuthRequired, "modifications require authentication")

func (s *Session) doAtDoor(ctx context.Context, m wire.Message) (wire.Result, error) {
	name, err := wire.Target(m)
	isWrite := m.Op != wire.OpCompare && m.Op != wire.OpExtended
	switch {
	case err != nil:
		return malformed(err)
	case isWrite && s.Config.Load().Server.ReadOnly:
		return refuseReadOnly, nil
	case isWrite && s.Name() == "":
		return refuseAnonymous, nil
	}
	sent, hidden, err := s.disguiseTarget(ctx, name)
	if err != nil {
		return wire.Result{}, err
	}
	if hidden && m.Op == wire.OpAdd && !isBelowHidden(name, sent) {
		if !s.mayBeFree(ctx, name) {
			return s.refuseUnseen(m, name, "an entry that is hidden has the name"), nil
		}
		sent, hidden = name, false
	}
	if m = wire.Retarget(m, sent); !hidden {
		if m, err = s.screen(ctx, m, sent); err != nil {
			return wire.Result{}, err
		}
	}
	result, err := s.do(ctx, m)
	if end, ok := errors.AsType[wire.Ended](err); ok {
		result, err = end.Result, nil
	}
	if err == nil {
		err = s.siftReads(ctx, &result)
	}
	return door.Restore(result, sent, name), err
}

// disguiseTarget goes by the upstream's own spelling of a name that the index does not know. Unlike a search, a write
// returns no entry by which a mistake could still be caught.
func (s *Session) disguiseTarget(ctx context.Context, name string) (sent string, hidden bool, err error) {
	if sent, hidden, err = s.Disguise(ctx, name); hidden || err != nil || name == "" {
		return sent, hidden, err
	}
	tree, err := s.Tree(ctx)
	switch key, known := tree.Resolve(sent); {
	case err != nil:
		return "", false, err
	case !known: // an alias for nothing that the client can read
		return door.NoAlias, true, nil
	case tree.Owns(key) || tree.Holds(key):
		return sent, false, nil
	}
	spelt, _, err := s.Upstream.Find(ctx, sent, upstream.AnyEntry, nil)
	if err != nil || spelt == "" {
		return sent, false, err
	}
	if standIn, hidden, err := s.Disguise(ctx, spelt); hidden || err != nil {
		return standIn, hidden, err
	}
	return sent, false, nil
}

// isBelowHidden reports whether a stand-in has kept the first part of a name, so that it is the parent that is missing.
func isBelowHidden(name, standIn string) bool {
	a, _ := directory.ParseDN(name)
	b, _ := directory.ParseDN(standIn)
	return a.Key().FirstValue() == b.Key().FirstValue()
}

// mayBeFree reports whether a name is hidden only because no entry is known to have it, so that a write may take it.
func (s *Session) mayBeFree(ctx context.Context, name string) bool {
	dn, _ := directory.ParseDN(name)
	d, err := s.Door(ctx)
	return err == nil && d.IsUnknown(dn.Key()) && !d.IsKnownHidden(dn.Key().Parent())
}

// refuseUnseen answers a write that would reach an outsider as one that the client has no right to make.
func (s *Session) refuseUnseen(m wire.Message, name, reason string) wire.Result {
	s.log.Info("write refused", "client", s.address, "operation", m.Op.String(), "entry", name, "reason", reason)
	return wire.Result{Code: wire.InsufficientAccessRights}
}

// screen returns the request to send about an entry that is not hidden.
func (s *Session) screen(ctx context.Context, m wire.Message, name string) (_ wire.Message, err error) {
	if m.Controls, err = s.ScreenAssertion(ctx, name, m.Controls); err != nil {
		return m, err
	}
	switch m.Op {
	case wire.OpCompare:
		m.Body, err = s.screenCompare(ctx, m)
	case wire.OpAdd, wire.OpModify:
		m.Body, err = s.screenChanges(ctx, m)
	case wire.OpDelete, wire.OpRename:
		err = s.screenMove(ctx, m)
	}
	return m, err
}

func (s *Session) screenCompare(ctx context.Context, m wire.Message) ([]byte, error) {
	request, err := wire.DecodeCompare(m)
	if err != nil {
		return nil, wire.Refusal(wire.ProtocolError, err.Error()).Err()
	}
	d, err := s.Door(ctx)
	if err != nil {
		return nil, err
	}
	for _, list := range d.ListsTested(directory.Equal(request.Attribute, request.Value)) {
		term, err := s.Screen(ctx, wire.Search{Filter: directory.Equal(list, request.Value)})
		if request.Value = term.Value; err != nil {
			return nil, err
		}
	}
	return request.Message().Body, nil
}

// screenChanges lets no outsider be added to a list, or removed from it.
func (s *Session) screenChanges(ctx context.Context, m wire.Message) ([]byte, error) {
	request, err := wire.DecodeChanges(m)
	if err != nil {
		return nil, wire.Refusal(wire.ProtocolError, err.Error()).Err()
	}
	d, err := s.Door(ctx)
	if err != nil || !slices.ContainsFunc(request.Changes, func(c wire.Change) bool { return d.ListNamed(c.Attribute) != "" }) {
		return m.Body, err
	}
	var named []directory.DN
	stored := map[string][]string{}
	for _, c := range request.Changes {
		list := d.ListNamed(c.Attribute)
		if list == "" {
			continue
		}
		if err := s.spellMembers(ctx, list, c.Values); err != nil {
			return nil, err
		}
		if c.Kind == wire.ReplaceValues || (c.Kind == wire.DeleteValues && len(c.Values) == 0) {
			if stored[c.Attribute], err = s.storedValues(ctx, request.DN, c.Attribute); err != nil {
				return nil, err
			}
		}
		named = append(named, d.Named(list, c.Values, stored[c.Attribute])...)
	}
	if d, err = s.Door(ctx, named...); err != nil {
		return nil, err
	}
	changes, allowed := d.Changes(request.Changes, func(description string) []string { return stored[description] })
	switch request.Changes = changes; {
	case !allowed:
		return nil, s.refuseUnseen(m, request.DN, "it would add a member who is not admitted").Err()
	case m.Op == wire.OpAdd:
		return m.Body, nil
	}
	return request.Message().Body, nil
}

// spellMembers puts DNs in the place of aliases. One that the client cannot read may be an outsider's.
func (s *Session) spellMembers(ctx context.Context, list string, values []string) error {
	tree, err := s.Tree(ctx)
	for i := 0; err == nil && i < len(values); i++ {
		if values[i], err = s.SpellValue(ctx, s.Overlay(tree, overlay.Denied), list, values[i]); overlay.IsAlias(tree, values[i]) {
			return cmp.Or(err, wire.Result{Code: wire.NoSuchObject}.Err())
		}
	}
	return err
}

// storedValues reads a list as the upstream has it. It finds none in an entry that is missing, of which the write will tell.
func (s *Session) storedValues(ctx context.Context, name, attribute string) ([]string, error) {
	read := func(description string) (wire.Entry, error) {
		part, result, err := s.Upstream.Read(ctx, name, nil, description)
		if result.Code == wire.NoSuchObject {
			return part, err
		}
		return part, cmp.Or(err, result.Err())
	}
	e, err := read(attribute)
	if err == nil && e.IsCutShort(attribute) {
		e, err = e.Completed(attribute, read)
	}
	var values []string
	for a := range e.All() {
		if directory.SameOptions(string(a.Name), attribute) {
			values = append(values, a.Values()...)
		}
	}
	return values, err
}

// screenMove ends a delete or a rename that would take outsiders along, or land on one.
func (s *Session) screenMove(ctx context.Context, m wire.Message) error {
	request, err := wire.DecodeWrite(m)
	if err != nil {
		return wire.Refusal(wire.ProtocolError, err.Error()).Err()
	}
	tree, err := s.Tree(ctx)
	if err != nil {
		return err
	}
	if key, _ := tree.Resolve(request.DN); s.DoorOf(tree, s.Application).HidesBelow(key) {
		return s.refuseUnseen(m, request.DN, "users who are not admitted stand below the entry").Err()
	}
	names, err := s.namesIn(ctx, tree, m.Op, request)
	if err != nil || m.Op != wire.OpRename {
		return err
	}
	_, hidden, err := s.Disguise(ctx, names[1])
	if hidden && !s.mayBeFree(ctx, names[1]) {
		return s.refuseUnseen(m, request.DN, "the new name is that of an entry that is hidden, or below one").Err()
	}
	return err
}

// siftReads takes outsiders out of the entries that come with a write's result.
func (s *Session) siftReads(ctx context.Context, result *wire.Result) error {
	result.Controls = slices.Clone(result.Controls)
	for i, control := range result.Controls {
		if control.OID != wire.OIDPreRead && control.OID != wire.OIDPostRead {
			continue
		}
		entry, err := wire.DecodeReadResult(control)
		if err != nil {
			return err
		}
		d, err := s.Door(ctx)
		if err == nil {
			d, err = s.Door(ctx, d.StrangersIn(entry)...)
		}
		if err != nil {
			return err
		}
		result.Controls[i].Value = wire.EncodeReadResult(d.Sift(entry, door.Whole))
	}
	return nil
}
