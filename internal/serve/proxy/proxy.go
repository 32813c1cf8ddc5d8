// Package proxy is one client's session: its binds, compares and writes, under its own identity at the upstream.
// It knows neither gldap nor sockets.
package proxy

import (
	"context"
	"log/slog"

	"ldapd/backend"
	"ldapd/internal/config"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/search"
)

// Proxy is what all sessions share.
type Proxy struct {
	upstream *backend.Upstream
	groups   *search.Groups
	log      *slog.Logger
	tally    door.Tally
}

// New returns a proxy in front of the upstream.
func New(cfg *config.Config, upstream *backend.Upstream, keeper search.Keeper, log *slog.Logger) *Proxy {
	p := &Proxy{upstream: upstream, groups: search.NewGroups(keeper, log), log: log}
	p.Reload(cfg)
	return p
}

// Reload applies new settings to all sessions, from their next request on.
func (p *Proxy) Reload(cfg *config.Config) {
	p.groups.Config.Store(cfg)
	p.groups.Doors.Forget()
}

// Open starts the session of a client, given its address.
func (p *Proxy) Open(address string) *Session {
	s := &Session{address: address, log: p.log}
	s.Client = p.groups.NewClient(p.upstream.NewClient(), s)
	return s
}

// OpenDoor is Open at an application's door. end must close the connection and abandon its requests, without waiting.
func (p *Proxy) OpenDoor(address, application string, end func()) *Session {
	s := p.Open(address)
	s.Application, s.log, s.tally, s.end = application, p.log.With("application", application), &p.tally, end
	return s
}

// Doors returns the figures of each application.
func (p *Proxy) Doors() (figures []door.Figures) {
	tree, _ := p.groups.Tree(context.Background()) // a stale state will do
	for _, application := range tree.Config().Applications {
		figures = append(figures, p.tally.Figures(p.groups.DoorOf(tree, application.Name)))
	}
	return figures
}
