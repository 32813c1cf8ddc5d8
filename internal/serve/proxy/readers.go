package proxy

import (
	"context"
	"errors"
	"sync"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/config"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/virtual"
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
	if confined, err := s.isConfined(ctx); confined || err != nil {
		return false, err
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

// isConfined asks the upstream whether it still holds the client to changing its password.
func (s *Session) isConfined(ctx context.Context) (bool, error) {
	if !s.confined.Load() {
		return false, nil
	}
	result, err := s.upstream.Exchange(ctx, readName(s.name), nil)
	if err == nil && (result.Code == wire.Success || result.Code == wire.NoSuchObject) {
		s.confined.Store(false)
	}
	return s.confined.Load(), err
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

// refuseNonReader answers a read of a virtual entry with the upstream's own answer, for which there is no such entry.
// like returns the client's request for any name.
func (s *Session) refuseNonReader(ctx context.Context, tree virtual.Tree, name string, like func(dn string) wire.Message) (wire.Result, error) {
	key, _ := tree.Resolve(name)
	parent := tree.RealAbove(key)
	request := like(name)
	absent, err := s.upstream.Exchange(ctx, request, nil)
	mayBeAbsent := request.Op == wire.OpSearch && tree.Profile().HidesAbsence
	if absent.Code == wire.Success && !mayBeAbsent || isVerdict(absent) { // from a hidden entry
		absent = tree.NoSuchObject(parent)
	}
	if err != nil || absent.Code != wire.NoSuchObject || len(s.proxy.config.Load().Groups.Readers) > 0 {
		return absent, err
	}
	// Access rules that grant "disclose" on the entry above would grant it on a stored group too.
	above, err := s.upstream.Exchange(ctx, like(parent.String()), nil)
	if err != nil || above.Code != wire.InsufficientAccessRights {
		return absent, err
	}
	if nearest := tree.Nearest(key).DN(); nearest.Key() != key {
		return tree.NoSuchObject(nearest), nil
	}
	return above, nil
}
