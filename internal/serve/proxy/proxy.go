// Package proxy says what each LDAP operation means for one client: which part is the upstream's to answer, under the
// client's own identity, and what the virtual groups add. It knows neither gldap nor sockets.
package proxy

import (
	"context"
	"log/slog"
	"sync/atomic"

	"ldapd/backend"
	"ldapd/internal/common/config"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/amend"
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

// Proxy is what all sessions share.
type Proxy struct {
	upstream   *backend.Upstream
	keeper     Keeper
	log        *slog.Logger
	config     atomic.Pointer[config.Config]
	catalog    atomic.Pointer[virtual.Catalog]
	sizeLimits *sizeLimits
	usns       *usn.Ledger
	layers     amend.Cache
}

// New returns a proxy in front of the upstream.
func New(cfg *config.Config, upstream *backend.Upstream, keeper Keeper, log *slog.Logger) *Proxy {
	p := &Proxy{upstream: upstream, keeper: keeper, log: log, sizeLimits: newSizeLimits(), usns: usn.NewLedger()}
	p.Reload(cfg)
	return p
}

// Reload applies new settings to all sessions, from their next request on.
func (p *Proxy) Reload(cfg *config.Config) { p.config.Store(cfg) }

// Open starts the session of a client, given its address.
func (p *Proxy) Open(client string) *Session {
	return &Session{proxy: p, client: client, upstream: p.upstream.NewClient()}
}

// tree returns the virtual entries, fresh for the given subjects. Without subjects it does no I/O.
func (p *Proxy) tree(ctx context.Context, subjects ...directory.DN) (virtual.Tree, error) {
	state, err := p.keeper.Confirm(ctx, subjects...)
	if state == nil {
		return virtual.Tree{}, err
	}
	catalog, settings := p.catalog.Load(), &p.config.Load().Groups
	options := virtual.Options{UniqueMembers: settings.UniqueMembers, SharedSIDDomain: settings.SharedSIDDomain}
	if catalog == nil || !catalog.Fits(state.Profile(), options) {
		catalog = virtual.NewCatalog(state.Profile(), options)
		p.catalog.Store(catalog)
	}
	return catalog.Tree(state), err
}

// treeFor is tree for the members that a filter on groups asks about.
func (p *Proxy) treeFor(ctx context.Context, tree virtual.Tree, f directory.Filter) (virtual.Tree, error) {
	dns, logins := tree.Asked(f)
	switch n := len(dns) + len(logins); {
	case n == 0 || n > fewSubjects:
		return tree, nil
	default:
		for _, login := range logins {
			if _, err := p.keeper.ConfirmLogin(ctx, login); err != nil {
				return tree, err
			}
		}
		return p.tree(ctx, dns...)
	}
}

// expectFor starts what treeFor will wait for.
func (p *Proxy) expectFor(tree virtual.Tree, f directory.Filter) {
	if dns, logins := tree.Asked(f); len(dns) > 0 {
		p.keeper.Expect(dns[0], "")
	} else if len(logins) > 0 {
		p.keeper.Expect(directory.DN{}, logins[0])
	}
}

// fewSubjects is the most that a request may be about and still have each confirmed. More make it a listing,
// which is as fresh as the change feed and the sweeps.
const fewSubjects = 8
