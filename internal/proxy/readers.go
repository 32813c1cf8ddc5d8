package proxy

import (
	"context"
	"errors"
	"sync"
	"time"

	"ldapd/backend"
	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/internal/identity"
	"ldapd/internal/virtual"
	"ldapd/internal/wire"
)

// readerCheck remembers who the upstream says that the client is.
type readerCheck struct {
	mu      sync.Mutex
	who     *identity.Identity
	config  *config.Config
	expires time.Time
}

// mayRead reports whether the client sees virtual groups.
func (s *Session) mayRead(ctx context.Context, tree virtual.Tree) (bool, error) {
	cfg := s.proxy.config.Load()
	if s.name == "" {
		return cfg.Groups.Anonymous, nil
	}
	if len(cfg.Groups.Readers) == 0 {
		return true, nil
	}
	who, err := s.identify(ctx, cfg, tree)
	if err != nil {
		return false, err
	}
	tree, err = s.proxy.tree(ctx, who.DN)
	return err == nil && who.Listed(tree.State), err
}

func (s *Session) identify(ctx context.Context, cfg *config.Config, tree virtual.Tree) (*identity.Identity, error) {
	r := &s.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.config == cfg && time.Now().Before(r.expires) {
		return r.who, nil
	}
	who, err := identity.Ask(ctx, s.upstream, tree.Profile(), cfg.Groups.Readers)
	switch {
	case err == nil:
		r.who, r.config, r.expires = who, cfg, time.Now().Add(cfg.Cache.TTL)
	// During an outage the last answer stands, like the groups themselves, but not after it.
	case r.config != cfg, errors.Is(err, backend.ErrIdentityLost):
		return nil, err
	}
	return r.who, nil
}

// refuseNonReader answers a request on a virtual DN as the upstream would for an entry that the client may not read.
// How much that discloses shows in its answer to a like request on the real entry above.
func (s *Session) refuseNonReader(ctx context.Context, tree virtual.Tree, key directory.Key, like func(dn string) wire.Message) (wire.Result, error) {
	parent, _ := tree.RealParent()
	result, err := s.upstream.Exchange(ctx, like(parent.String()), nil)
	switch nearest := tree.Nearest(key).DN(); {
	case err == nil && (result.Code == wire.Success || isVerdict(result)):
		return noSuchObject(parent), nil
	case result.Code == wire.InsufficientAccessRights && nearest.Key() != key:
		return noSuchObject(nearest), nil
	}
	return result, err
}
