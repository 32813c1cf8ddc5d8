package search

import (
	"context"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/trait"
	"ldapd/internal/serve/upstream"
)

// narrowing is a scan that leaves out those who lack the members' trait. The members that it misses are then asked for
// by name, so a trait that misleads costs only time.
type narrowing struct {
	scan      *scan
	members   *roaring.Bitmap // within the search's reach
	trait     *trait.Trait
	otherwise source
}

func (n narrowing) read(ctx context.Context, c *cursor) ([]source, error) {
	narrow := directory.And(n.trait.Filter(), n.scan.filter)
	if most, err := c.mostPass(ctx, n.members, narrow); !most || err != nil {
		return []source{n.otherwise}, err
	}
	n.scan.narrow, n.scan.missing, n.scan.others = narrow, n.members.Clone(), n.trait.Others
	return []source{n.scan}, nil
}

// mostPass tries a filter on a few subjects. The client may not be allowed to test what it names, or to see them.
func (c *cursor) mostPass(ctx context.Context, ids *roaring.Bitmap, filter directory.Filter) (bool, error) {
	const tried, enough = 16, 14
	var requests []*wire.Search
	passed := 0
	for _, id := range trait.Sample(ids, tried) {
		requests = append(requests, &wire.Search{Base: c.overlay.Tree.MemberDN(id), Filter: filter, Attributes: upstream.NoAttributes})
	}
	_, err := c.client.Upstream.SearchInto(ctx, requests, wire.EntryFunc(func(wire.Entry) error {
		passed++
		return nil
	}))
	return err == nil && passed >= enough, err
}
