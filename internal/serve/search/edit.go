package search

import (
	"cmp"
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
)

// batchBytes bounds the entries that a search holds at a time.
const batchBytes = 2 << 20

// editor is the stage that lays the groups over real entries, as far as the client may see them.
// The upstream cannot be asked while it answers, so an entry that raises a question waits for flush. So does one for
// which a full page has no more room.
type editor struct {
	client  *Client
	q       *query
	fetch   *fetcher
	doorway doorway
	next    *finisher
	page    *page
	self    directory.DN // the client's account, if the search asks for its token

	held      []overlay.Real
	postponed []directory.DN // those for which there was no room, and that must be read again
	bytes     int            // of both
	unbounded bool           // the source bounds this batch itself
	scratch   []byte
}

func (ed *editor) take(e overlay.Real) error {
	if ed.q.hides(e.Name.Key()) {
		return nil
	}
	ordered := ed.q.verbatim && ed.q.special.Has(wire.OIDSort, wire.OIDScopedQuery)
	waits := ed.next.usesUpstream() || (ordered && len(ed.held) > 0) || ed.page.bytes >= batchBytes || ed.doorway.waits(e)
	if !waits && !ed.isUndecided(e) && !ed.isCutShort(e) {
		var out wire.Entry
		if ed.q.overlay.Sight.Settled(func() { out = ed.edited(e) }) {
			return ed.next.take(ed.doorway.pass(out))
		}
	}
	if ed.bytes < batchBytes || ordered || ed.unbounded || e.Name.IsRoot() {
		ed.held = append(ed.held, overlay.Real{Entry: e.Clone(), Name: e.Name})
	} else {
		ed.postponed = append(ed.postponed, ed.q.overlay.Tree.Shared(e.Name))
	}
	ed.bytes += e.Size()
	return nil
}

func (ed *editor) isUndecided(e overlay.Real) bool {
	return ed.q.filter.Rewrite.Passes(e.Name.Key()) == directory.Undefined
}

func (ed *editor) isCutShort(e overlay.Real) bool {
	return ed.q.selection.MemberOf && ed.q.profile().RangedValues && e.IsCutShort(attrMemberOf)
}

// edited returns an entry that is good until the next call.
func (ed *editor) edited(e overlay.Real) wire.Entry {
	q := ed.q
	if !q.isRootDSE() && !q.isSchema() {
		return q.overlay.Entry(e, &q.selection, &ed.scratch)
	}
	entry, err := e.Decode()
	switch server := &ed.client.Config.Load().Server; {
	case err != nil:
		return e.Entry
	case q.isRootDSE():
		offer := overlay.Offer{Control: isOffered, SASL: server.SASL, StartTLS: server.TLS.Certificate != nil, ReadOnly: server.ReadOnly}
		q.overlay.DescribeServer(entry, &q.selection, offer, ed.self)
	default:
		q.overlay.DescribeSchema(entry)
	}
	return wire.EncodeEntry(entry)
}

// flush sends the entries that are held, and returns a source for the postponed ones, or nil.
func (ed *editor) flush(ctx context.Context) (source, error) {
	held, postponed, bytes := ed.held, ed.postponed, ed.bytes
	if ed.held, ed.postponed, ed.bytes, ed.unbounded = nil, nil, 0, false; held == nil {
		return nil, nil
	}
	var passed []overlay.Real
	for _, e := range held {
		switch passes, err := ed.complete(ctx, &e); {
		case err != nil:
			return nil, err
		case passes:
			passed = append(passed, e)
		}
	}
	for len(passed) > 0 {
		sent, err := ed.sendSome(ctx, len(passed), func(i int) wire.Entry { return ed.edited(passed[i]).Clone() })
		if passed = passed[sent:]; err != nil {
			return nil, err
		}
	}
	if postponed == nil {
		return nil, nil
	}
	return &named{dns: postponed, most: max(batchBytes/(bytes/(len(held)+len(postponed))), 1)}, nil
}

// sendSome makes and sends the first of n entries: as many as fit in memory, with the questions that they raise.
func (ed *editor) sendSome(ctx context.Context, n int, entry func(i int) wire.Entry) (sent int, err error) {
	var out []wire.Entry
	err = ed.client.Settle(ctx, ed.q.overlay, func() {
		out = out[:0]
		for bytes := 0; len(out) < n && bytes < batchBytes && !ed.q.overlay.Sight.IsBusy(); bytes += out[len(out)-1].Size() {
			out = append(out, entry(len(out)))
		}
	})
	if sent = len(out); err == nil {
		out, err = ed.doorway.passAll(ctx, out)
	}
	if err == nil {
		err = ed.next.takeAll(ctx, out)
	}
	return sent, err
}

// complete reports whether an entry passes the client's filter, and reads the rest of its memberOf.
func (ed *editor) complete(ctx context.Context, e *overlay.Real) (passes bool, err error) {
	q := ed.q
	if ed.isUndecided(*e) {
		remainder, err := ed.client.remainder(ctx, q, e.Name.Key())
		if err == nil {
			passes, err = ed.fetch.passes(ctx, e.Name, remainder)
		}
		if !passes || err != nil {
			return false, err
		}
	}
	if ed.isCutShort(*e) {
		e.Entry, err = e.Completed(attrMemberOf, func(description string) (wire.Entry, error) {
			part, result, err := ed.client.Upstream.Read(ctx, string(e.DN), q.plainControls(), description)
			return part, cmp.Or(err, result.Err())
		})
	}
	return true, err
}

// remainder returns the filter that the upstream can judge on one real entry, in place of the search's.
func (c *Client) remainder(ctx context.Context, q *query, key directory.Key) (f directory.Filter, err error) {
	err = c.Settle(ctx, q.overlay, func() { f = q.overlay.Remainder(q.Filter, q.filter.Rewrite, key) })
	return f, err
}
