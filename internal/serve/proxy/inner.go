package proxy

import (
	"context"
	"errors"
	"math"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// gatherPage is how many entries an inner search takes at a time.
const gatherPage = 1000

// inner returns a search by which another does its work. It sees the same groups, and has no size limit.
func (s *search) inner(request wire.Search, found wire.Sink) *search {
	request.SizeLimit = 0
	return &search{
		Search: request, session: s.session, tree: s.tree, reader: s.reader, page: found, room: math.MaxInt,
		gathers: true, limitKnown: true, pageSize: s.pageSize,
	}
}

// plainControls are those that say which entries exist, and not how they look.
func (s *search) plainControls() wire.Controls {
	var plain wire.Controls
	for _, c := range s.Controls {
		if isNeutral(c.OID) {
			plain = append(plain, c)
		}
	}
	return plain
}

// gather runs a whole search, in pages so that no limit on a single answer cuts it short.
func (s *search) gather(ctx context.Context, request wire.Search, each wire.EntryFunc) error {
	in := s.inner(request, gatherSink{each, s.page})
	in.paged, in.room = true, gatherPage
	result, err := in.start(ctx)
	for err == nil && !in.finished() {
		in.room = gatherPage
		result, err = in.fill(ctx)
	}
	if err != nil {
		return err
	}
	return endUnlessSuccess(result)
}

// gatherSink sends references straight to the client: they have no place in an order.
type gatherSink struct {
	wire.EntryFunc
	client wire.Sink
}

func (g gatherSink) Reference(body []byte) error { return g.client.Reference(body) }

// readPlain is a wire.Reader of real and virtual entries, as the client sees them.
func (s *search) readPlain(ctx context.Context, names, attributes []string) (map[string]wire.Entry, error) {
	return s.readAll(ctx, wire.Search{Attributes: attributes, Controls: s.plainControls()}, names)
}

// readAll reads entries with the attributes and controls of a request, and returns them by the names it was given.
func (s *search) readAll(ctx context.Context, like wire.Search, names []string) (map[string]wire.Entry, error) {
	schema, arrived := s.tree.Profile().Schema, map[directory.Key]wire.Entry{}
	sink := wire.EntryFunc(func(e wire.Entry) error {
		dn, _ := directory.ParseDN(string(e.DN))
		arrived[schema.Fold(dn.Key())] = e.Clone()
		return nil
	})
	like.Controls, like.Filter, like.Aliases = like.Controls.Without(wire.OIDAssertion), directory.Constant(true), 0
	for _, b := range s.batchesOf(names) {
		like.Base, like.Scope = b.base.String(), directory.ScopeSubtree
		in := s.inner(like, sink)
		if like.Controls.Has(wire.OIDExtendedDN) {
			in.extended = s.extended
		}
		if err := in.readBatch(ctx, b); err != nil {
			return nil, err
		}
	}
	found := make(map[string]wire.Entry, len(arrived))
	for _, name := range names {
		if key, ok := s.tree.Resolve(name); ok && arrived[schema.Fold(key)].DN != nil {
			found[name] = arrived[schema.Fold(key)]
		}
	}
	return found, nil
}

// batch is entries that one search can reach: virtual ones, or real ones of one naming context.
type batch struct {
	base    directory.DN
	real    []directory.DN
	virtual []*virtual.Entry
}

func (s *search) batchesOf(names []string) []*batch {
	batches, byContext := []*batch{{}}, map[directory.Key]*batch{}
	for _, name := range names {
		dn, err := directory.ParseDN(name)
		if key, _ := s.tree.Resolve(name); err != nil || dn.IsRoot() || s.tree.Owns(key) {
			if s.reader && s.tree.Owns(key) && s.tree.Nearest(key).DN().Key() == key {
				batches[0].virtual = append(batches[0].virtual, s.tree.Nearest(key))
			}
			continue
		}
		context, _ := s.tree.Profile().ContextOf(dn)
		b := byContext[context.Key()]
		if b == nil {
			b = &batch{base: dn}
			byContext[context.Key()], batches = b, append(batches, b)
		}
		for b.real = append(b.real, dn); !dn.Within(b.base); {
			b.base = b.base.Parent()
		}
	}
	if batches[0].virtual == nil {
		return batches[1:]
	}
	return batches
}

func (s *search) readBatch(ctx context.Context, b *batch) (err error) {
	s.readRequest()
	if b.virtual != nil {
		if b.virtual, err = s.complete(ctx, b.virtual); err != nil {
			return err
		}
		return s.walk(ctx, virtualLeg(b.virtual))
	}
	if len(b.real) <= fewSubjects && s.edits.addsGroups() {
		if s.tree, err = s.session.proxy.tree(ctx, b.real...); err != nil {
			return err
		}
	}
	s.numberAdopted(ctx)
	l := &named{dns: b.real, filter: s.Filter}
	if len(b.real) > 1 {
		// The client may be allowed to read the entries, but not to search from the one above them all.
		if err := s.walk(ctx, l); !errors.As(err, new(ended)) {
			return err
		}
	}
	for _, dn := range b.real {
		// A name may lead anywhere, also to another server, and then stands for nothing.
		if err := l.readEach(ctx, s, []directory.DN{dn}); err != nil && !isAboutName(err) {
			return err
		}
	}
	return nil
}

func isAboutName(err error) bool {
	end, ok := errors.AsType[ended](err)
	return ok && (end.Code == wire.Referral || end.Code == wire.InvalidDNSyntax)
}

// walk takes a leg to its end.
func (s *search) walk(ctx context.Context, l leg) (err error) {
	for l != nil && err == nil {
		l, err = l.step(ctx, s)
	}
	return err
}
