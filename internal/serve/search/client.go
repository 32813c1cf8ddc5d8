// Package search answers a client's searches. A query is planned into sources, and one cursor takes what they find
// through the stages: fetch, visibility and overlay, door, controls, limit, page.
package search

import (
	"context"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/sight"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/usn"
	"ldapd/internal/serve/virtual"
)

// Keeper holds the current groups, and logs its own failures. If a state is too old to be served, it comes with an
// error, and is good only for telling where virtual entries are.
type Keeper interface {
	// Confirm returns a state that is fresh for these subjects.
	Confirm(ctx context.Context, dns ...directory.DN) (*groups.State, error)
	ConfirmLogin(ctx context.Context, login string) (*groups.State, error)
	// Expect starts to confirm a member, by DN or else by login, so that the wait overlaps another.
	Expect(dn directory.DN, login string)
	// Reread takes in a write that has just succeeded.
	Reread(ctx context.Context, dns ...directory.DN)
}

// fewSubjects is the most that a request may be about and still have each confirmed. More make it a listing,
// which is as fresh as the change feed and the sweeps.
const fewSubjects = 8

// Groups is what all clients share.
type Groups struct {
	Keeper
	Config atomic.Pointer[config.Config]
	Doors  door.Cache

	catalog atomic.Pointer[virtual.Catalog]
	layers  overlay.Cache
	limits  *upstream.Limits
	sights  *sight.Cache
	usns    *usn.Ledger
}

// NewGroups still needs its Config.
func NewGroups(keeper Keeper, log *slog.Logger) *Groups {
	return &Groups{Keeper: keeper, limits: upstream.NewLimits(), sights: sight.NewCache(log), usns: usn.NewLedger()}
}

// Tree returns the virtual entries, fresh for the given subjects. Without subjects it does no I/O.
func (g *Groups) Tree(ctx context.Context, subjects ...directory.DN) (virtual.Tree, error) {
	state, err := g.Confirm(ctx, subjects...)
	if state == nil {
		return virtual.Tree{}, err
	}
	catalog, settings := g.catalog.Load(), &g.Config.Load().Groups
	options := virtual.Options{UniqueMembers: settings.UniqueMembers, SharedSIDDomain: settings.SharedSIDDomain}
	if catalog == nil || !catalog.Fits(state.Profile(), options) {
		catalog = virtual.NewCatalog(state.Profile(), options)
		g.catalog.Store(catalog)
	}
	return catalog.Tree(state), err
}

// TreeFor is Tree for the members that a filter on groups asks about.
func (g *Groups) TreeFor(ctx context.Context, tree virtual.Tree, f directory.Filter) (virtual.Tree, error) {
	dns, logins := tree.Asked(f)
	if n := len(dns) + len(logins); n == 0 || n > fewSubjects {
		return tree, nil
	}
	for _, login := range logins {
		if _, err := g.ConfirmLogin(ctx, login); err != nil {
			return tree, err
		}
	}
	return g.Tree(ctx, dns...)
}

// Over returns another state as the same client sees it.
func (g *Groups) Over(tree virtual.Tree, o overlay.Overlay) overlay.Overlay {
	next := g.layers.Overlay(tree, o.Access, o.Sight)
	next.Numbers = o.Numbers
	return next
}

// Identity says who a client is. An error means that there is no true answer.
type Identity interface {
	Access(ctx context.Context, tree virtual.Tree) (overlay.Access, error)
	// Account returns the client's entry, whatever name it has bound with.
	Account(ctx context.Context, tree virtual.Tree) (directory.DN, error)
}

// Client is one connection's way to read. Reset must run alone; all else may run at once.
type Client struct {
	*Groups
	Upstream upstream.Conn
	// Application is the one whose door the client has come through, or "" on the main port.
	Application string

	identity Identity
	name     string // of the last successful bind, or "" while the client is anonymous
	self     directory.DN
	cursors  kept[*cursor]
	views    kept[*view]
}

// NewClient returns an anonymous client.
func (g *Groups) NewClient(conn *backend.Client, identity Identity) *Client {
	return &Client{Groups: g, Upstream: upstream.Conn{Client: conn}, identity: identity}
}

// Reset gives up the paged searches, and takes the name of a new bind.
func (c *Client) Reset(name string) {
	c.cursors.clear()
	c.views.clear()
	c.name = name
	c.self, _ = directory.ParseDN(name)
}

// Name returns who the client is bound as, or "".
func (c *Client) Name() string { return c.name }

// Overlay returns a state as the client sees it with some access.
func (c *Client) Overlay(tree virtual.Tree, access overlay.Access) overlay.Overlay {
	// Answers about a large directory take longer to get, and so count for longer.
	const subjectsPerTTL, mostTTLs = 5000, 6
	ttls := min(max(tree.Everyone().GetCardinality()/subjectsPerTTL, 1), mostTTLs)
	return c.layers.Overlay(tree, access, c.sights.Sight(c.name, c.self, time.Duration(ttls)*c.Config.Load().Cache.TTL))
}

// Settle runs a function that uses an overlay, until the upstream has answered all that it asks.
func (c *Client) Settle(ctx context.Context, o overlay.Overlay, compute func()) error {
	if o.Sight.Settled(compute) {
		return nil
	}
	emptied := func(ctx context.Context, dn directory.DN, attribute string) (bool, error) {
		c.Reread(ctx, dn)
		now, err := c.Tree(ctx)
		return err == nil && !c.Over(now, o).HasStored(dn.Key(), attribute), err
	}
	return upstream.Examiner{Conn: &c.Upstream, State: o.Tree.State, Sight: o.Sight, Emptied: emptied}.Settle(ctx, compute)
}

// Search answers a search: real entries first, then virtual ones.
func (c *Client) Search(ctx context.Context, request *wire.Search, found wire.Sink) (wire.Result, error) {
	if c.Application != "" {
		return c.searchAtDoor(ctx, request, found)
	}
	return c.search(ctx, request, found)
}

func (c *Client) search(ctx context.Context, request *wire.Search, found wire.Sink) (wire.Result, error) {
	if control, paged := request.Controls.Find(wire.OIDPaging); paged {
		return c.searchPage(ctx, request, control, found)
	}
	return c.newCursor(query{Search: *request}, found, math.MaxInt).start(ctx)
}
