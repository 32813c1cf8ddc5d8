package search

import (
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/membership"
	"ldapd/internal/serve/deref"
	"ldapd/internal/serve/extdn"
	"ldapd/internal/serve/matched"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
)

// finisher is the stage for the controls that change how entries look.
type finisher struct {
	match func(wire.Entry) wire.Entry // nil without matched values
	// readers work on whole batches, since they use the upstream.
	readers []func(ctx context.Context, entries []wire.Entry) error
	next    *limit
}

func (f *finisher) usesUpstream() bool { return len(f.readers) > 0 }

// take is for a finisher that does not use the upstream.
func (f *finisher) take(e wire.Entry) error {
	if f.match != nil {
		e = f.match(e)
	}
	return f.next.take(e)
}

func (f *finisher) takeAll(ctx context.Context, entries []wire.Entry) (err error) {
	for i := 0; f.match != nil && i < len(entries); i++ {
		entries[i] = f.match(entries[i])
	}
	for i := 0; err == nil && len(entries) > 0 && i < len(f.readers); i++ {
		err = f.readers[i](ctx, entries)
	}
	for i := 0; err == nil && i < len(entries); i++ {
		err = f.next.take(entries[i])
	}
	return err
}

func (c *cursor) setUpFinisher() (err error) {
	schema := c.profile().Schema
	if control, found := c.special.Find(wire.OIDMatchedValues); found {
		terms, err := wire.DecodeMatchedValues(control)
		if err != nil {
			return malformedControl("matched values")
		}
		filter := matched.New(terms, schema)
		// The overlay takes a stored value that was not sent for a hidden one, so it must get them all.
		if c.involvesAdopted() && !c.TypesOnly {
			terms = append(terms, directory.Present(attrMemberOf))
			for i := 0; i < len(membership.Lists) && (c.mayLeaveScope() || c.overlay.ReachesAdopted(c.base, c.Scope)); i++ {
				terms = append(terms, directory.Present(membership.Lists[i]))
			}
			control.Value = wire.EncodeMatchedValues(terms)
		}
		if c.Controls = c.Controls.With(control); !c.TypesOnly {
			c.finish.match = func(e wire.Entry) wire.Entry {
				whole := c.overlay.IsVirtual(string(e.DN))
				return filter.Apply(e, func(name string) bool { return whole || schema.IsOneOf(name, overlay.Edited...) })
			}
		}
	}
	if control, found := c.special.Find(wire.OIDDeref); found {
		request, err := deref.New(control, c.profile(), c.readPlain)
		if err != nil {
			return malformedControl("dereference")
		}
		if request != nil {
			c.finish.readers = append(c.finish.readers, c.dereferencer(request, control))
		}
	}
	if control, found := c.special.Find(wire.OIDExtendedDN); found {
		if c.fetch.extended, err = extdn.New(control, schema, c.readPlain, c.overlay.IsVirtual); err != nil {
			return malformedControl("extended DN")
		}
		c.Controls, c.finish.readers = c.Controls.With(control), append(c.finish.readers, c.fetch.extended.Extend)
	}
	return nil
}

// dereferencer leaves the work to the upstream where its answer shows whether it is right, since that is much faster.
// A control that is not critical stays undone during an outage, in which virtual entries are served.
func (c *cursor) dereferencer(request *deref.Request, control wire.Control) func(context.Context, []wire.Entry) error {
	tree, attach := c.overlay.Tree, request.Attach
	if c.verbatim && !c.profile().DerefSearches && !request.Mentions(func(name string) bool { return overlay.IsMemberOf(tree, name) }) {
		c.Controls, attach = c.Controls.With(control), func(ctx context.Context, entries []wire.Entry) error {
			return request.Mend(ctx, entries, func(dn string) bool {
				key, _ := tree.Resolve(dn)
				return tree.Owns(key) || tree.AdoptedGroup(key) != nil
			})
		}
	}
	return func(ctx context.Context, entries []wire.Entry) error {
		if err := attach(ctx, entries); control.Critical || !upstream.IsOutage(err) {
			return err
		}
		return nil
	}
}
