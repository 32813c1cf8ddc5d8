package proxy

import (
	"context"
	"math"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// entryRead is a write's request to see its entry as it was before, or is after (RFC 4527).
type entryRead struct {
	oid    string
	search *search
}

// planReads returns the reads on which virtual groups have a bearing, and the controls to send upstream.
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
		read := &search{Search: wire.Search{Attributes: attributes, Scope: directory.ScopeOne}, session: s, tree: tree, room: math.MaxInt}
		if read.readRequest(); !read.edits.any() && !read.edits.members {
			continue
		}
		if read.tree, err = s.proxy.tree(ctx, target...); err != nil {
			return nil, nil, err
		}
		if read.reader, err = s.mayRead(ctx, read.tree); err != nil {
			return nil, nil, err
		}
		if read.wanted.Names(attrMemberOf) && tree.Profile().Schema.Attribute(attrMemberOf).Added {
			known := slices.DeleteFunc(slices.Clone(attributes), func(name string) bool { return isMemberOf(tree, name) })
			controls[i].Value = wire.EncodeReadRequest(append(known, noAttributes...))
		}
		reads = append(reads, entryRead{control.OID, read})
	}
	return reads, controls, nil
}

// amend edits the entry in the write's result, as a search would.
func (r entryRead) amend(ctx context.Context, result *wire.Result) (err error) {
	i := slices.IndexFunc(result.Controls, func(c wire.Control) bool { return c.OID == r.oid })
	if i < 0 {
		return nil
	}
	if r.oid == wire.OIDPostRead {
		if r.search.tree, err = r.search.session.proxy.tree(ctx); err != nil {
			return err
		}
	}
	entry, err := wire.DecodeReadResult(result.Controls[i])
	if err != nil {
		return err
	}
	r.search.page = wire.EntryFunc(func(e wire.Entry) error {
		result.Controls[i].Value = wire.EncodeReadResult(e)
		return nil
	})
	e := realEntry{Entry: entry}
	e.dn, _ = directory.ParseDN(string(entry.DN))
	if _, err := r.search.vet(ctx, &e); err != nil {
		return err
	}
	return r.search.emitReal(e)
}
