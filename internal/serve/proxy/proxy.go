// Package proxy is one client's session: its binds, compares and writes, under its own identity at the upstream.
// It knows neither gldap nor sockets.
package proxy

import (
	"log/slog"

	"ldapd/backend"
	"ldapd/internal/config"
	"ldapd/internal/serve/search"
)

// Proxy is what all sessions share.
type Proxy struct {
	upstream *backend.Upstream
	groups   *search.Groups
	log      *slog.Logger
}

// New returns a proxy in front of the upstream.
func New(cfg *config.Config, upstream *backend.Upstream, keeper search.Keeper, log *slog.Logger) *Proxy {
	p := &Proxy{upstream, search.NewGroups(keeper, log), log}
	p.Reload(cfg)
	return p
}

// Reload applies new settings to all sessions, from their next request on.
func (p *Proxy) Reload(cfg *config.Config) { p.groups.Config.Store(cfg) }

// Open starts the session of a client, given its address.
func (p *Proxy) Open(address string) *Session {
	s := &Session{address: address, log: p.log}
	s.Client = p.groups.NewClient(p.upstream.NewClient(), s)
	return s
}
