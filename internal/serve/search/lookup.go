package search

import (
	"cmp"
	"context"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/serve/overlay"
)

// lookUp answers a search about few entries: it fetches all that might match, has their groups confirmed, and only
// then judges the terms on memberOf. If there turn out to be many, it makes way for the other plan.
type lookUp struct{}

func (lookUp) read(ctx context.Context, c *cursor) ([]source, error) {
	request := c.request(c.widest())
	request.SizeLimit = fewSubjects
	c.client.expectMember(&c.query, request.Filter)
	var candidates []overlay.Real
	var dns []directory.DN
	result, err := c.client.Upstream.Search(ctx, request, c.fetch.to(func(e overlay.Real) error {
		candidates, dns = append(candidates, overlay.Real{Entry: e.Clone(), Name: e.Name}), append(dns, e.Name)
		return nil
	}))
	if err != nil {
		return nil, err
	}
	if result.IsOverLimit() {
		clear(c.fetch.arrived)
		return c.planMany(c.limit.most), nil
	}
	tree, err := c.client.Tree(ctx, dns...)
	if err != nil {
		return nil, err
	}
	c.edit.doorway.look(ctx)
	c.edit.doorway.explain(ctx, dns)
	if tree != c.overlay.Tree {
		if c.overlay = c.client.Over(tree, c.overlay); c.filter.Mixed != nil {
			if err := c.client.Settle(ctx, c.overlay, func() { c.filter.Mixed = c.overlay.Split(c.filter.Real) }); err != nil {
				return nil, err
			}
			if c.filter.Mixed == nil { // its groups have just gone
				return c.planMany(c.limit.most), nil
			}
		}
	}
	c.result = result
	for i := 0; err == nil && i < len(candidates); i++ {
		err = takeIfPasses(ctx, c, candidates[i])
	}
	return nil, cmp.Or(err, result.Err())
}

func takeIfPasses(ctx context.Context, c *cursor, e overlay.Real) error {
	if c.filter.Mixed != nil {
		switch remainder, widest := c.filter.Mixed.For(c.overlay.Tree.MemberID(e.Name.Key())); {
		case remainder.IsFalse():
			return nil
		case !widest && remainder.String() != c.filter.Mixed.Widest().String():
			if passes, err := c.fetch.passes(ctx, e.Name, remainder); !passes || err != nil {
				return err
			}
		}
	}
	return c.edit.take(e)
}

// expectMember has the user confirmed while the search runs, if its base or a login in its filter tells who that is.
func (g *Groups) expectMember(q *query, f directory.Filter) {
	if id, known := q.overlay.Tree.MemberID(q.base); known {
		g.Expect(q.overlay.Tree.MemberName(id), "")
		return
	}
	for term := range f.Terms() {
		if term.Op == directory.OpEqual && strings.EqualFold(term.Attribute, q.profile().LoginAttribute()) {
			g.Expect(directory.DN{}, term.Value)
			return
		}
	}
}
