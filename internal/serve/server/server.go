// Package server serves LDAP: a gldap server on a private port, behind a gate that owns the public sockets and
// covers what gldap lacks. docs/architecture.md gives the reasons.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/serve/requests"
)

// Options say where to listen and who answers.
type Options struct {
	Server config.Server
	Limits config.Limits
	// Certificate, if set, returns the one to present just now, or nil for none.
	Certificate func() *tls.Certificate
	// Open starts the session of a client, given its address.
	Open func(client string) Session
	// OpenDoor does the same at an application's door. See PrepareDoors.
	OpenDoor func(Visit) Session
	Log      *slog.Logger
	// Observe, if set, hears of every answered request. One that ends in a disconnection has code 52.
	Observe func(operation string, code int, elapsed time.Duration)
	// Requests, if set, is offered every search and compare, refused ones too.
	Requests *requests.Log
}

// settings are the options that a reload may change.
type settings struct {
	config.Server
	config.Limits
}

// Server is a running LDAP server.
type Server struct {
	open        func(client string) Session
	openDoor    func(Visit) Session
	observe     func(operation string, code int, elapsed time.Duration)
	requests    *requests.Log
	log         *slog.Logger
	certificate func() *tls.Certificate
	settings    atomic.Pointer[settings]
	tls         *tls.Config
	listeners   []*listener
	private     *privateServer
	crew        crew
	refused     atomic.Uint64

	mu        sync.Mutex
	doors     map[string]*listener // by doorKey
	conns     map[*conn]struct{}
	admitted  int                // of conns; the others are being refused
	byAddress map[netip.Addr]int // of those admitted
	draining  bool
	running   sync.WaitGroup
}

// Start listens on every address, or on none. Port 0 takes any free port.
func Start(options Options) (*Server, error) {
	s := &Server{
		open:     options.Open,
		openDoor: options.OpenDoor,
		observe:  options.Observe,
		requests: options.Requests,
		log:      cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		conns:    map[*conn]struct{}{},

		certificate: options.Certificate,
		byAddress:   map[netip.Addr]int{},
	}
	if s.certificate == nil {
		s.certificate = func() *tls.Certificate { return nil }
	}
	s.Reload(options.Server, options.Limits)
	s.tls = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate(), nil }}

	var err error
	if s.private, err = startPrivateServer(s.log); err != nil {
		return nil, fmt.Errorf("start the private gldap server: %w", err)
	}
	for _, url := range options.Server.Listen {
		l, err := listen(url, s.certificate() != nil)
		if err != nil {
			return nil, errors.Join(err, s.Shutdown(context.Background()))
		}
		s.listeners = append(s.listeners, l)
	}
	for _, l := range s.listeners {
		s.running.Go(func() { s.accept(l) })
	}
	return s, nil
}

// Reload applies new settings, all but the addresses, without dropping a connection.
func (s *Server) Reload(server config.Server, limits config.Limits) {
	s.settings.Store(&settings{server, limits})
}

// URLs returns where the server listens, with the ports that it got.
func (s *Server) URLs() []string {
	urls := make([]string, len(s.listeners))
	for i, l := range s.listeners {
		urls[i] = l.url()
	}
	return urls
}

// Connections returns how many clients are connected.
func (s *Server) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.admitted
}

// Refused returns how many connections were turned away at a limit.
func (s *Server) Refused() uint64 { return s.refused.Load() }

// Shutdown stops listening and lets requests in flight finish. When the context ends it cuts off those that remain.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	for _, l := range slices.AppendSeq(slices.Clone(s.listeners), maps.Values(s.doors)) {
		_ = l.Close()
	}
	s.draining = true
	conns := slices.Collect(maps.Keys(s.conns))
	s.mu.Unlock()

	for _, c := range conns {
		c.drain()
	}
	drained := make(chan struct{})
	go func() {
		s.running.Wait()
		s.private.stop()
		s.crew.dismiss()
		close(drained)
	}()
	select {
	case <-drained:
		return nil
	case <-ctx.Done():
	}
	// Not waited for: a request may be stuck in a write to the upstream.
	for _, c := range conns {
		c.abort()
	}
	return fmt.Errorf("requests in flight were cut off: %w", ctx.Err())
}
