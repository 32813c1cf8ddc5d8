package proxy

import (
	"context"
	"errors"
	"sync"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

// readerCheck remembers who the upstream says that the client is.
type readerCheck struct {
	mu      sync.Mutex
	who     *identity.Identity
	config  *config.Config
	expires time.Time
}

// Access implements search.Identity.
func (s *Session) Access(ctx context.Context, tree virtual.Tree) (overlay.Access, error) {
	settings := &s.Config.Load().Groups
	if s.Name() != "" {
		if confined, err := s.isConfined(ctx); confined || err != nil {
			return overlay.Denied, err
		}
	}
	switch {
	case settings.Anonymous:
		return overlay.Trusted, nil
	case s.Name() == "":
		return overlay.Denied, nil
	case len(settings.Readers) == 0:
		return overlay.Limited, nil
	}
	who, err := s.identify(ctx, tree)
	if err == nil {
		tree, err = s.Tree(ctx, who.DN)
	}
	if err != nil || !who.Listed(tree.State) {
		return overlay.Denied, err
	}
	return overlay.Trusted, nil
}

// Account implements search.Identity.
func (s *Session) Account(ctx context.Context, tree virtual.Tree) (directory.DN, error) {
	who, err := s.identify(ctx, tree)
	if err != nil {
		return directory.DN{}, err
	}
	return who.DN, nil
}

// isConfined asks the upstream whether it still holds the client to changing its password.
func (s *Session) isConfined(ctx context.Context) (bool, error) {
	if !s.confined.Load() {
		return false, nil
	}
	_, result, err := s.Upstream.Find(ctx, s.Name(), upstream.AnyEntry, nil)
	if err == nil && (result.Code == wire.Success || result.Code == wire.NoSuchObject) {
		s.confined.Store(false)
	}
	return s.confined.Load(), err
}

func (s *Session) identify(ctx context.Context, tree virtual.Tree) (*identity.Identity, error) {
	r, cfg := &s.reader, s.Config.Load()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.config == cfg && time.Now().Before(r.expires) {
		return r.who, nil
	}
	who, err := identity.Ask(ctx, s.Upstream.Client, tree.Profile(), cfg.Groups.Readers)
	switch {
	case err == nil:
		r.who, r.config, r.expires = who, cfg, time.Now().Add(cfg.Cache.TTL)
	// During an outage the last answer stands, like the groups themselves, but not after it.
	case r.config != cfg, errors.Is(err, backend.ErrIdentityLost):
		return nil, err
	}
	return r.who, nil
}
