package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"ldapd/internal/common/directory"
)

const maxIdleConns = 8

// Server is the service account's view of one machine. Replicas lag behind each
// other, so a load and the changes that follow it must come from the same one.
// It is safe for concurrent use.
type Server struct {
	upstream *Upstream
	endpoint *endpoint
	address  string // as resolved, because one name may stand for many machines
	failed   atomic.Bool

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

// Connect returns the first server that accepts the service account.
func (u *Upstream) Connect(ctx context.Context) (*Server, error) {
	return u.ConnectFor(ctx, func(*Server) error { return nil })
}

// ConnectFor offers each server in turn to work, and returns the first for
// which it succeeds. If there is none, the error has every server's reason.
func (u *Upstream) ConnectFor(ctx context.Context, work func(*Server) error) (*Server, error) {
	var failures []error
	for _, e := range u.candidates() {
		s, err := u.connect(ctx, e)
		if err == nil {
			if err = work(s); err == nil {
				return s, nil
			}
			s.Close()
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}

func (u *Upstream) connect(ctx context.Context, e *endpoint) (*Server, error) {
	s := &Server{upstream: u, endpoint: e, address: e.address}
	c, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	s.address = c.socket.RemoteAddr().String()
	s.release(c)
	return s, nil
}

// URL returns the server's URL as it was configured.
func (s *Server) URL() string { return s.endpoint.url }

// Address returns the machine's address and port.
func (s *Server) Address() string { return s.address }

// Alone returns an upstream of this machine and no other, which must be closed.
func (s *Server) Alone() *Upstream {
	e := s.endpoint
	u := &Upstream{options: s.upstream.options, endpoints: []*endpoint{{url: e.url, address: s.address, ldaps: e.ldaps, host: e.host}}}
	u.secrets.Store(s.upstream.secrets.Load())
	u.heard()
	u.lifetime, u.end = context.WithCancel(context.Background())
	return u
}

// Is reports whether both are the same machine.
func (s *Server) Is(other *Server) bool { return s.address == other.address }

// Failed reports whether the server has been unavailable since it was connected.
func (s *Server) Failed() bool { return s.failed.Load() }

// Close releases the server's connections. Requests under way may finish.
func (s *Server) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.idle {
		c.close()
	}
	s.idle, s.closed = nil, true
}

// open makes a new connection, bound as the service account.
func (s *Server) open(ctx context.Context) (*conn, error) {
	socket, err := s.upstream.dialAddress(ctx, s.endpoint, s.address, s.upstream.gathering)
	if err != nil {
		s.fail(ctx)
		return nil, err
	}
	c := s.upstream.newConn(socket)
	if err := s.bind(ctx, c); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (s *Server) acquire(ctx context.Context) (*conn, error) {
	if c := s.takeIdle(); c != nil {
		return c, nil
	}
	return s.open(ctx)
}

func (s *Server) takeIdle() *conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.idle) > 0 {
		c := s.idle[len(s.idle)-1]
		s.idle = s.idle[:len(s.idle)-1]
		if c.usable() {
			return c
		}
		c.close()
	}
	return nil
}

func (s *Server) release(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.idle) == maxIdleConns || !c.usable() {
		c.close()
		return
	}
	s.idle = append(s.idle, c)
}

// fail records an outage, unless it is the caller who gave up.
func (s *Server) fail(ctx context.Context) {
	if ctx.Err() == nil {
		s.failed.Store(true)
		s.upstream.markDown(s.endpoint)
	}
}

// explain turns the error of a request into one that names the server, what was
// being done, and the kind of failure.
func (s *Server) explain(ctx context.Context, doing string, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case isOutage(err):
		s.fail(ctx)
		return s.endpoint.unavailable(fmt.Errorf("%s: %w", doing, err))
	}
	return fmt.Errorf("%s: %s: %w", s.URL(), doing, withAdvice(err, cmp.Or(s.upstream.product.Load(), directory.OpenLDAP).Advice))
}
