package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

// entryRead is a write's request to see its entry as it was before, or is after (RFC 4527).
type entryRead struct {
	oid       string
	overlay   overlay.Overlay // from before the write
	selection overlay.Selection
}

// planReads returns the reads on which dynamic groups have a bearing, and the controls to send upstream.
func (s *Session) planReads(ctx context.Context, tree virtual.Tree, controls wire.Controls, target []directory.DN) ([]entryRead, wire.Controls, error) {
	var reads []entryRead
	controls = slices.Clone(controls)
	for i, control := range controls {
		if control.OID != wire.OIDPreRead && control.OID != wire.OIDPostRead {
			continue
		}
		attributes, err := wire.DecodeReadRequest(control)
		if err != nil { // for the upstream to refuse
			continue
		}
		selection := s.Overlay(tree, overlay.Denied).Select(&wire.Search{Attributes: attributes}, "")
		if !selection.EditsAny() && !selection.Members {
			continue
		}
		if tree, err = s.Tree(ctx, target...); err != nil {
			return nil, nil, err
		}
		access, err := s.Access(ctx, tree)
		if err != nil {
			return nil, nil, err
		}
		if selection.Names(attrMemberOf) && tree.Profile().Schema.Attribute(attrMemberOf).Added {
			known := slices.DeleteFunc(slices.Clone(attributes), func(name string) bool { return overlay.IsMemberOf(tree, name) })
			controls[i].Value = wire.EncodeReadRequest(append(known, upstream.NoAttributes...))
		}
		r := entryRead{control.OID, s.Overlay(tree, access), selection}
		if reads = append(reads, r); r.oid == wire.OIDPreRead && len(target) > 0 {
			if err := s.rehearse(ctx, r, target[0]); err != nil {
				return nil, nil, err
			}
		}
	}
	return reads, controls, nil
}

// rehearse has a pre-read's questions answered while the entry is still there to ask about.
func (s *Session) rehearse(ctx context.Context, r entryRead, dn directory.DN) error {
	entry, _, err := s.Upstream.Read(ctx, dn.String(), nil, r.selection.Upstream...)
	if err != nil || entry.DN == nil {
		return err
	}
	return s.Settle(ctx, r.overlay, func() { r.overlay.Entry(overlay.NewReal(entry), &r.selection, new([]byte)) })
}

// amend edits the entry in a write's result, as a search would.
func (s *Session) amend(ctx context.Context, r entryRead, result *wire.Result) error {
	i := slices.IndexFunc(result.Controls, func(c wire.Control) bool { return c.OID == r.oid })
	if i < 0 {
		return nil
	}
	if r.oid == wire.OIDPostRead {
		tree, err := s.Tree(ctx)
		if err != nil {
			return err
		}
		r.overlay = s.Over(tree, r.overlay)
	}
	entry, err := wire.DecodeReadResult(result.Controls[i])
	if err != nil {
		return err
	}
	return s.Settle(ctx, r.overlay, func() {
		result.Controls[i].Value = wire.EncodeReadResult(r.overlay.Entry(overlay.NewReal(entry), &r.selection, new([]byte)))
	})
}
